import gc
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from pensionguard.runtime.array_files import archived_arrays, mapped_array, save_array


@pytest.fixture
def frequent_switches():
    """Python collects garbage while it reads a header, and each collection lets another thread run."""
    thresholds = gc.get_threshold()
    gc.callbacks.append(pause := lambda *_: time.sleep(1e-5))
    gc.set_threshold(5, 10**6, 10**6)
    yield
    gc.set_threshold(*thresholds)
    gc.callbacks.remove(pause)


@pytest.mark.parametrize(
    "array",
    [np.array(2.5), np.empty((0, 3), np.float32), np.arange(6).reshape(2, 3).T, np.array(["ü", "ab"]), np.array([True]), np.array(["2026-01"], "M8[M]")],
    ids=lambda array: f"{array.dtype}{array.shape}",
)  # fmt: skip
def test_numpy_reads_what_we_save(tmp_path, array):
    save_array(tmp_path / "one.npy", array)
    np.testing.assert_array_equal(np.load(tmp_path / "one.npy"), array, strict=True)


def test_threads_may_read_at_once(tmp_path, frequent_switches):
    save_array(tmp_path / "one.npy", np.arange(3))
    np.savez(tmp_path / "all.npz", one=np.arange(3))
    archive = (tmp_path / "all.npz").read_bytes()

    def read(depth):
        if depth > 1:
            return read(depth - 2)
        return (archived_arrays(archive)["one"] if depth else mapped_array(tmp_path / "one.npy")).tolist()

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(read, range(200))) == [[0, 1, 2]] * 200
