"""Users' files, and the monthly series that come from them."""

from datetime import datetime
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from pensionguard.schemas.common import FieldError, Figures, Name, Number, Reply, Schema

MOST_SERIES_MONTHS = 12_000

Month = Annotated[str, Field(pattern=r"^[12][0-9]{3}-(0[1-9]|1[0-2])$")]
FileId = Annotated[str, Field(min_length=1, max_length=4096)]
Where = Annotated[dict[Name, Name | int], Field(max_length=32)]


def _known_encoding(name: str) -> str:
    try:
        b"0000".decode(name, errors="ignore")
    except (LookupError, ValueError):
        raise ValueError("must be the name of a text encoding, such as utf-8, cp1252 or cp1250") from None
    return name


class TableSource(Schema):
    """A table in a file. How it is written is found from all its rows, unless a field here says."""

    file: FileId | None = None
    """An id from `POST /v1/files`. On the command line, also a path."""
    sheet: Name | None = None
    """The name of a workbook's sheet. Needed only if several could be meant."""
    encoding: Annotated[Name, AfterValidator(_known_encoding)] | None = None
    """Of a text file, such as `cp1250`. Needed only if it is neither Unicode nor Western European."""
    decimal: Literal[",", "."] | None = None
    """The decimal mark. Needed only if the numbers leave it open, as 1.250 does."""


class DatedSource(TableSource):
    date_format: Name | None = None
    """A strptime pattern such as `%d/%m/%Y`. Needed only if the dates leave it open, as 01/02/2024 does."""


class Series(DatedSource):
    """Monthly values: either `start` and `values`, or a `file`."""

    start: Month | None = None
    """The month of the first of `values`, as YYYY-MM."""
    values: list[Annotated[Number, Field(ge=-1e18, le=1e18)]] | None = Field(
        None, min_length=1, max_length=MOST_SERIES_MONTHS
    )
    """One for each month, without gaps."""
    column: Name | None = None
    """A text from any header row of the file, or `Title / Column` for one of several blocks.

    By default the only column of numbers, or the evident price.
    """
    where: Where | None = None
    """Header → value. Keeps the matching rows of a table with several series, as `{"Fund": "Alpha"}`."""
    date_column: Name | None = None
    """The header of the dates' column, or a position such as `#2`. Needed only if several could be meant."""
    kind: Literal["levels", "returns"] = "levels"
    """`returns` are simple returns: n of them make n + 1 levels, the first a month before the start."""
    percent: bool = False
    """Whether to divide the values by 100."""
    aggregate: Literal["last", "mean"] = "last"
    """What stands for a month that has several observations in the file."""

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if self.file is None:
            needed, barred = (
                ["values", "start"],
                ["column", "where", "date_column", *DatedSource.model_fields],
            )
        else:
            needed, barred = [], ["values", "start"]
        for name in needed:
            if getattr(self, name) is None:
                raise FieldError(name, "is required: a series is either start and values, or a file")
        for name in barred:
            if getattr(self, name) is not None:
                raise FieldError(name, f"does not go with {'values' if self.file is None else 'a file'}")
        if self.kind == "returns" and self.aggregate == "mean":
            raise FieldError(
                "aggregate", "does not go with returns, which are compounded within a month", "mean"
            )
        return self


class SeriesReply(Reply[Series]):
    start: str
    """The first month, as YYYY-MM."""
    end: str
    """The last month, as YYYY-MM."""
    values: list[float]
    """One for each month, after `percent` and `aggregate`. Returns stay returns."""
    column: str | None
    """The header of the column that was read."""


FileOrigin = Literal["upload", "result"]


class File(Figures):
    id: str
    """Give it as `file` in a request."""
    name: str
    """As it was uploaded. It is only a label."""
    size: int
    """In bytes."""
    sha256: str
    """Of its content."""
    created_at: datetime
    """When it was stored, in UTC."""
    origin: FileOrigin = "upload"
    """Whether it was uploaded, or a calculation made it."""
    job_id: str | None = None
    """The job that made it. Deleting that job deletes the file."""


class FilePage(Figures):
    files: list[File]
    """The newest first."""
    next_cursor: int | None
    """Send it as `cursor` for the next page. Null on the last."""
