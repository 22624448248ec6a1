"""Percent or decimals. A wrong guess is out by a factor of 100, so the figures must fit the unit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
import polars as pl

from pensionguard.errors import InputError
from pensionguard.files.curves.labels import Key, key_text
from pensionguard.files.curves.sheets import Cell
from pensionguard.files.publishers import CurvePublisher
from pensionguard.files.statements import look_like_prices

_USUAL_RATES = (-0.05, 0.25)  # Beyond these, a figure that is not said to be a decimal is likely in percent.
_POSSIBLE_RATES = (-0.5, 1.0)
_HIGH_RATE = 0.1
_TINY_RATE = 0.0015  # A whole file below this was likely divided by 100 twice.
_HIGHEST_PRICE = 2  # of a bond that pays 1
_SPIKE = 0.01
_TINY_BETA = 0.004
_STRAY_SHARE = 0.02  # So many unusual figures on other dates may be typing errors, and not a sign of percent.
_TAU_RANGE = (1e-6, 1e6)
_LARGEST_BETA = 1e4


@dataclass(frozen=True)
class Units:
    given: bool | None
    """The request's `percent`."""
    publisher: CurvePublisher | None
    header_says_percent: bool
    fault: Callable[[Cell, str], InputError]

    def in_decimals(
        self, taken: pl.DataFrame, whole_file: pl.DataFrame, keys: Sequence[Key]
    ) -> tuple[list[float], bool, list[str]]:
        """A value for each key, whether they were in percent, and warnings. `taken` is sorted by key."""
        cells = taken.unique("key", keep="first", maintain_order=True).to_dicts()
        if isinstance(keys[0], str):
            return self._parameters(cells[:4], cells[4:])
        percent = self._is_percent(cells, default=bool(self.publisher and self.publisher.percent))
        rates = [_scaled(cell["value"], percent) for cell in cells]
        doubts = self._doubts_on_prices(cells, keys, percent)
        if not percent and self.given is None and not self.publisher:
            self._refuse_likely_percent(cells, whole_file)
        for cell, rate in zip(cells, rates, strict=True):
            if not _POSSIBLE_RATES[0] <= rate < _POSSIBLE_RATES[1]:
                hint = "" if percent else "; if the rates are in percent, set percent to true"
                raise self.fault(cell, f"would be a rate of {100 * rate:.6g}% a year{hint}")
        return rates, percent, doubts + self._doubts(rates, percent, whole_file) + _spikes(rates, keys)

    def _doubts_on_prices(self, cells: list[Cell], keys: Sequence[Key], percent: bool) -> list[str]:
        """The advice to set `percent` would turn a price of 0.98 into a rate of 0.98%."""
        figures, years = np.array([[cell["value"]] for cell in cells]), list(map(float, keys))
        if self.publisher or len(cells) < 2 or cells[0]["signed"] or not look_like_prices(figures, years):
            return []
        if percent and figures.max() < _HIGHEST_PRICE:
            return [
                "falls from about 1 as prices or discount factors do. Check that it holds rates in percent."
            ]
        advice = "" if percent else ". If they are in truth rates in percent, set percent to true"
        raise self.fault(
            cells[0], f"and the others look like prices or discount factors, not zero rates{advice}"
        )

    def _is_percent(self, cells: list[Cell], default: bool) -> bool:
        """A percent sign says what `percent` says, so the two together divide only once."""
        percent = default if self.given is None else self.given
        if percent or not any(cell["signed"] for cell in cells):
            return percent
        for cell in cells:
            if cell["value"] and not cell["signed"]:
                raise self.fault(
                    cell, "lacks the percent sign of other rates; if all are percent, set percent"
                )
        return True

    def _refuse_likely_percent(self, cells: list[Cell], whole_file: pl.DataFrame) -> None:
        """Rates near 0 look alike in both units, so the file's other dates are asked too."""
        suspects = [cell for cell in cells if not _USUAL_RATES[0] <= cell["value"] <= _USUAL_RATES[1]]
        elsewhere = whole_file.filter(~pl.col("value").is_between(*_USUAL_RATES) & ~pl.col("signed"))
        if len(elsewhere) > _STRAY_SHARE * len(whole_file):
            suspects.append(elsewhere.row(0, named=True))
        if suspects:
            raise self.fault(
                suspects[0],
                f"would be a rate of {100 * suspects[0]['value']:.6g}% a year. If the rates are in "
                "percent, set percent to true; if they really are decimals, set it to false",
            )

    def _doubts(self, rates: list[float], percent: bool, whole_file: pl.DataFrame) -> list[str]:
        extreme = max(rates, key=abs)
        shows_percent = whole_file["signed"].any() or (whole_file["value"].abs() >= 100 * _TINY_RATE).any()
        if percent and abs(extreme) > _USUAL_RATES[1]:
            return [f"has rates up to {100 * extreme:.4g}% a year. Check that they are not basis points."]
        if percent and extreme and not shows_percent:
            return [
                f"is read in percent, and then has no rate beyond {100 * extreme:.2g}%. If the file holds "
                "decimals, set percent to false."
            ]
        expected = (
            self.publisher.percent if self.publisher else self.header_says_percent and self.given is None
        )
        if not percent and (expected or abs(extreme) > _HIGH_RATE):
            return [
                f"is read as decimals, with rates up to {100 * extreme:.4g}% a year. If the file is in "
                "percent, set percent to true."
            ]
        return []

    def _parameters(self, betas: list[Cell], taus: list[Cell]) -> tuple[list[float], bool, list[str]]:
        percent = self._is_percent(betas, default=True)
        values = [_scaled(cell["value"], percent) for cell in betas]
        for cell in betas:
            if abs(cell["value"]) > _LARGEST_BETA:
                raise self.fault(cell, "is too large for one of Svensson's betas")
        for cell in taus:
            if cell["signed"] or not _TAU_RANGE[0] <= cell["value"] <= _TAU_RANGE[1]:
                raise self.fault(
                    cell, "must be a positive number of years, since it is one of Svensson's taus"
                )
        warnings = []
        if percent and not betas[0]["signed"] and 0 < max(map(abs, values)) < _TINY_BETA:
            if self.given is None:
                raise self.fault(
                    betas[0],
                    "and the other betas are so small that they look like decimals. If they are, set percent "
                    "to false; if they are in percent, set it to true",
                )
            warnings.append(
                "is read in percent, yet its betas look like decimals. If so, set percent to false."
            )
        return [*values, *(cell["value"] for cell in taus)], percent, warnings


def _spikes(rates: list[float], keys: Sequence[Key]) -> list[str]:
    """A rate far above or below both its neighbours may be a typing error, or in another unit."""
    for before, rate, after, key in zip(rates, rates[1:], rates[2:], keys[1:], strict=False):
        if not min(before, after) - _SPIKE <= rate <= max(before, after) + _SPIKE:
            return [f"has {100 * rate:.4g}% for {key_text(key)}, far from the terms on both sides. Check it."]
    return []


def _scaled(value: float, percent: bool) -> float:
    """Through the digits, so that 2.592% is exactly the number 0.02592, as it is in a file of decimals."""
    return float(Decimal(repr(value)) / 100) if percent else value
