"""A route for each calculation."""

from typing import Any

from fastapi import APIRouter, Request, Response

from pensionguard.api.access import Owner
from pensionguard.api.formats import IN_ANY_FORMAT, Asked, response
from pensionguard.api.requests import Running, compute
from pensionguard.api.spec import BAD_BODY, json_body, reference
from pensionguard.runtime.catalogue import CALCULATIONS
from pensionguard.runtime.declaration import Calculation
from pensionguard.schemas.markets import PRESETS, AnyMarket

router = APIRouter(prefix="/v1")


def _add_route(declared: type[Calculation[Any]]) -> None:
    async def calculate(request: Request, service: Running, owner: Owner, form: Asked) -> Response:
        content = await compute(request, lambda body: form.render(service.calculate(owner, declared, body)))
        return response(form, declared.kind, content)

    summary, description = declared.description()
    router.post(
        f"/{declared.route}",
        operation_id=declared.kind,
        tags=[declared.route.partition("/")[0]],
        summary=summary,
        description=f"{description}\n\nAs a job or a command, its kind is `{declared.kind}`.",
        response_model=declared.reply_type,
        responses=IN_ANY_FORMAT | BAD_BODY,
        openapi_extra=json_body(reference(declared.request_type), declared.examples()),
    )(calculate)


for _declared in CALCULATIONS.values():
    _add_route(_declared)


@router.get("/markets", tags=["simulations"], summary="List the preset markets")
async def list_markets() -> dict[str, AnyMarket]:
    """Each by its name, which can stand for it as a request's `market`."""
    return PRESETS
