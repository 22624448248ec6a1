"""A scenario set from the user's files: a long table, wide tables, or both."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from pensionguard.core.arrays import Floats
from pensionguard.errors import InputError, within
from pensionguard.files.opening import Tables
from pensionguard.files.scenarios.growth import check_yield_range, fill_growth, fill_yields
from pensionguard.files.scenarios.keys import Keys, check_steps
from pensionguard.files.scenarios.long import LongTable
from pensionguard.files.scenarios.meaning import check_cash_headers, check_yields
from pensionguard.files.scenarios.wide import WideTable
from pensionguard.files.threads import in_threads
from pensionguard.schemas.limits import Limits
from pensionguard.schemas.scenario_sets import ScenarioSetMarket
from pensionguard.stored_file import StoredFile

_SMALL_YIELDS = 0.002


@dataclass(frozen=True)
class ScenarioArrays:
    growth: list[Floats]
    """By source (as in the market's `sources`), step and scenario: the growth in each month of that step."""
    volatilities: Floats
    """By source, per year."""
    yields: Floats
    """By term (in the market's order), date and scenario. Without `yields` in the market it has no terms."""
    warnings: list[str]
    """Each begins with a field of the market."""


@dataclass(frozen=True)
class _Shape:
    field: str
    scenarios: int
    dates: int
    keys: Keys | None


def read_scenarios(
    market: ScenarioSetMarket,
    files: Mapping[str, StoredFile],
    limits: Limits,
    store: Callable[[Floats], Floats] = np.asarray,
) -> ScenarioArrays:
    """`store` gets each source's growth as soon as it is ready, and returns the array to be kept."""
    tables, sources = Tables(limits), market.sources()
    figures, yields, shapes, warnings = {}, [], [], []
    if market.file is not None:
        long = LongTable(tables, files[market.file].path, market, _columns(market))
        figures = {field: long.figures(f"{field}.column") for field, each in sources.items() if not each.file}
        yields = [long.figures(field) for field in _columns(market) if field.startswith("yields.")]
        shapes.append(_Shape("file", len(long.scenarios.names), len(long.dates.names), long.scenarios))
        warnings += long.warnings
    for field, source in sources.items():
        if source.file is not None:
            with within(field):
                wide = WideTable(tables, files[source.file].path, source)
            figures[field] = wide.figures(field)
            shapes.append(_Shape(f"{field}.file", *wide.shape, wide.scenarios))
            warnings += [f"{field}.file {warning}" for warning in wide.warnings]
            if wide.dates:
                warnings += check_steps(wide.dates, "the header", market.step_months, f"{field}.file")
    shape = _common_shape(shapes)
    if market.cash:
        check_cash_headers(figures["cash"])

    rates = np.empty((len(yields), shape.dates, shape.scenarios))

    def read_growth(field: str) -> tuple[Floats, float, list[str]]:
        out = np.empty((shape.dates - 1, shape.scenarios))
        volatility, doubts = fill_growth(figures[field], sources[field], field, market.step_months, out)
        return store(out), volatility, doubts

    growth, volatilities, doubts = zip(*in_threads(read_growth, sources), strict=True)
    warnings += [warning for each in doubts for warning in each]
    if given := market.yields:
        list(in_threads(lambda term: fill_yields(yields[term], given, rates[term]), range(len(yields))))
        warnings += check_yields(yields, rates, given)
        list(in_threads(lambda term: check_yield_range(yields[term], given, rates[term]), range(len(yields))))
        if given.percent and 0 < max(rates.max(), -rates.min()) < _SMALL_YIELDS:
            warnings.append("yields all lie within 0.2% of zero. If they are decimals, leave out percent.")
    return ScenarioArrays(list(growth), np.array(volatilities), rates, warnings)


def _columns(market: ScenarioSetMarket) -> dict[str, tuple[str, bool]]:
    """For each field that names a column of the long table: its header, and whether it is in percent."""
    columns = {
        f"{field}.column": (source.column or field.removeprefix("funds."), source.percent)
        for field, source in market.sources().items()
        if source.file is None
    }
    if yields := market.yields:
        columns |= {f"yields.columns.{n}": (name, yields.percent) for n, name in enumerate(yields.columns)}
    return columns


def _common_shape(shapes: list[_Shape]) -> _Shape:
    first = shapes[0]
    if first.dates < 2:
        raise InputError.at(first.field, "has only the start; a scenario needs at least one later date")
    for shape in shapes[1:]:
        if (shape.scenarios, shape.dates) != (first.scenarios, first.dates):
            message = (
                f"has {shape.scenarios} scenarios of {shape.dates - 1} steps, but {first.field} has "
                f"{first.scenarios} of {first.dates - 1}. Only levels have a column for the start"
            )
            raise InputError.at(shape.field, message)
    named = [(shape.field, shape.keys.names) for shape in shapes if shape.keys]
    for field, names in named[1:]:
        if odd := sorted(set(names) - set(named[0][1])):
            raise InputError.at(field, f"has the scenario {odd[0]}, which {named[0][0]} lacks")
    return first
