"""A life table, from its schema to the core's table and to the saver's probability of being alive."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass

import numpy as np

from pensionguard.core.arrays import Floats
from pensionguard.core.survival import OLDEST_AGE, ByAge, LifeTable, gompertz_survival
from pensionguard.errors import InputError, within
from pensionguard.files.life_tables import read_life_table
from pensionguard.runtime.context import Context
from pensionguard.runtime.parsed_files import Parsed
from pensionguard.schemas.mortality import AgeTable, Mortality, MortalityUsed, TableUsed

_FEW_SURVIVORS, _MANY_SURVIVORS = 1e-4, 0.01
_SUSPECT_AGE, _SUSPECT_DEATHS = 95, 0.5  # No real table has so many deaths below this age,
_FEWEST_DEATHS = 0.03  # nor so few from it on.
_OLD_AGE, _VERY_OLD_AGE = 60, 100  # Between these, mortality rises in every real table.

STAND_IN = MortalityUsed(
    description="the stand-in for a life table: Gompertz's law, with 94 as the most common age of death",
    table=None,
    trend=None,
)


def life_table_of(
    given: Mortality,
    context: Context,
    field: str,
    age: float,
    until_age: float = OLDEST_AGE,
    year: int | None = None,
) -> tuple[LifeTable, MortalityUsed, list[str]]:
    """The core's table, what a reply says of it, and the warnings. Any step may ask: a file is parsed once.

    `field` is the table's place in the request. The warnings are for savers who have `age` in the calendar
    `year`, and whose lives matter up to `until_age`. The caller refuses an age below the table's first.
    """
    deaths, deaths_used, is_other_figure = _by_age(given, context, field)
    table, trend_used = LifeTable(deaths), None
    description = f"the life table {_in_words(deaths_used)}"
    if given.trend is not None:
        trend, trend_used, _ = _by_age(given.trend, context, f"{field}.trend")
        table = LifeTable(deaths, trend, given.trend.base_year)
        description += f", with the trend from {given.trend.base_year} {_in_words(trend_used)}"
    age = max(int(age), table.first_age)
    alive = table.survival(age, year)[: max(int(np.ceil(until_age)) - age, 1)]
    warnings = [
        *_early_ends(table, field, age, alive),
        *(f"{field} {each}" for each in _cuts(deaths, age, alive)),
    ]
    if is_other_figure:
        warnings.append(
            f'{field} is read from the column "{deaths_used.column}", whose header names no death '
            "probabilities. Those are usually headed qx."
        )
    warnings += _unlike_mortality(deaths, field, age, is_typed=given.file is None)
    return table, MortalityUsed(description=description, table=deaths_used, trend=trend_used), warnings


def _by_age(given: AgeTable, context: Context, field: str) -> tuple[ByAge, TableUsed, bool]:
    if (file := given.file) is None:
        table = ByAge(given.start_age or 0, np.array(given.values, float))
        return table, TableUsed(first_age=table.first_age, last_age=table.last_age), False

    def parse() -> Parsed:
        facts = asdict(read_life_table(context.files[file].path, given, context.limits))
        return Parsed({"values": facts.pop("values")}, facts)

    with within(field):
        parsed = context.parsed(["life table", type(given).__name__, given], parse)
    table, facts = ByAge(parsed.facts["first_age"], parsed.arrays["values"]), parsed.facts
    used = TableUsed(
        file_name=context.files[file].name,
        sheet=facts["sheet"],
        column=facts["column"],
        first_age=table.first_age,
        last_age=table.last_age,
    )
    return table, used, facts["is_other_figure"]


def _in_words(used: TableUsed) -> str:
    place = "in the request"
    if used.column is not None:
        sheet = f', sheet "{used.sheet}"' if used.sheet else ""
        place = f'in {used.file_name}{sheet}, column "{used.column}"'
    return f"{place}, for the ages {used.first_age} to {used.last_age}"


def _early_ends(table: LifeTable, field: str, age: int, alive: Floats) -> Iterator[str]:
    """`alive` is by whole years from `age`, as far as they matter."""
    for name, part in ((field, table.deaths), (f"{field}.trend", table.trend)):
        if part is None:
            continue
        covered = max(part.last_age + 1 - age, 0)
        if covered < len(alive) and alive[covered] > _FEW_SURVIVORS:
            yield (
                f"{name} ends at age {part.last_age}, which {alive[covered]:.1%} outlive. "
                "Its last figure was used for all later ages."
            )


def _cuts(deaths: ByAge, age: int, alive: Floats) -> Iterator[str]:
    """A table may be closed by a probability of 1 while many live, or be filled up with zeros."""
    ages = age + np.arange(len(alive))
    dying, before = deaths.at(ages), deaths.at(np.maximum(ages - 1, deaths.first_age))
    for at in np.flatnonzero((dying == 1) & (before < _SUSPECT_DEATHS) & (alive > _MANY_SURVIVORS))[:1]:
        yield (
            f"lets all die at age {ages[at]}, which {alive[at]:.1%} reach. If its last row stands for all "
            "higher ages too, lives are too short. Use a table that goes on to 100 or more."
        )
    for at in np.flatnonzero((dying == 0) & (ages >= _OLD_AGE) & (alive > 0))[:1]:
        yield (
            f"has a death probability of 0 at age {ages[at]}, so nobody dies at that age. If zeros only fill "
            f"up a table that ends at age {ages[at] - 1}, lives are too long: remove them."
        )


def _unlike_mortality(deaths: ByAge, field: str, age: int, is_typed: bool) -> Iterator[str]:
    ages = np.arange(max(deaths.first_age, _OLD_AGE), min(deaths.last_age, _VERY_OLD_AGE) + 1)
    ages = ages[deaths.values[ages - deaths.first_age] > 0]
    first_year = float(deaths.at(np.array(age)))
    if age < _SUSPECT_AGE and first_year > _SUSPECT_DEATHS:
        yield (
            f"By {field}, {first_year:.0%} die in the first year, at age {age}. Check that it holds the "
            "probabilities of dying, and not those of surviving."
        )
    elif len(ages) >= 5 and not (is_typed and np.ptp(deaths.values) == 0):  # One figure is typed on purpose.
        young, old = deaths.at(ages[[0, -1]])
        if old <= young or (ages[-1] >= _SUSPECT_AGE and old < _FEWEST_DEATHS):
            yield (
                f"{field} does not look like mortality: it has {young:.3g} at age {ages[0]} and {old:.3g} at "
                f"age {ages[-1]}. Check that it holds yearly death probabilities as decimals, and no trend."
            )


@dataclass(frozen=True)
class Pensioner:
    """A saver at the first payment of a life annuity."""

    mortality: Mortality | None
    age: float
    year: int | None
    """The calendar year of that payment."""
    field: str
    """The place in the request of the object that has `mortality` and `year`."""

    def __post_init__(self) -> None:
        if self.mortality is not None and self.mortality.trend is not None and self.year is None:
            message = "is required with a mortality trend: give the calendar year of the first payment"
            raise InputError.at(f"{self.field}.year", message)

    def survival(self, context: Context, years: int) -> tuple[Floats, list[str]]:
        """The probability of being alive after each whole year, and warnings on the first so many years."""
        if self.mortality is None:
            return gompertz_survival(self.age), []
        field = f"{self.field}.mortality"
        table, _, warnings = life_table_of(
            self.mortality, context, field, self.age, int(self.age) + years, self.year
        )
        for name, part in ((field, table.deaths), (f"{field}.trend", table.trend)):
            if part is not None and part.first_age > self.age:
                message = f"at age {part.first_age}, but the first pension is paid at age {self.age:g}"
                raise InputError.at(name, f"begins too late: {message}")
        return table.survival(self.age, self.year), warnings

    def mortality_used(self, context: Context) -> MortalityUsed:
        if self.mortality is None:
            return STAND_IN
        return life_table_of(self.mortality, context, f"{self.field}.mortality", self.age)[1]
