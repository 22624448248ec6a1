"""A first look at a table in a file."""

from typing import Literal

from pydantic import Field

from pensionguard.schemas.common import Figures, Name
from pensionguard.schemas.series import FileId, TableSource

MOST_VALUES = 200


class PreviewRequest(TableSource):
    file: FileId
    """An id from `POST /v1/files`."""
    values_of: list[Name] = Field(default=[], max_length=8)
    """The headers of columns whose different values to list, such as a book's funds."""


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
    header_row: int
    """The first row with the most words, as a spreadsheet numbers it."""
    headers: list[str]
    """That row's cells, up to 200 of them."""
    rows: list[list[str]]
    """The first five rows below the header that are not empty, as text."""
    values: dict[str, list[str] | None]
    """For each of `values_of`, in the order of the file. Null if it is no header, or has over 200 values."""
