import numpy as np
import pytest

from pensionguard.jobs import checkpoints
from pensionguard.runtime.running import Checkpoint
from pensionguard.runtime.work_folder import WorkFolder

STATE = Checkpoint(
    {"weights": np.array([0.1, 0.2])}, {"counts": np.array([[1, 2]], np.uint32)}, 7, ("Mind ü.",)
)


@pytest.fixture
def folder(tmp_path):
    folder = WorkFolder(tmp_path / "first")
    with folder.writing("part") as path:
        path.write_text("rows")
    return folder


def test_a_checkpoint_comes_back_as_it_was(folder, tmp_path):
    back, its_folder = checkpoints.decode(checkpoints.encode(STATE, folder), tmp_path)
    assert (back.chunks_done, back.warnings, back.rounds_ended) == (7, ("Mind ü.",), False)
    np.testing.assert_array_equal(back.prepared["weights"], [0.1, 0.2], strict=True)
    np.testing.assert_array_equal(back.merged["counts"], STATE.merged["counts"], strict=True)
    assert (its_folder / "part").read_text() == "rows"


def test_a_job_starts_afresh_in_an_empty_folder_on_another_engine(monkeypatch, folder, tmp_path):
    written = checkpoints.encode(STATE, folder)
    monkeypatch.setattr(checkpoints, "engine_version", lambda: "another")
    back, its_folder = checkpoints.decode(written, tmp_path)
    assert back == Checkpoint()
    assert not its_folder.path.exists()


@pytest.mark.parametrize("length", [0, 3, 200])
def test_and_when_its_checkpoint_is_damaged(length, folder, tmp_path):
    assert checkpoints.decode(checkpoints.encode(STATE, folder)[:length], tmp_path)[0] == Checkpoint()


def test_and_when_the_files_of_its_chunks_are_gone(folder, tmp_path):
    written = checkpoints.encode(STATE, folder)
    folder.remove()
    assert checkpoints.decode(written, tmp_path)[0] == Checkpoint()


def test_a_job_that_wrote_no_files_needs_no_folder(tmp_path):
    written = checkpoints.encode(STATE, WorkFolder(tmp_path / "unused"))
    assert checkpoints.decode(written, tmp_path)[0].chunks_done == 7
