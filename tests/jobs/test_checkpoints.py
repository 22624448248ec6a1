import numpy as np
import pytest

from pensionguard.calculations.running import Checkpoint
from pensionguard.jobs import checkpoints

STATE = Checkpoint({"weights": np.array([0.1, 0.2])}, {"counts": np.array([[1, 2]], np.uint32)}, 7)


def test_a_checkpoint_comes_back_as_it_was():
    back = checkpoints.decode(checkpoints.encode(STATE))
    assert back.chunks_done == 7
    np.testing.assert_array_equal(back.prepared["weights"], [0.1, 0.2], strict=True)
    np.testing.assert_array_equal(back.merged["counts"], STATE.merged["counts"], strict=True)


def test_a_job_starts_afresh_on_another_engine(monkeypatch):
    written = checkpoints.encode(STATE)
    monkeypatch.setattr(checkpoints, "engine_version", lambda: "another")
    assert checkpoints.decode(written) == Checkpoint()


@pytest.mark.parametrize("length", [0, 3, 200])
def test_and_when_its_checkpoint_is_damaged(length):
    assert checkpoints.decode(checkpoints.encode(STATE)[:length]) == Checkpoint()
