"""The `format` parameter, and the reply that it leads to."""

from typing import Annotated, Any

from fastapi import Depends, Query, Response

from pensionguard.api.downloads import disposition
from pensionguard.reports.formats import MEDIA_TYPES, Form, Format, Locale

IN_ANY_FORMAT: dict[int | str, dict[str, Any]] = {
    200: {"content": {each: {} for each in MEDIA_TYPES.values()}}
}


async def _form(
    format: Annotated[
        Format, Query(description="`html` is a report; `csv` and `xlsx` are its tables.")
    ] = "json",
    locale: Annotated[Locale, Query(description="`de` writes CSV as a German Excel opens it.")] = "en",
) -> Form:
    return Form(format, locale)


Asked = Annotated[Form, Depends(_form)]


def response(form: Form, stem: str, content: bytes) -> Response:
    headers = disposition(f"{stem}.{form.format}", inline=form.format in ("json", "html"))
    return Response(content, media_type=MEDIA_TYPES[form.format], headers=headers)
