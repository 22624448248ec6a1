"""What the valuations share: named runs, in rounds of more paths until the price is precise enough."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import fields
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from pensionguard.calculations.book.portfolio import GivenBook
from pensionguard.calculations.markets.market_source import MarketSource
from pensionguard.calculations.markets.sources import source_of
from pensionguard.calculations.products.protection import cppi_warnings
from pensionguard.calculations.valuation.chunks import chunk_ends, seconds_by_group
from pensionguard.core.measures.present_values import TOP_UPS
from pensionguard.core.statistics.sampled import estimate_of
from pensionguard.core.valuation.groups import Sampling
from pensionguard.core.valuation.runs import Runs
from pensionguard.core.valuation.valuing import TODAYS, Sums, Valuing
from pensionguard.errors import InputError
from pensionguard.runtime.array_files import save_array
from pensionguard.runtime.declaration import Arrays, Calculation, Context
from pensionguard.schemas.common import Meta
from pensionguard.schemas.limits import beyond
from pensionguard.schemas.valuation import FIRST_PATHS, MOST_PATHS_BY_TOLERANCE, Precision

Request = TypeVar("Request", bound=Precision)

_LEAST_PRICE = 0.001  # of the accounts and their guarantees. The tolerance is a share of at least this.
_ERROR_FALLS_BY = 0.6  # the power of the paths. It is 0.5 for plain random ones.
_FIRST_ROUND_SHARE = 0.7  # a guess, for the progress


class Valued(Calculation[Request]):
    """A subclass's constructor fills `sources` and `books`, and `parts` names its runs."""

    def __init__(self, request: Request, context: Context) -> None:
        super().__init__(request, context)
        self.sources: list[MarketSource[Any]] = []
        self.books: dict[str, GivenBook] = {}
        """By the place in the request, which is "" for the request itself."""
        self._samplings: dict[int, Sampling] = {}

    def market_at(self, given: Any, field: str, valuation_date: str) -> MarketSource[Any]:
        source = source_of(given, self.context, field, valuation_date)
        if not source.can_price:
            message = "must be true: a valuation needs scenarios under the pricing measure"
            raise InputError.at(f"{field}.risk_neutral", message, False)
        self.sources.append(source)
        return source

    @abstractmethod
    def parts(self) -> Sequence[Runs]:
        """See `Sampling.parts`. No two runs may have the same name."""

    @abstractmethod
    def prices(self, sums: dict[str, Sums]) -> Sequence[Sums]:
        """The sums whose guarantee price must meet the tolerance."""

    def check_before_work(self, paths: int) -> None:
        """Refuse or warn of what needs the files. `paths` are those of the first round."""

    @cached_property
    def _parts(self) -> Sequence[Runs]:
        return self.parts()

    def sampling(self, paths: int) -> Sampling:
        if paths not in self._samplings:
            self._samplings[paths] = Sampling(self._parts, self.request.seed, paths, bool(self._set_sizes))
        return self._samplings[paths]

    @property
    def _set_sizes(self) -> list[int]:
        return [size for source in self.sources if (size := source.most_paths())]

    @property
    def _seconds_for_books(self) -> float:
        return sum(book.seconds_to_read for book in self.books.values())

    @property
    def seconds_to_prepare(self) -> float:
        return sum(source.seconds_to_read for source in self.sources) + self._seconds_for_books

    @property
    def seconds_to_finish(self) -> float:
        return self._seconds_for_books / 5

    @property
    def seconds(self) -> float:
        """A guess, before the book is read. It is low, so that it refuses no request that would be quick."""
        return 2 * self.seconds_to_prepare + self.seconds_to_finish

    def seconds_once_prepared(self, prepared: Arrays) -> float:
        """That of the first round. A later one begins only if it keeps within the limits."""
        return self.seconds_to_prepare + float(prepared["seconds"][0]) + self.seconds_to_finish

    def prepare(self) -> Arrays:
        limits, sizes = self.context.limits, self._set_sizes
        paths = self.request.paths or (sizes[0] if sizes else min(FIRST_PATHS, limits.max_paths))
        for source in self.sources:
            source.paths(paths)
            self.warnings += source.warnings()
        for side, book in self.books.items():
            self.warnings += [f"{side}: {each}" if side else each for each in book.warnings()]
        self.check_before_work(paths)
        seconds = seconds_by_group(self.sampling(paths))
        if seconds.sum() > limits.max_projection_seconds:
            runs, contracts = (
                max(map(len, self._parts)),
                max(len(book.portfolio) for book in self.books.values()),
            )
            message = (
                f"would take about {seconds.sum():,.0f} seconds of one core for {contracts:,} contracts in "
                f"{runs} runs, which is {beyond(limits, 'max_projection_seconds')}; ask for fewer paths or "
                "stresses, or split the book"
            )
            raise InputError.at("paths", message, paths)
        return {"paths": np.array([paths]), "ends": chunk_ends(seconds), "seconds": np.array([seconds.sum()])}

    def chunks(self, prepared: Arrays) -> int:
        return len(prepared["ends"])

    def round_span(self, prepared: Arrays) -> tuple[float, float]:
        if self.request.paths or any(source.given.model == "scenarios" for source in self.sources):
            return 0.0, 1.0
        left = (1 - _FIRST_ROUND_SHARE) ** (len(prepared["paths"]) - 1)
        return 1 - left, 1 - left * (1 - _FIRST_ROUND_SHARE)

    def run_chunk(self, number: int, prepared: Arrays) -> Arrays:
        paths, ends = int(prepared["paths"][-1]), [0, *prepared["ends"].tolist()]
        valuing = Valuing(self.sampling(paths))
        for group in valuing.sampling.groups(range(ends[number], ends[number + 1])):
            valuing.add(group)
        if valuing.rows:  # A large book's are too many for a checkpoint.
            with self.context.work_folder.writing(rows_name(paths, number)) as path:
                save_array(path, np.concatenate(valuing.rows))
        return {
            f"{run} {name}": array for run, sums in valuing.sums.items() for name, array in vars(sums).items()
        }

    def merge(self, first: Arrays, second: Arrays) -> Arrays:
        return first | {name: first[name] + more if name in first else more for name, more in second.items()}

    def sums(self, merged: Arrays) -> dict[str, Sums]:
        """By run. Raises OverflowError if a path left the range of a double."""
        if not all(np.isfinite(array).all() for array in merged.values()):
            raise OverflowError
        names = [name for runs in self._parts for name in runs]
        return {run: Sums(*(merged[f"{run} {each.name}"] for each in fields(Sums))) for run in names}

    def next_round(self, prepared: Arrays, merged: Arrays) -> Arrays | None:
        """Each round starts anew, since quasi-random sets are even only when they are whole."""
        if self.request.paths or self._set_sizes:
            return None
        excess = max(self._error_over_wanted(sums) for sums in self.prices(self.sums(merged)))
        if excess <= 1:
            return None
        paths, limits = int(prepared["paths"][-1]), self.context.limits
        wanted = paths * 2 ** math.ceil(math.log2(excess) / _ERROR_FALLS_BY)
        spent = self.seconds_to_prepare + self.seconds_to_finish + float(prepared["seconds"].sum())
        more, cause = min(wanted, MOST_PATHS_BY_TOLERANCE), "The work stops there unless paths asks for more"
        while more > paths:
            seconds = seconds_by_group(self.sampling(more))
            if more > limits.max_paths:
                cause = f"More would be {beyond(limits, 'max_paths')}"
            elif spent + seconds.sum() > limits.max_projection_seconds:
                cause = f"More would take seconds {beyond(limits, 'max_projection_seconds')}"
            elif spent + seconds.sum() > self.most_seconds:
                cause = "More would take too long for a direct request: post it to /v1/jobs"
            else:
                rounds = {"paths": more, "seconds": seconds.sum()}
                return {name: np.append(prepared[name], each) for name, each in rounds.items()} | {
                    "ends": chunk_ends(seconds)
                }
            more //= 2
        self.warnings.append(
            f"tolerance is not met: with {paths:,} paths, the standard error of guarantee_price is "
            f"{excess:.2f} times what it allows. {cause}."
        )
        return None

    def _error_over_wanted(self, sums: Sums) -> float:
        price = estimate_of(sums.values[:, TOP_UPS].sum(axis=0))
        todays = dict(zip(TODAYS, sums.todays.sum(axis=0), strict=True))
        scale = max(price.value or 0.0, _LEAST_PRICE * (todays["account_value"] + todays["guarantee"]))
        return (price.standard_error or 0.0) / (self.request.tolerance * scale) if scale else 0.0

    def paths_used(self, prepared: Arrays, merged: Arrays) -> int:
        """If a limit has ended the rounds, the reply's input names them, to give the same again."""
        paths = int(prepared["paths"][-1])
        if self._set_sizes or any(
            self._error_over_wanted(each) > 1 for each in self.prices(self.sums(merged))
        ):
            self.request.paths = paths
        return paths

    def meta(self) -> Meta[Request]:
        self.warnings[:0] = cppi_warnings(self.request, self.sources[0].has_random_rates)
        return super().meta()


def rows_name(paths: int, chunk: int) -> str:
    return f"contracts-{paths}-{chunk}.npy"
