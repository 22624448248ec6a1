from concurrent.futures import ThreadPoolExecutor

import pytest

from pensionguard.errors import ConflictError, NotFoundError, ProblemError, TooManyError
from pensionguard.schemas.limits import Limits
from pensionguard.store.jobs import Idempotency, JobStore, NewJob
from pensionguard.store.leases import MOST_ATTEMPTS, LeaseLostError, Leases

NEW = NewJob("simulation", b"{}", size_class=0)


@pytest.fixture
def store(database, files):
    return JobStore(database, files, Limits(max_waiting_jobs=20))


@pytest.fixture
def leases(database, files):
    return Leases(database, files, seconds=600)


@pytest.fixture
def expired(database, files):
    """A runner whose leases have run out as soon as it has them."""
    return Leases(database, files, seconds=-1)


def test_runners_that_race_claim_each_job_once(store, leases):
    submitted = [store.submit("a", NEW).id for _ in range(20)]
    with ThreadPoolExecutor(4) as pool:
        claimed = list(
            pool.map(lambda _: [each.job_id for each in iter(lambda: leases.claim(()), None)], range(4))
        )
    claimed.append([each.job_id for each in iter(lambda: leases.claim(()), None)])
    assert sorted(job_id for ids in claimed for job_id in ids) == sorted(submitted)


def test_a_full_queue_does_not_hold_up_another_size_or_owner(store, leases):
    store.submit("a", NEW)
    others = [store.submit("a", NewJob("simulation", b"{}", size_class=2)).id, store.submit("b", NEW).id]
    assert [lease.job_id for lease in iter(lambda: leases.claim({("a", 0)}), None)] == others


def test_a_runner_that_lost_its_lease_can_change_nothing(store, leases, expired):
    job = store.submit("a", NEW)
    old = expired.claim(())
    expired.save_checkpoint(old, b"half")
    new = leases.claim(())
    assert leases.renew({old: 0.9, new: 0.5}) == {old}
    for write, content in (
        (leases.save_checkpoint, b"x"),
        (leases.succeed, b"x"),
        (leases.fail, ProblemError("x")),
    ):
        with pytest.raises(LeaseLostError):
            write(old, content)
    leases.give_back(old)
    assert (store.get("a", job.id).status, store.get("a", job.id).progress) == ("running", 0.5)
    assert leases.read(new) == (b"{}", b"half")
    leases.succeed(new, b"result")
    assert store.result("a", job.id)[1] == b"result"
    assert leases.read(new) == (b"{}", None)


@pytest.mark.parametrize("end", [JobStore.cancel, JobStore.delete])
def test_a_cancelled_or_deleted_job_cannot_succeed(store, leases, end):
    job = store.submit("a", NEW)
    lease = leases.claim(())
    end(store, "a", job.id)
    with pytest.raises(LeaseLostError):
        leases.succeed(lease, b"late")


def test_a_job_that_never_gets_further_fails_after_a_few_attempts(store, expired):
    job = store.submit("a", NEW)
    assert len(list(iter(lambda: expired.claim(()), None))) == MOST_ATTEMPTS
    assert "interrupted" in store.get("a", job.id).error.detail


def test_neither_progress_nor_a_clean_stop_counts_as_an_attempt(store, expired):
    job = store.submit("a", NEW)
    for _ in range(2 * MOST_ATTEMPTS):
        expired.give_back(expired.claim(()))
    for _ in range(2 * MOST_ATTEMPTS):
        expired.save_checkpoint(expired.claim(()), b"further")
    assert store.get("a", job.id).status == "running"


def test_only_waiting_jobs_count_toward_their_owners_limit(store):
    jobs = [store.submit("a", NEW) for _ in range(20)]
    with pytest.raises(TooManyError, match="limit of 20"):
        store.submit("a", NEW)
    assert store.submit("b", NEW).status == "queued"
    store.cancel("a", jobs[0].id)
    assert store.submit("a", NEW).status == "queued"


def test_jobs_and_idempotency_keys_belong_to_their_owner(store):
    first, other = (NewJob("simulation", b"{}", 0, Idempotency("key", digest)) for digest in ("one", "two"))
    job = store.submit("a", first)
    assert store.submit("a", first).id == job.id != store.submit("b", other).id
    with pytest.raises(ConflictError):
        store.submit("a", other)
    for action in (store.get, store.result, store.cancel, store.delete):
        with pytest.raises(NotFoundError):
            action("b", job.id)
