"""The steps of a calculation, shown on one that finds a square root by cutting an interval in rounds."""

import io
import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from pensionguard.cancelling import check_cancelled
from pensionguard.errors import InputError
from pensionguard.jobs import checkpoints
from pensionguard.runtime import running
from pensionguard.runtime.declaration import Calculation, Context
from pensionguard.runtime.running import Checkpoint, chunk_pool, cores, progress_of, run_here
from pensionguard.runtime.work_folder import WorkFolder
from pensionguard.schemas.common import Reply, Schema

ROUNDS = 6


class RootRequest(Schema):
    of: float


class RootReply(Reply[RootRequest]):
    root: float
    tried: int


class Root(Calculation):
    request_type, reply_type = RootRequest, RootReply
    seconds = 1.0

    def prepare(self):
        self.warnings.append("prepared")
        return {"round": np.array(0), "grid": np.linspace(0, self.request.of, 5)}

    def chunks(self, prepared):
        return len(prepared["grid"])

    def run_chunk(self, number, prepared):
        with self.context.work_folder.writing(f"{prepared['round']}-{number}") as path:
            path.touch()
        return {"squares": prepared["grid"][[number]] ** 2}

    def merge(self, first, second):
        return {"squares": np.concatenate([first["squares"], second["squares"]])}

    def next_round(self, prepared, merged):
        self.warnings.append(f"round {prepared['round']}")
        above, number = np.searchsorted(merged["squares"], self.request.of), prepared["round"] + 1
        grid = np.linspace(*prepared["grid"][above - 1 : above + 1], 5 + number)
        return {"round": number, "grid": grid} if number < ROUNDS else None

    def round_span(self, prepared):
        return prepared["round"] / ROUNDS, (prepared["round"] + 1) / ROUNDS

    def finish(self, prepared, merged):
        best = np.abs(merged["squares"] - self.request.of).argmin()
        tried = len(list(self.context.work_folder.path.iterdir()))
        return RootReply(root=prepared["grid"][best], tried=tried, meta=self.meta())


def root(folder, declared=Root):
    return declared(RootRequest(of=2.0), Context(work_folder=folder))


class Elsewhere:
    """Like a cluster, it makes the calculation anew for each step."""

    window = 3

    def __init__(self, folder):
        self.folder = folder

    def advance(self, state):
        return running.advance(root(self.folder), state)

    def start_chunk(self, number, prepared):
        return lambda: root(self.folder).run_chunk(number, prepared)


def test_rounds_go_on_until_the_calculation_ends_them(tmp_path):
    calculation, states = root(WorkFolder(tmp_path / "work")), []
    with ThreadPoolExecutor(2) as pool:
        reply = run_here(calculation, pool, states.append)
    assert reply.root == pytest.approx(2**0.5, abs=2 / (4 * 5 * 6 * 7 * 8 * 9))
    assert reply.tried == 5 + 6 + 7 + 8 + 9 + 10
    assert reply.meta.warnings == ["prepared", *(f"round {number}" for number in range(ROUNDS))]
    progress = [progress_of(calculation, state) for state in states]
    assert (progress[0], progress[-1]) == (0, 1)
    assert 0 <= np.diff(progress).round(9).min() < np.diff(progress).max() < 0.04
    assert not (tmp_path / "work").exists()


def test_the_reply_is_the_same_from_every_checkpoint(tmp_path):
    with ThreadPoolExecutor(2) as pool:
        undisturbed = run_here(root(WorkFolder(tmp_path / "direct")), pool)
    folder, written = WorkFolder(tmp_path / "job"), []
    folder.path.mkdir()
    running.run_rounds(
        root(folder), Elsewhere(folder), Checkpoint(), lambda s: written.append(checkpoints.encode(s, folder))
    )
    assert len(written) > 50
    for content in written:
        state, _ = checkpoints.decode(content, tmp_path)
        state = running.run_rounds(root(folder), Elsewhere(folder), state, lambda _state: None)
        assert running.finish(root(folder), state) == undisturbed


def test_a_failed_chunk_stops_the_others_and_leaves_no_file(tmp_path):
    began = threading.Event()

    class Failing(Root):
        def run_chunk(self, number, prepared):
            with self.context.work_folder.writing(str(number)) as path:
                path.touch()
                while number:
                    began.set()
                    check_cancelled()
                began.wait()
                raise InputError("no good")

    with ThreadPoolExecutor(2) as pool, pytest.raises(InputError, match="no good"):
        run_here(root(WorkFolder(tmp_path / "work"), Failing), pool)
    assert not list(tmp_path.iterdir())


def test_files_are_found_in_lists_and_in_nested_parts():
    class Source(Schema):
        file: str | list[str] | None = None

    class Request(Schema):
        curve: Source
        funds: dict[str, Source | None]
        groups: list[list[str | Source]]

    funds = {"a": None, "b": Source(), "c": Source(file="3")}
    request = Request(curve=Source(file=["1", "2"]), funds=funds, groups=[["x", Source(file="4")]])
    fields = ["curve.file.0", "curve.file.1", "funds.c.file", "groups.0.1.file"]
    assert request.file_ids() == list(zip(fields, "1234", strict=True))


@pytest.mark.skipif(sys.platform != "linux" or cores() < 2, reason="needs two cores on Linux")
@pytest.mark.parametrize(("quota", "expected"), [("50000", 1), ("100000", 1), ("150000", 2), ("max", None)])
def test_a_containers_cpu_quota_limits_the_cores(monkeypatch, quota, expected):
    """The files are those that a container sees under version 2 of Linux's control groups."""
    files = {"/proc/self/cgroup": "0::/\n", "/sys/fs/cgroup/cpu.max": f"{quota} 100000\n"}
    monkeypatch.setattr("dask.system.open", lambda path: io.StringIO(files[path]), raising=False)
    assert cores.__wrapped__() == (expected or len(os.sched_getaffinity(0)))


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity") or cores() < 2, reason="needs two cores on Linux")
def test_two_threads_of_a_pool_never_share_a_core():
    allowed, both_run = os.sched_getaffinity(0), threading.Barrier(2)

    def own_cores(_):
        both_run.wait(10)
        return os.sched_getaffinity(0)

    with chunk_pool(2) as pool:
        first, second = pool.map(own_cores, range(2))
    assert not first & second
    assert first | second == allowed == os.sched_getaffinity(0)
    with chunk_pool(1) as pool:
        assert pool.submit(os.sched_getaffinity, 0).result() == allowed
