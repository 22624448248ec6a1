"""A scenario set, from its schema and its files to the core's type."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from pensionguard.calculations.markets.curves import check_yields, curve_of, seconds_to_read_curve
from pensionguard.calculations.markets.market_source import MarketSource
from pensionguard.core.arrays import MONTHS_PER_YEAR, Floats
from pensionguard.core.curves import ZeroCurve
from pensionguard.core.funds import Funds
from pensionguard.core.markets.scenario_set import Paths, ScenarioCurves, ScenarioSet
from pensionguard.errors import InputError, within
from pensionguard.files.scenarios import read_scenarios
from pensionguard.files.scenarios.meaning import DEFLATOR
from pensionguard.runtime import work_costs
from pensionguard.runtime.input_files import seconds_to_parse
from pensionguard.runtime.parsed_files import Parsed
from pensionguard.schemas.scenario_sets import ScenarioSetMarket

_CHECKED_YEARS = np.arange(1.0, 71.0)
_SAMPLE_SCENARIOS = 200
_TELLING_RATE = 0.005  # Nearer to 0, cash and its inverse look alike.
_MOST_CASH_VOLATILITY = 0.05


class ScenarioSetSource(MarketSource[ScenarioSetMarket]):
    @property
    def funds(self) -> Funds:
        return Funds.of({name: fund.type for name, fund in self.given.funds.items()})

    @property
    def has_prices(self) -> bool:
        return self.given.prices is not None

    @property
    def has_random_rates(self) -> bool:
        return self.given.yields is not None

    @property
    def can_price(self) -> bool:
        return self.given.risk_neutral

    @property
    def seconds_per_month(self) -> float:
        terms = len(self.given.yields.years) if self.given.yields else 0
        columns = len(self.given.sources()) + terms
        return work_costs.SET_COLUMN_MONTH * columns + (work_costs.SET_CURVE_MONTH if terms else 0)

    @property
    def seconds_to_read(self) -> float:
        ids = {self.given.file, *(source.file for source in self.given.sources().values())}
        seconds = sum(seconds_to_parse(self.context.files[file_id]) for file_id in ids if file_id)
        return seconds + (seconds_to_read_curve(self.given.curve, self.context) if self.given.curve else 0)

    @cached_property
    def _parsed(self) -> Parsed:
        def parse(store: Callable[[Floats], Floats]) -> Parsed:
            read = read_scenarios(self.given, self.context.files, self.context.limits, store)
            growth = dict(zip(self.given.sources(), read.growth, strict=True))
            arrays = growth | {"volatilities": read.volatilities, "yields": read.yields}
            return Parsed(arrays, {"warnings": read.warnings})

        # Requests that differ only in what the files do not hold share one parsed set.
        funds = {
            name: fund.model_copy(update={"volatility": None}) for name, fund in self.given.funds.items()
        }
        read_as = self.given.model_copy(update={"funds": funds, "curve": None, "risk_neutral": False})
        with within(self.field), self.context.parsed_files.early_storage() as store:
            return self.context.parsed(["scenario set", read_as], partial(parse, store))

    @cached_property
    def _curve(self) -> tuple[ScenarioCurves | ZeroCurve, list[str]]:
        if yields := self.given.yields:
            return ScenarioCurves(
                np.array(yields.years, float), self._parsed.arrays["yields"], yields.compounding
            ), []
        assert self.given.curve is not None
        field = f"{self.field}.curve"
        curve, warnings = curve_of(self.given.curve, self.context, field, self.valuation_date)
        return curve, warnings + check_yields(curve, _CHECKED_YEARS, field)

    @cached_property
    def _paths(self) -> Paths:
        growth = {field: self._parsed.arrays[field] for field in self.given.sources()}
        funds = list(growth.values())[: len(self.given.funds)]
        return Paths(self.given.step_months, funds, growth.get("cash"), growth.get("prices"))

    @cached_property
    def _doubts_on_cash(self) -> list[str]:
        """Cash earns about the short rate. A deflator loses that much, and may swing widely."""
        if (growth := self._paths.cash) is None:
            return []
        earned = MONTHS_PER_YEAR * float(np.log(growth[:, :_SAMPLE_SCENARIOS]).mean())
        if isinstance(curve := self._curve[0], ZeroCurve):
            rate = float(curve.yields(np.array([self._paths.months / MONTHS_PER_YEAR]))[0])
        else:
            rate = float(
                self._parsed.arrays["yields"][np.argmin(curve.years), :-1, :_SAMPLE_SCENARIOS].mean()
            )
        found = f"changes by {earned:+.2%} a year, while the rates are about {rate:.2%}"
        if abs(rate) > _TELLING_RATE and abs(earned + rate) < abs(rate) / 2:
            raise InputError.at(f"{self.field}.cash", f"{found}. So it looks like a deflator, {DEFLATOR}")
        volatility = self._parsed.arrays["volatilities"][len(self.given.funds)]
        if (earned * rate < 0 and abs(earned - rate) > _TELLING_RATE) or volatility > _MOST_CASH_VOLATILITY:
            return [
                f"{self.field}.cash {found}, with a volatility of {volatility:.1%}. "
                "Check that it is no deflator."
            ]
        return []

    def build(self) -> ScenarioSet:
        found = zip(self.given.funds.values(), self._parsed.arrays["volatilities"], strict=False)
        volatilities = [sample if fund.volatility is None else fund.volatility for fund, sample in found]
        return ScenarioSet(self.funds, np.array(volatilities, float), self._paths, self._curve[0])

    def most_paths(self) -> int:
        return self._paths.scenarios

    def most_months(self) -> int:
        return self._paths.months

    def warnings(self) -> list[str]:
        read = [f"{self.field}.{warning}" for warning in self._parsed.facts["warnings"]]
        return read + self._curve[1] + self._doubts_on_cash
