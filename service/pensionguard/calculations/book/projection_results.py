"""From the chunks of a book's projection to its figures and to the rows of its two files."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from pensionguard.calculations.markets.simulated import quantile_list
from pensionguard.cancelling import check_cancelled
from pensionguard.core.arrays import Floats, Integers
from pensionguard.core.blocks import PRICE
from pensionguard.core.book import tally
from pensionguard.core.book.portfolio import Portfolio
from pensionguard.core.book.projection import Pass
from pensionguard.core.statistics import moments
from pensionguard.core.statistics.quantiles import Sample, interpolated_by_row
from pensionguard.runtime.array_files import mapped_array, save_array
from pensionguard.runtime.declaration import Arrays
from pensionguard.runtime.work_folder import WorkFolder
from pensionguard.schemas.common import Quantile
from pensionguard.schemas.projection import BookHorizon, ProjectionRequest

REAL = "real world"
"""The name of a projection's first run. The other is PRICE."""


def store_rows(folder: WorkFolder, chunk: int, sums: tally.Tally, levels: Sequence[float]) -> None:
    """A chunk's figures by contract go to a file: a large book's are too many for a checkpoint."""
    rows = sums.by_contract
    if sums.payouts is not None:
        sums.payouts.sort(axis=1)
        rows = np.hstack([rows, interpolated_by_row(sums.payouts, np.array(levels))])
    with folder.writing(f"contracts-{chunk}.npy") as path:
        save_array(path, rows)


class Results:
    def __init__(
        self,
        request: ProjectionRequest,
        portfolio: Portfolio,
        runs: dict[str, Pass],
        chunks: Integers,
        merged: Arrays,
    ) -> None:
        self._request, self._portfolio, self._runs, self._chunks = request, portfolio, runs, chunks
        self._months, self.paths = runs[REAL].report_months, runs[REAL].paths
        joined = {
            name: np.concatenate(
                [merged[f"{name} {block}"] for block in np.unique(chunks[chunks[:, 0] == place, 3])], axis=-1
            )
            for place, name in enumerate(runs)
        }
        self._totals, self._discounted_top_ups = joined[REAL], joined.get(PRICE)
        """The first is by figure of `tally.TOTALS`, report month and scenario."""
        self._counts = merged["counts"] / self.paths

    def figures(self) -> dict[str, Any]:
        """The reply's `horizons`, `peak_capital_quantiles` and `guarantee_price`."""
        if not all(
            np.isfinite(each).all() for each in (self._totals, self._discounted_top_ups) if each is not None
        ):
            raise OverflowError
        in_force, guarantees = self._counts
        horizons = {
            month: BookHorizon(
                month=month,
                in_force=in_force[row],
                guarantee=guarantees[row],
                **{name: _mean(totals[row]) for name, totals in zip(tally.TOTALS, self._totals, strict=True)},
                capital_quantiles=self._quantiles(self._totals[tally.CAPITAL, row]),
                top_up_quantiles=self._quantiles(self._totals[tally.TOP_UPS, row]),
            )
            for row, month in enumerate(self._months.tolist())
        }
        return {
            "horizons": [horizons[month] for month in self._request.report_months or horizons],
            "peak_capital_quantiles": self._quantiles(self._totals[tally.CAPITAL].max(axis=0)),
            "guarantee_price": None if self._discounted_top_ups is None else _mean(self._discounted_top_ups),
        }

    def _quantiles(self, by_scenario: Floats) -> list[Quantile]:
        levels = self._request.quantiles
        return quantile_list(levels, Sample.of(by_scenario).interpolated_quantiles(np.array(levels, float)))

    def scenario_rows(self) -> pl.DataFrame:
        keys = {
            "scenario": np.repeat(np.arange(1, self.paths + 1), len(self._months)),
            "month": np.tile(self._months, self.paths),
        }
        figures = {name: totals.T.ravel() for name, totals in zip(tally.TOTALS, self._totals, strict=True)}
        return pl.DataFrame(
            keys | {name: figures[name] for name in ("value", "triggered", "capital", "top_ups")}
        )

    def contract_rows(self, folder: WorkFolder) -> pl.DataFrame:
        """In the portfolio's order."""
        count, levels = len(self._portfolio), self._request.contract_quantiles
        by_run = np.zeros((len(self._runs), tally.SUMS + len(levels), count))
        for chunk, (run, first, end, _, _) in enumerate(self._chunks.tolist()):
            check_cancelled()
            # A contract's quantiles come from one chunk alone, so adding leaves them as they are.
            rows = mapped_array(folder / f"contracts-{chunk}.npy")
            by_run[run, : rows.shape[1], first:end] += rows.T
        sums = dict(zip(self._runs, by_run, strict=True))
        real = sums[REAL]
        columns = {
            "final_guarantee": self._portfolio.final_guarantees(),
            "shortfall_probability": real[tally.SHORTFALLS] / self.paths,
            "expected_top_up": real[tally.TOP_UP_SUM] / self.paths,
        }
        if PRICE in sums:
            columns["guarantee_price"] = sums[PRICE][tally.TOP_UP_SUM] / self._runs[PRICE].paths
        names = (f"capital_q{np.format_float_positional(level)}" for level in levels)
        columns |= zip(names, real[tally.SUMS :], strict=True)
        if PRICE in sums:
            columns["weighted_guarantee_price"] = sums[PRICE][tally.WEIGHTED_SUM] / self._runs[PRICE].paths
        return pl.DataFrame(columns)


def _mean(by_scenario: Floats) -> Any:
    return moments.mean(moments.of(by_scenario))
