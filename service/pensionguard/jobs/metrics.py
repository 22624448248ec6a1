"""What the service tells Prometheus, and its log, about its work. No label comes from a user."""

import logging

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from pensionguard.store.leases import Lease

_log = logging.getLogger(__name__)

_REQUEST_BUCKETS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30)
_JOB_BUCKETS = (0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000, 3000, 10_000)


class Metrics:
    def __init__(self) -> None:
        self.registry = own = CollectorRegistry()
        ProcessCollector(registry=own)
        self.requests = Counter(
            "pensionguard_requests", "Requests answered.", ["method", "route", "status"], registry=own
        )
        self.request_seconds = Histogram(
            "pensionguard_request_seconds",
            "Time to answer.",
            ["route"],
            buckets=_REQUEST_BUCKETS,
            registry=own,
        )
        self.jobs = Gauge(
            "pensionguard_jobs", "Jobs that have not ended, on all instances.", ["status"], registry=own
        )
        self.workers = Gauge("pensionguard_workers", "Workers that can take steps.", registry=own)
        self._waited = Histogram(
            "pensionguard_job_wait_seconds",
            "From submission to the first start.",
            ["kind"],
            buckets=_JOB_BUCKETS,
            registry=own,
        )
        self._ran = Histogram(
            "pensionguard_job_run_seconds",
            "Length of a job's last attempt.",
            ["kind", "status"],
            buckets=_JOB_BUCKETS,
            registry=own,
        )

    def job_ended(self, lease: Lease, status: str, seconds: float) -> None:
        self._waited.labels(lease.kind).observe(lease.waited)
        self._ran.labels(lease.kind, status).observe(seconds)
        fields = {"job": lease.job_id, "kind": lease.kind, "owner": lease.owner, "status": status}
        _log.info("A job ended", extra={"fields": fields | {"seconds": round(seconds, 3)}})
