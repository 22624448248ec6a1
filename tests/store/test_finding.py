import unicodedata
from datetime import UTC, datetime, timedelta

import pytest
from sqlalchemy import update

from pensionguard.errors import NotFoundError
from pensionguard.schemas.limits import Limits
from pensionguard.store.jobs import Filter, JobStore, NewJob
from pensionguard.store.leases import Leases
from pensionguard.store.tables import jobs


@pytest.fixture
def store(database, files):
    return JobStore(database, files, Limits())


def names(store, owner="a", **wanted):
    return [job.name for job in store.page(owner, Filter(**wanted), 99, None).jobs]


def test_a_text_is_a_part_of_a_name_in_any_case_and_holds_no_pattern(store):
    given = ["100%", "a_b", "axb", "c/d\\e", "STRASSE", "Ärger", "'; --", "two\nlines", None]
    for name in given:
        store.submit("a", NewJob("series", b"{}", 0, name=name))
    for text, name in zip(["%", "_", "AXB", "/d\\", "straße", "äR", "'", "\n"], given, strict=False):
        assert names(store, text=text) == [name]
    assert names(store) == given[::-1]


def test_a_files_name_is_found_however_its_accents_are_spelled_and_also_after_renaming(store):
    as_macos_spells_it = unicodedata.normalize("NFD", "März.csv")
    job = store.submit("a", NewJob("series", b"{}", 0, file_names={"f": as_macos_spells_it}, name="old"))
    assert store.rename("a", job.id, "new").file_names == {"f": as_macos_spells_it}
    texts = ["MÄRZ", "new", "old", "newmärz"]
    assert [names(store, text=text) for text in texts] == [["new"], ["new"], [], []]


def test_one_key_never_finds_or_renames_anothers_job(store):
    job = store.submit("a", NewJob("series", b"{}", 0, name="mine", submitted=b"{}"))
    assert names(store, "b", text="mine") == names(store, "b", kind="series") == []
    with pytest.raises(NotFoundError):
        store.rename("b", job.id, "taken")
    with pytest.raises(NotFoundError):
        store.input("b", job.id, as_submitted=True)
    assert names(store) == ["mine"]


@pytest.mark.parametrize("unshown", [-0.0004, 0.0004])
def test_a_period_holds_a_job_by_the_time_that_the_job_shows(store, database, unshown):
    job = store.submit("a", NewJob("series", b"{}", 0, name="x"))
    shown, moment = datetime(2027, 1, 31, 12, 0, 0, 123_000, UTC), timedelta(microseconds=1)
    with database.transaction(writes=True) as connection:
        connection.execute(update(jobs).values(created_at=shown.timestamp() + unshown))
    assert store.get("a", job.id).created_at == shown
    assert names(store, since=shown, until=shown) == ["x"]
    assert names(store, since=shown + moment) == names(store, until=shown - moment) == []


def test_a_summary_may_quote_any_text(store, database, files):
    job, leases = store.submit("a", NewJob("series", b"{}", 0)), Leases(database, files, 600)
    leases.succeed(leases.claim(()), b"{}", summary="a\0b")
    assert store.get("a", job.id).summary == "ab"
