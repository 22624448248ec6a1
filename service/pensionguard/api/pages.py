"""The browser's pages, which are the static files in `pages/`, and the reports of the examples."""

from functools import cache
from pathlib import Path

from fastapi import APIRouter, Request
from fastapi.responses import FileResponse, HTMLResponse

import pensionguard
from pensionguard.api.requests import compute
from pensionguard.errors import NotFoundError
from pensionguard.reports.formats import Form
from pensionguard.runtime.catalogue import CALCULATIONS
from pensionguard.runtime.warm_up import run_example

router = APIRouter(include_in_schema=False)

_FOLDER = Path(pensionguard.__file__).parent / "pages"
# Named here, since a system's own table may call a script plain text, which browsers refuse to run.
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_STATIC_FILES = {
    path.relative_to(_FOLDER).as_posix() for path in _FOLDER.rglob("*") if path.suffix in _MEDIA_TYPES
}
_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    "connect-src 'self'",
    "img-src 'self' data:",
    "frame-src blob:",  # a report
    "style-src 'self' 'unsafe-inline'",  # A report has its styles inline, and inherits this policy.
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'self'",
)
_HEADERS = {
    "Content-Security-Policy": "; ".join(_POLICY),
    "Cache-Control": "no-cache",  # After an upgrade, old and new scripts must not meet.
    "Referrer-Policy": "no-referrer",
}


@router.get("/")
def start_page() -> FileResponse:
    return FileResponse(_FOLDER / "index.html", headers=_HEADERS)


@router.get("/static/{name:path}")
def static_file(name: str) -> FileResponse:
    if name not in _STATIC_FILES:
        raise NotFoundError("The pages have no such file.")
    return FileResponse(_FOLDER / name, media_type=_MEDIA_TYPES[Path(name).suffix], headers=_HEADERS)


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
