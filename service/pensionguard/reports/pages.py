"""A report as one HTML file that needs nothing else."""

import json
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from pensionguard.reports.report import Report
from pensionguard.reports.tables import Column, Table
from pensionguard.reports.units import error_written, written
from pensionguard.schemas.common import Meta

_COLUMNS_PER_PAGE = 9
_LINE_LENGTH = 110
_LONGEST_UNBROKEN = 20
_MOST_ROWS, _MOST_COLUMNS, _MOST_INPUT_LETTERS = 2500, 100, 200_000  # what a browser lays out with ease
_TEMPLATES = Environment(
    loader=PackageLoader("pensionguard.reports"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
)


def report_page(report: Report, meta: Meta[Any]) -> bytes:
    from pensionguard.reports.charts import caption, svg  # matplotlib takes a second to load.

    page = _TEMPLATES.get_template("report.html").render(
        report=report,
        charts=[(chart.title, drawing, caption(chart)) for chart in report.charts if (drawing := svg(chart))],
        meta=meta,
        inputs=_json(meta.input.model_dump(mode="json", exclude_none=True), ""),
        provenance=provenance(meta),
        pages_of=_pages_of,
        written=written,
        error_written=error_written,
        most_rows=_MOST_ROWS,
        most_columns=_MOST_COLUMNS,
        most_text=_MOST_INPUT_LETTERS,
    )
    return page.encode()


def provenance(meta: Meta[Any]) -> list[tuple[str, str]]:
    seed = [("Seed", str(meta.input.seed))] if hasattr(meta.input, "seed") else []
    files = [(f"SHA-256 of file {file_id}", digest) for file_id, digest in meta.files.items()]
    return [("Version of pensionguard", meta.version), *seed, *files]


def _pages_of(table: Table) -> list[list[Column]]:
    """A table that is too wide for paper goes on below, with its key columns again."""
    keys, rest = table.columns[: table.keys], table.columns[table.keys : _MOST_COLUMNS]
    pages = max(-(-len(rest) // max(_COLUMNS_PER_PAGE - table.keys, 4)), 1)
    width = -(-len(rest) // pages)
    return [keys + rest[number * width : (number + 1) * width] for number in range(pages)]


def _class_of(column: Column) -> str:
    """Only long texts may break, so that a date or a name stays on one line."""
    longest = max((len(cell) for cell in column.values if isinstance(cell, str)), default=0)
    return "text long" if longest > _LONGEST_UNBROKEN else "text" if longest else ""


_TEMPLATES.filters["class_of"] = _class_of


def _json(node: Any, indent: str) -> str:
    """JSON with each part on one line, where that fits."""
    text, inner = json.dumps(node, ensure_ascii=False), indent + "  "
    if len(indent + text) > _LINE_LENGTH and isinstance(node, dict):
        members = (f"{inner}{json.dumps(k, ensure_ascii=False)}: {_json(v, inner)}" for k, v in node.items())
        return "{\n" + ",\n".join(members) + f"\n{indent}}}"
    if len(indent + text) > _LINE_LENGTH and isinstance(node, list) and isinstance(node[0], dict | list):
        return "[\n" + ",\n".join(inner + _json(item, inner) for item in node) + f"\n{indent}]"
    return text
