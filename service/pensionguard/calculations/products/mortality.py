"""A life table, from its schema to the saver's probability of being alive."""

from dataclasses import dataclass

import numpy as np

from pensionguard.core.arrays import Floats
from pensionguard.core.survival import ByAge, gompertz_survival, table_survival
from pensionguard.errors import InputError, within
from pensionguard.files.mortality import read_mortality
from pensionguard.runtime.context import Context
from pensionguard.runtime.parsed_files import Parsed
from pensionguard.schemas.mortality import AgeTable, Mortality

_FEW_SURVIVORS = 1e-4
_SUSPECT_AGE, _SUSPECT_DEATHS = 95, 0.5  # No real table has so many deaths below this age.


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
        if (given := self.mortality) is None:
            return gompertz_survival(self.age), []
        field = f"{self.field}.mortality"
        tables = {field: self._table(given, field, context)}
        if given.trend is None or self.year is None:
            alive = table_survival(self.age, tables[field])
        else:
            trend = tables[f"{field}.trend"] = self._table(given.trend, f"{field}.trend", context)
            alive = table_survival(self.age, tables[field], trend, self.year - given.trend.base_year)
        warnings = []
        for name, table in tables.items():
            covered = max(table.last_age + 1 - int(self.age), 0)
            if covered < years and alive[covered] > _FEW_SURVIVORS:
                warnings.append(
                    f"{name} ends at age {table.last_age}, which {alive[covered]:.1%} outlive. "
                    "Its last figure was used for all later ages."
                )
        if self.age < _SUSPECT_AGE and alive[1] < _SUSPECT_DEATHS:
            warnings.append(
                f"By {field}, {1 - alive[1]:.0%} die in the first year. Check that it holds the "
                "probabilities of dying, and not those of surviving."
            )
        return alive, warnings

    def _table(self, given: AgeTable, field: str, context: Context) -> ByAge:
        first, values = given.start_age or 0, np.array(given.values or [], float)
        if (file := given.file) is not None:

            def parse() -> Parsed:
                first, values = read_mortality(context.files[file].path, given, context.limits)
                return Parsed({"values": values}, {"first": first})

            with within(field):
                parsed = context.parsed(["life table", type(given).__name__, given], parse)
            first, values = parsed.facts["first"], parsed.arrays["values"]
        if first > self.age:
            message = f"begins too late: at age {first}, but the first pension is paid at age {self.age:g}"
            raise InputError.at(field, message)
        return ByAge(first, values)
