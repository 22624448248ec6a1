"""The routes that tell how the service is."""

from fastapi import APIRouter
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

import pensionguard
from pensionguard.api.problems import documented
from pensionguard.api.requests import Running
from pensionguard.schemas.common import Figures

router = APIRouter(tags=["service"])


class Health(Figures):
    status: str = "ok"
    """Always `ok`."""
    version: str = pensionguard.__version__
    """The version of pensionguard."""


@router.get("/health", summary="Tell that the service is alive")
async def health() -> Health:
    """Answers from the first moment on, also while every core computes."""
    return Health()


class Access(Figures):
    needs_key: bool
    """Whether the routes under `/v1/` need `Authorization: Bearer KEY`."""


@router.get("/access", summary="Tell whether the service needs a key")
async def access(service: Running) -> Access:
    """So that a client can ask its user for one before the first refusal."""
    return Access(needs_key=bool(service.settings.owners_by_key))


@router.get(
    "/ready",
    summary="Tell that the service can compute",
    responses=documented(service_unavailable="It cannot."),
)
def ready(service: Running) -> Health:
    """The kernels are compiled, the database answers, and there are workers."""
    service.check_ready()
    return Health()


@router.get("/metrics", summary="Give the metrics", response_class=PlainTextResponse)
def metrics(service: Running) -> PlainTextResponse:
    """Requests, their latency, the queue's depth, the workers and the jobs' times, for Prometheus."""
    return PlainTextResponse(
        generate_latest(service.current_metrics().registry), media_type=CONTENT_TYPE_LATEST
    )
