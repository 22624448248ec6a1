"""Draws the README's chart from the study of three million paths: `python -m benchmarks.readme_chart`."""

from pathlib import Path

from benchmarks.study import STUDY
from pensionguard.reports.charts import svg
from pensionguard.reports.formats import describe
from pensionguard.schemas.simulation import SimulationReply
from tests.asking import calculate

if __name__ == "__main__":
    report = describe(SimulationReply.model_validate(calculate("simulation", STUDY)))
    Path(__file__).parents[1].joinpath("docs", "shortfall.svg").write_text(
        svg(report.charts[0]), encoding="utf-8"
    )
    print(report.answer)
