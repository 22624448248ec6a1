"""The start page, and the reports of the examples."""

from functools import cache

from fastapi import APIRouter, Request
from fastapi.responses import HTMLResponse

import pensionguard
from pensionguard.api.requests import compute
from pensionguard.calculations.catalogue import CALCULATIONS
from pensionguard.calculations.warm_up import run_example
from pensionguard.errors import NotFoundError
from pensionguard.reports.formats import Form
from pensionguard.reports.pages import page

router = APIRouter(include_in_schema=False)


@router.get("/")
def start_page() -> HTMLResponse:
    listed = [(each.description()[0], each.route, each.examples()) for each in CALCULATIONS.values()]
    return HTMLResponse(
        page("start.html", title="pensionguard", calculations=listed, version=pensionguard.__version__)
    )


@router.get("/examples/{name}")
async def example_report(request: Request, name: str) -> HTMLResponse:
    """It needs no key: the data is synthetic, and each report is computed only once."""
    return HTMLResponse(await compute(request, lambda _body: _report(name)))


@cache
def _report(name: str) -> bytes:
    declared = CALCULATIONS.get(name.partition("-")[0])
    if declared is None or name not in declared.examples():
        raise NotFoundError("There is no such example. The start page lists them.")
    return Form("html").render(run_example(name))
