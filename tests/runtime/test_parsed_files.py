import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
import psutil
import pytest

from pensionguard.cancelling import Cancelled, cancelled_when
from pensionguard.runtime.context import Context
from pensionguard.runtime.input_files import local_file
from pensionguard.runtime.parsed_files import Parsed, ParsedFiles
from pensionguard.schemas.common import Schema


class Source(Schema):
    file: str
    scale: float = 1.0


class Reader:
    def __init__(self, folder):
        self.path, self.kept, self.calls = folder / "numbers.txt", ParsedFiles(folder / "parsed"), 0
        self.path.write_text("1 2 3 4")

    def read(self, scale=1.0):
        """As a new request would."""

        def parse():
            self.calls += 1
            time.sleep(0.02)
            numbers = scale * np.loadtxt(self.path).reshape(2, 2).T
            arrays = {"../numbers": numbers, "none": np.empty((0, 3), np.float32)}
            return Parsed(arrays, {"shape": numbers.shape}, {"ids": pl.DataFrame({"id": ["007", "ü"]})})

        context = Context(files={"id": local_file(str(self.path))}, parsed_files=self.kept)
        return context.parsed(["numbers", Source(file="id", scale=scale)], parse)

    def entries(self):
        return sorted((each for each in self.kept.folder.iterdir() if each.is_dir()), key=os.path.getmtime)


@pytest.fixture
def reader(tmp_path):
    return Reader(tmp_path)


def assert_right(parsed):
    np.testing.assert_array_equal(parsed.arrays["../numbers"], [[1.0, 3.0], [2.0, 4.0]], strict=True)
    assert parsed.arrays["../numbers"].flags.carray
    assert parsed.arrays["none"].shape == (0, 3)
    assert (parsed.facts, parsed.frames["ids"]["id"].to_list()) == ({"shape": [2, 2]}, ["007", "ü"])


def test_requests_at_the_same_time_parse_once_and_map_the_result(reader):
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(reader.read, [1.0] * 4))
    assert reader.calls == 1
    for parsed in results:
        assert_right(parsed)
        assert isinstance(parsed.arrays["../numbers"].base, np.memmap)


def test_other_options_content_or_code_are_parsed_again(reader, monkeypatch):
    reader.read()
    assert reader.read(scale=2.0).arrays["../numbers"].sum() == 20
    reader.path.write_text("1 2 3 5")
    assert reader.read().arrays["../numbers"].sum() == 11
    monkeypatch.setattr("pensionguard.runtime.context.engine_version", lambda: "another")
    reader.read()
    assert reader.calls == 4


@pytest.mark.parametrize("name", ["0.npy", "0.arrow", "index.json"])
def test_a_damaged_entry_is_replaced(reader, name):
    reader.read()
    os.truncate(reader.entries()[0] / name, 20)
    assert_right(reader.read())
    assert_right(reader.read())
    assert reader.calls == 2


def test_and_so_is_one_from_before_the_machine_started(reader):
    reader.read()
    os.utime(reader.entries()[0] / "index.json", (psutil.boot_time() - 5,) * 2)
    reader.read()
    reader.read()
    assert reader.calls == 2


def test_the_result_is_the_same_where_nothing_can_be_kept(reader):
    for kept in (ParsedFiles(), ParsedFiles(reader.path / "under a file")):
        reader.kept = kept
        assert_right(reader.read())


def test_a_cancelled_request_does_not_go_on_waiting_for_anothers_parse(reader):
    parsing, may_end = threading.Event(), threading.Event()

    def slowly():
        parsing.set()
        may_end.wait()
        return Parsed()

    with ThreadPoolExecutor(1) as pool:
        pool.submit(reader.kept.get, "name", [], slowly)
        parsing.wait()
        try:
            with cancelled_when(lambda: True), pytest.raises(Cancelled):
                reader.kept.get("name", [], Parsed)
        finally:
            may_end.set()


def test_tidying_keeps_the_entries_in_use_and_then_the_latest(reader):
    for scale in (1.0, 2.0, 3.0):
        reader.read(scale)
    reader.kept.tidy(0)
    entries = reader.entries()
    assert len(entries) == 3
    for hours, entry in zip((3, 2, 1), entries, strict=True):
        os.utime(entry, (time.time() - 3600 * hours,) * 2)
    reader.kept.tidy(2 * sum(file.stat().st_size for file in entries[0].iterdir()))
    assert reader.entries() == entries[1:]


def test_the_entry_of_a_deleted_file_goes_too(reader):
    reader.read()
    reader.path.unlink()
    reader.kept.tidy(2**30)
    assert reader.entries() == []


@pytest.mark.parametrize("folder", ["parsed", "a file/parsed", None])
def test_an_array_stored_early_joins_its_entry_and_leaves_nothing_behind(tmp_path, folder):
    (tmp_path / "a file").touch()
    kept = ParsedFiles(folder and tmp_path / folder)
    with kept.early_storage() as store:
        found = kept.get("entry", [], lambda: Parsed({"a": store(np.arange(3.0))}))
    assert type(found.arrays["a"]) is np.ndarray
    assert found.arrays["a"].tolist() == [0, 1, 2]
    stored = [path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*.npy")]
    assert stored == ["parsed/entry/0.npy"] * (folder == "parsed")
