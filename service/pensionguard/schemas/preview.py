"""A first look at a table in a file."""

from typing import Annotated, Literal

from pydantic import Field

from pensionguard.schemas.common import WHOLE, Figures, Name, Ordinal
from pensionguard.schemas.series import FileId, TableSource

MOST_VALUES = 200


class PreviewRequest(TableSource):
    file: FileId
    """An id from `POST /v1/files`."""
    values_of: list[Name] = Field(default=[], max_length=8)
    """The headers of columns whose different values to list, such as a book's funds."""
    filled: list[Name] = Field(default=[], max_length=8)
    """A row gives no `values` if it is empty under one of these headers, as a row of totals is."""
    header_row: Annotated[Ordinal, Field(ge=1, le=10_000), WHOLE] | None = None
    """The row of the headers, as a spreadsheet numbers it. Null for the first row with the most words."""


class Preview(Figures):
    name: str
    """The file's name, as it was uploaded."""
    size: int
    """In bytes."""
    encoding: str | None
    """Null unless it is a text file."""
    separator: str | None
    """Null unless it is a text file."""
    decimal: Literal[",", "."] | None
    """The decimal mark that the first rows call for. Null if they leave it open."""
    sheet: str | None
    """The sheet that is shown: by default the one whose first rows hold the most. Null unless a workbook."""
    sheets: list[str]
    """All visible sheets that are not empty."""
    similar_sheets: list[str] = Field(default_factory=list)
    """Without `sheet` in the request: the other sheets that have a row with most of `headers`."""
    header_row: int
    """As a spreadsheet numbers it."""
    headers: list[str]
    """That row's cells, up to 200 of them."""
    rows: list[list[str]]
    """The first five rows below the header that are not empty, as text."""
    values: dict[str, list[str] | None]
    """For each of `values_of`, in the order of the file. Null if it is no header, or has over 200 values.
    A spreadsheet's error, such as #N/A, is no value."""
