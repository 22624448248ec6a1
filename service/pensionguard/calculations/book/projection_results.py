"""From the chunks of a book's projection to its figures and to the rows of its two files."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from pensionguard.calculations.markets.simulated import quantile_list
from pensionguard.cancelling import check_cancelled
from pensionguard.core.arrays import Floats
from pensionguard.core.book import tally
from pensionguard.core.book.portfolio import Portfolio
from pensionguard.core.statistics import moments
from pensionguard.core.statistics.quantiles import Sample, interpolated_by_row
from pensionguard.runtime.array_files import mapped_array, save_array
from pensionguard.runtime.declaration import Arrays
from pensionguard.runtime.work_folder import WorkFolder
from pensionguard.schemas.common import Quantile
from pensionguard.schemas.projection import BookHorizon, ProjectionRequest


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
        self, request: ProjectionRequest, portfolio: Portfolio, prepared: Arrays, merged: Arrays
    ) -> None:
        self._request, self._portfolio = request, portfolio
        self._chunks, self._months = prepared["chunks"], prepared["report_months"]
        self.paths, self._pricing_paths = prepared["paths"].tolist()

        def joined(for_price: int) -> Floats:
            first_blocks = np.unique(self._chunks[self._chunks[:, 0] == for_price, 3])
            return np.concatenate([merged[f"{for_price} {block}"] for block in first_blocks], axis=-1)

        self._totals = joined(0)
        """By figure of `tally.TOTALS`, report month and scenario."""
        self._discounted_top_ups = joined(1) if self._pricing_paths else None

    def figures(self) -> dict[str, Any]:
        """The reply's `horizons`, `peak_capital_quantiles` and `guarantee_price`."""
        if not all(
            np.isfinite(each).all() for each in (self._totals, self._discounted_top_ups) if each is not None
        ):
            raise OverflowError
        in_force, guarantees = self._portfolio.run_off(self._months)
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
        real, priced = np.zeros((tally.SUMS + len(levels), count)), np.zeros((tally.SUMS, count))
        for chunk, (for_price, first, end, _, _) in enumerate(self._chunks.tolist()):
            check_cancelled()
            # A contract's quantiles come from one chunk alone, so adding leaves them as they are.
            rows = mapped_array(folder / f"contracts-{chunk}.npy")
            (priced if for_price else real)[:, first:end] += rows.T
        columns = {
            "final_guarantee": self._portfolio.final_guarantees(),
            "shortfall_probability": real[tally.SHORTFALLS] / self.paths,
            "expected_top_up": real[tally.TOP_UP_SUM] / self.paths,
        }
        if self._pricing_paths:
            columns["guarantee_price"] = priced[tally.DISCOUNTED_SUM] / self._pricing_paths
        names = (f"capital_q{np.format_float_positional(level)}" for level in levels)
        return pl.DataFrame(columns | dict(zip(names, real[tally.SUMS :], strict=True)))


def _mean(by_scenario: Floats) -> Any:
    return moments.mean(moments.of(by_scenario))
