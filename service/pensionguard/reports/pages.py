"""A report as one HTML file that needs nothing else."""

import json
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from pensionguard.reports import layout
from pensionguard.reports.report import Report
from pensionguard.reports.terms import terms_of
from pensionguard.schemas.common import Meta

_LINE_LENGTH, _MOST_INPUT_LETTERS = 110, 200_000
_UNFOLDED = {"leading_rows": 35, "rows": 15, "cells": 60, "term_rows": 8, "terms": 24, "charts": 5}
_TEMPLATES = Environment(
    loader=PackageLoader("pensionguard.reports"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
)


def report_page(report: Report, meta: Meta[Any]) -> bytes:
    from pensionguard.reports.charts import caption, svg  # matplotlib takes a second to load.

    page = _TEMPLATES.get_template("report.html").render(
        report=report,
        charts=[(chart.title, drawing, caption(chart)) for chart in report.charts if (drawing := svg(chart))],
        meta=meta,
        terms=terms_of(meta),
        inputs=_json(meta.input.model_dump(mode="json", exclude_none=True), ""),
        provenance=provenance(meta),
        layout=layout,
        unfolded=_UNFOLDED,
        most_text=_MOST_INPUT_LETTERS,
    )
    return page.encode()


def provenance(meta: Meta[Any]) -> list[tuple[str, str]]:
    seed = [("Seed", str(part.seed)) for _, part in meta.input.parts() if hasattr(part, "seed")]
    files = [(f"SHA-256 of {meta.file_names.get(each, each)}", digest) for each, digest in meta.files.items()]
    return [("Version of pensionguard", meta.version), *seed, *files]


def _json(node: Any, indent: str) -> str:
    """JSON with each part on one line, where that fits."""
    text, inner = json.dumps(node, ensure_ascii=False), indent + "  "
    if len(indent + text) > _LINE_LENGTH and isinstance(node, dict):
        members = (f"{inner}{json.dumps(k, ensure_ascii=False)}: {_json(v, inner)}" for k, v in node.items())
        return "{\n" + ",\n".join(members) + f"\n{indent}}}"
    if len(indent + text) > _LINE_LENGTH and isinstance(node, list) and isinstance(node[0], dict | list):
        return "[\n" + ",\n".join(inner + _json(item, inner) for item in node) + f"\n{indent}]"
    return text
