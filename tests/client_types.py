"""What a type checker must know of the client. `make lint` checks this file; nothing runs it."""

from typing import Any, assert_type

from pensionguard.client import AsyncClient, Client, JobOf
from pensionguard.schemas.collective import CollectiveSweepReply, CollectiveSweepRequest
from pensionguard.schemas.jobs import Job
from pensionguard.schemas.simulation import SimulationReply, SimulationRequest


def blocking(client: Client, study: SimulationRequest, sweep: CollectiveSweepRequest, listed: Job) -> None:
    assert_type(client.calculate(sweep), CollectiveSweepReply)
    assert_type(client.run(study, timeout=5), SimulationReply)
    job = client.submit(study, idempotency_key="once")
    job = client.job(job)
    assert_type(job, JobOf[SimulationReply])
    assert_type(client.result(client.wait(job, timeout=5)), SimulationReply)
    assert_type(client.result(job.id, SimulationReply), SimulationReply)
    assert_type(client.result(listed), Any)
    assert_type(client.result(client.submit({"kind": "series", "input": {}})), Any)
    client.wait(job, time_out=5)  # type: ignore[call-overload]


async def awaitable(client: AsyncClient, study: SimulationRequest) -> None:
    assert_type(await client.run(study), SimulationReply)
    assert_type(await client.result(await client.wait(await client.submit(study))), SimulationReply)
