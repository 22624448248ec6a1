import pytest
from sqlalchemy import select, update

from pensionguard.schemas.limits import Limits
from pensionguard.store import upkeep
from pensionguard.store.callbacks import MOST_ATTEMPTS, Outbox
from pensionguard.store.jobs import JobStore, NewJob
from pensionguard.store.tables import jobs


@pytest.fixture
def store(database, files):
    return JobStore(database, files, Limits())


@pytest.fixture
def job(store):
    return store.submit("a", NewJob("series", b"{}", 0, callback_url="https://office.example"))


def test_a_callback_is_due_once_its_job_has_ended_and_is_claimed_once(database, store, job):
    outbox = Outbox(database)
    store.cancel("b", store.submit("b", NewJob("series", b"{}", 0)).id)
    assert outbox.owners() == []
    store.cancel("a", job.id)
    assert (outbox.owners(), outbox.claim("b", 9, 600)) == (["a"], [])
    assert outbox.claim("a", 9, 600) == [store.get("a", job.id)]
    assert outbox.owners() == outbox.claim("a", 9, 600) == []


def test_a_late_failure_undoes_no_delivery(database, store, job):
    outbox = Outbox(database)
    store.cancel("a", job.id)
    assert [outbox.claim("a", 1, -1)[0].callback.attempts for _ in range(2)] == [1, 2]
    outbox.settle(job.id, 1, None)
    outbox.settle(job.id, 2, "No answer.")
    callback = store.get("a", job.id).callback
    assert (callback.status, callback.error, outbox.owners()) == ("delivered", None, [])


def test_the_pauses_grow_for_nearly_three_days_while_retention_spares_the_job(database, files, store, job):
    outbox, pauses = Outbox(database), []
    store.cancel("a", job.id)
    for attempt in range(1, MOST_ATTEMPTS + 1):
        upkeep.expire(database, files, -60)
        assert outbox.claim("a", 1, 600)
        outbox.settle(job.id, attempt, "No answer.")
        with database.transaction(writes=True) as connection:
            pauses.append(connection.execute(select(jobs.c.callback_due - database.now)).scalar())
            connection.execute(update(jobs).where(jobs.c.callback_due > 0).values(callback_due=0))
    assert pauses.pop() is None
    assert pauses[:4] == pytest.approx([2, 4, 8, 16], abs=1)
    assert 2.8 < sum(pauses) / 86_400 < 3
    assert store.get("a", job.id).callback.status == "failed"
    upkeep.expire(database, files, -60)
    assert store.page("a", None, 9, None).jobs == []
