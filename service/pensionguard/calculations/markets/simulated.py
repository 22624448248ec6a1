"""What the calculations that run on a market's paths have in common."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from pensionguard.calculations.markets.market_source import MarketSource
from pensionguard.calculations.markets.price_warnings import names_matching_bond, price_warnings
from pensionguard.calculations.markets.sources import check_same_funds, source_of
from pensionguard.calculations.products.protection import cppi_warnings
from pensionguard.core.arrays import LANES, MONTHS_PER_YEAR, Integers
from pensionguard.core.blocks import PRICE, Chunking
from pensionguard.core.markets.market import Block, blocks_of
from pensionguard.core.statistics.moments import Estimate
from pensionguard.errors import InputError
from pensionguard.runtime.declaration import Arrays, Calculation, Context
from pensionguard.schemas.common import Meta, Quantile, first_few
from pensionguard.schemas.markets import OnMarket, Priced

Request = TypeVar("Request", bound=OnMarket)

_GUESSED_SCENARIOS = 1000  # of a set that has not been read yet

_FEW_PATHS = 5  # A quantile with fewer beyond it has no standard error.


class Simulated(Calculation[Request]):
    """A calculation on the paths of `request.market`, and perhaps on paths under the pricing measure.

    A subclass's constructor sets `months` and `seconds_per_path`, and may call `need_pricing` and `add_run`.
    Its `prepare`, if it has one, adds to this one's. Its chunks run the `blocks` of each run.
    """

    months: int
    """How long the paths must be."""
    months_field = "plan.months"
    """The field to blame if a scenario set is too short."""
    seconds_per_path: float
    """The work on one path, without that of making it."""
    reads_inflation = True
    """Whether it reads the blocks' consumer prices."""

    def __init__(self, request: Request, context: Context) -> None:
        super().__init__(request, context)
        self._valuation_date: str | None = getattr(request, "valuation_date", None)
        self.source = source_of(request.market, context, "market", self._valuation_date)
        self.funds = self.source.funds
        self._further_runs: dict[str, MarketSource[Any] | None] = {PRICE: None}
        """The market of each, by name. One without a market has no paths."""
        self._sources, self._gives_price = [self.source], False

    @property
    def pricing(self) -> MarketSource[Any] | None:
        """The market of the run PRICE, once `need_pricing` has found one."""
        return self._further_runs[PRICE]

    def need_pricing(self, field: str | None) -> None:
        """Choose the market for prices. If there is none, blame `field`; with None, go on without."""
        assert isinstance(self.request, Priced)
        self._gives_price |= field is not None
        if self.request.pricing_market is None:
            if self.source.can_price:
                self._further_runs[PRICE] = self.source
            elif field is not None:
                message = (
                    "needs risk-neutral scenarios, but the set in market is not marked as risk_neutral. "
                    "Give a pricing_market, or set market.risk_neutral if the set is so"
                )
                raise InputError.at(field, message)
            return
        self.add_run(PRICE, self.request.pricing_market, "pricing_market")
        if self.pricing and not self.pricing.can_price:
            raise InputError.at("pricing_market.risk_neutral", "must be true: only such a set gives prices")

    def add_run(self, name: str, given: Any, field: str) -> None:
        """A further run, on a market with the same funds as `market` in any order. With None it is empty."""
        self._further_runs[name] = None
        if given is None:
            return
        source = source_of(given, self.context, field, self._valuation_date)
        check_same_funds(source, self.source)
        self._sources.append(source)
        self._further_runs[name] = source

    @property
    def seconds_to_prepare(self) -> float:
        return sum(source.seconds_to_read for source in self._sources)

    @property
    def seconds(self) -> float:
        paths = self.request.paths or _GUESSED_SCENARIOS
        return self.seconds_once_prepared({"paths": self._paths_by_run(paths, lambda _: paths)})

    def seconds_once_prepared(self, prepared: Arrays) -> float:
        return self.seconds_to_prepare + self.chunking(prepared).seconds

    def prepare(self) -> Arrays:
        for source in self._sources:
            source.check_months(self.months, self.months_field)
            self.warnings += source.warnings()
        paths = self.source.paths(self.request.paths)
        prepared = {"paths": self._paths_by_run(paths, lambda source: source.most_paths() or paths)}
        if self.pricing is not None and self._gives_price:
            self.warnings += self.price_warnings(self.pricing, int(prepared["paths"][1]))
        return prepared

    def _paths_by_run(self, paths: int, of_other: Callable[[MarketSource[Any]], int]) -> Integers:
        """Another market's set is used whole."""
        further = self._further_runs.values()
        return np.array([paths, *(paths if s is self.source else of_other(s) if s else 0 for s in further)])

    def price_warnings(self, source: MarketSource[Any], paths: int) -> list[str]:
        return price_warnings(source, self.months, paths, names_matching_bond(self.request))

    def chunking(self, prepared: Arrays) -> Chunking:
        """It also tells the number of paths of each run."""
        paths, *further = prepared["paths"].tolist()
        seconds = self.months * self.source.seconds_per_month + self.seconds_per_path
        return Chunking(paths, seconds, dict(zip(self._further_runs, further, strict=True)))

    def chunks(self, prepared: Arrays) -> int:
        return self.chunking(prepared).chunks

    def blocks(self, chunk: int, prepared: Arrays, run: str | None = None) -> Iterator[Block]:
        """Those of the request's `market`, or of the further run with this name."""
        if (source := self._further_runs[run] if run else self.source) is None:
            return iter(())
        market = source.market.risk_neutral() if run == PRICE else source.market
        numbers = self.chunking(prepared).blocks(chunk, run)
        return blocks_of(market, self.months, self.request.seed, numbers, self.reads_inflation and not run)

    def first_block(self, prepared: Arrays) -> Block:
        """A pilot sample, for example for the `Scale` of histograms."""
        lanes = min(self.chunking(prepared).paths, LANES)
        return Block(self.source.market, self.months, self.request.seed, self.reads_inflation).fill(0, lanes)

    def meta(self) -> Meta[Request]:
        self.request.paths = self.source.paths(self.request.paths)
        self.warnings[:0] = cppi_warnings(self.request, self.source.has_random_rates)
        return super().meta()

    def heavy_tail_warning(self, months: int, paths: int) -> list[str]:
        """A lognormal mean comes from paths √variance deviations out, and its error from twice as far.

        A sample reaches about √(2·ln paths) deviations.
        """
        variance = self.source.market.sure_volatilities.max() ** 2 * months / MONTHS_PER_YEAR
        if variance <= max(2, math.log(paths) / 2):
            return []
        return [
            "At this volatility and term, a few rare paths decide the mean value. Means and their standard "
            "errors are likely too low; probabilities, shortfalls and quantiles are not affected."
        ]


def few_paths_warning(levels: Sequence[float], paths: int) -> list[str]:
    doubtful = [f"{p:g}" for p in dict.fromkeys(levels) if round(min(p, 1 - p) * paths, 9) < _FEW_PATHS]
    return [
        f"Fewer than {_FEW_PATHS} of the {paths:,} paths lie beyond the quantiles at "
        f"{first_few(doubtful, 10)}, so these are only rough. Use more paths."
    ] * bool(doubtful)


def quantile_list(levels: Sequence[float], estimates: Sequence[Estimate]) -> list[Quantile]:
    return [Quantile(level=level, **vars(each)) for level, each in zip(levels, estimates, strict=True)]
