"""A reply in the format that was asked for."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from pensionguard.errors import InputError
from pensionguard.reports import topics  # noqa: F401 - It registers the descriptions.
from pensionguard.reports.pages import report_page
from pensionguard.reports.report import describe
from pensionguard.reports.spreadsheets import as_csv, as_workbook
from pensionguard.schemas.common import Reply

Format = Literal["json", "html", "csv", "xlsx"]
Locale = Literal["en", "de"]

MEDIA_TYPES: dict[Format, str] = {
    "json": "application/json",
    "html": "text/html",
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


def format_of_file(path: Path | None) -> Format:
    """The format that the file's ending names, or else JSON."""
    return next((each for each in MEDIA_TYPES if path and path.suffix.lower() == f".{each}"), "json")


@dataclass(frozen=True)
class Form:
    format: Format = "json"
    locale: Locale = "en"

    def __post_init__(self) -> None:
        if self.locale != "en" and self.format != "csv":
            raise InputError.at("locale", "applies only to the format csv", self.locale)

    def render(self, reply: Reply[Any], indent: int | None = None, name: str | None = None) -> bytes:
        """The report of a job has that job's `name` in its title."""
        if self.format == "json":
            return reply.model_dump_json(indent=indent).encode()
        report = describe(reply)
        if name:
            report = replace(report, title=f"{name}: {report.title}")
        if self.format == "csv":
            return as_csv(report, reply.meta, german=self.locale == "de")
        return report_page(report, reply.meta) if self.format == "html" else as_workbook(report, reply.meta)
