"""The application."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache

import anyio
from fastapi import Depends, FastAPI
from fastapi.concurrency import run_in_threadpool
from fastapi_offline import FastAPIOffline

import pensionguard
from pensionguard.api import calculations, files, jobs, pages, problems, status
from pensionguard.api.access import KEY_CHECK, LocalOnly
from pensionguard.api.generators import for_generators
from pensionguard.api.observing import Observed
from pensionguard.api.reading import Reading
from pensionguard.api.requests import refuse_unknown_parameters
from pensionguard.jobs.service import Service
from pensionguard.runtime.running import cores

_DESCRIPTION = """Pension guarantee and solvency calculations.

Rates are decimals: 0.04 is 4%. Each route has an example that works as it stands, and each reply's
`meta.input` gives the same figures when it is posted again. Every error is `application/problem+json`.
"""


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    app.state.computing = anyio.CapacityLimiter(4 * cores())
    app.state.admitted = 0
    app.state.service.start()
    yield
    await run_in_threadpool(app.state.service.stop)


def create_app(service: Service | None) -> FastAPI:
    """Without a service, the application can give its spec and nothing else."""
    app: FastAPI = FastAPIOffline(
        title="pensionguard",
        version=pensionguard.__version__,
        description=_DESCRIPTION,
        lifespan=_lifespan,
        redoc_url=None,
        static_url="/docs/static",
        separate_input_output_schemas=False,
        generate_unique_id_function=lambda route: route.name,
        swagger_ui_parameters={"validatorUrl": None, "tryItOutEnabled": True, "defaultModelsExpandDepth": 0},
        telemetry=dict.fromkeys(("tracing", "metrics", "logs", "operation_spans", "auto_configure"), False),
    )
    app.state.service = service
    plain_spec = app.openapi
    app.openapi = cache(lambda: for_generators(plain_spec()))  # type: ignore[method-assign]
    for router in (calculations.router, files.router, jobs.router):
        app.include_router(
            router,
            dependencies=[KEY_CHECK, Depends(refuse_unknown_parameters)],
            responses=problems.documented(
                unprocessable_entity="A parameter is wrong.",
                unauthorized="The service has keys, and this request has none of them.",
                insufficient_storage="The disk is full.",
                forbidden="The Host or Origin header is not the service's own.",
                service_unavailable="Try again after the seconds in Retry-After.",
            ),
        )
    app.include_router(status.router)
    app.include_router(pages.router)
    problems.install(app)
    app.add_middleware(Reading)
    if not (service and service.settings.owners_by_key):
        app.add_middleware(LocalOnly)
    app.add_middleware(Observed)
    return app
