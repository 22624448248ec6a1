"""What all requests and replies are made of."""

import secrets
from collections.abc import Iterable, Iterator, Sequence
from enum import Enum
from itertools import pairwise
from typing import Annotated, Any, Generic, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, GetJsonSchemaHandler

from pensionguard.schemas.limits import MOST_MONTHS, MOST_PATHS, limited

_SMALLEST_AMOUNT = 1e-6
_SEEDS = 2**53  # JavaScript and spreadsheets keep whole numbers below this exactly.
_HIGH_RATE = 0.2


class Schema(BaseModel):
    """Part of a request. Text is never taken for a number, and an unknown field is never skipped."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, use_attribute_docstrings=True)

    def cautions(self) -> Iterator[str]:
        """What is valid here, yet likely a slip. Each begins with the name of its field."""
        return iter(())

    def doubtful_defaults(self) -> Iterator[str]:
        """Of a whole request: what it has left to a default that can mislead."""
        return iter(())

    def parts(self, path: str = "") -> Iterator[tuple[str, "Schema"]]:
        """This object and all those within it, each with the path that leads to its fields."""
        yield path, self
        for name, value in self.__dict__.items():
            if isinstance(value, Schema | list | dict):
                yield from _parts_within(value, f"{path}{name}.")

    def file_ids(self) -> list[tuple[str, str]]:
        """Each field that names a file, with that file's id."""
        found = []
        for path, part in self.parts():
            named = part.__dict__.get("file")
            if isinstance(named, list):
                found += [(f"{path}file.{index}", file_id) for index, file_id in enumerate(named)]
            elif named is not None:
                found.append((f"{path}file", named))
        return found


def _parts_within(value: Schema | list[Any] | dict[Any, Any], path: str) -> Iterator[tuple[str, Schema]]:
    if isinstance(value, Schema):
        yield from value.parts(path)
        return
    for key, item in value.items() if isinstance(value, dict) else enumerate(value):
        if isinstance(item, float) and isinstance(value, list):
            return  # A list of numbers may be long, and holds nothing else.
        if isinstance(item, Schema | list | dict):
            yield from _parts_within(item, f"{path}{key}.")


class Figures(BaseModel):
    """Part of a reply. It cannot hold NaN or infinity."""

    model_config = ConfigDict(allow_inf_nan=False, use_attribute_docstrings=True, from_attributes=True)


class FieldError(ValueError):
    """Raised by the check of a whole object, to blame one of its fields."""

    def __init__(self, field: str, message: str, value: Any = None) -> None:
        super().__init__(message)
        self.field, self.value = field, value


def check_ascending(field: str, numbers: Sequence[float]) -> None:
    for place, (earlier, later) in enumerate(pairwise(numbers), start=1):
        if later - earlier < 1e-12:
            message = f"must be above the {earlier:g} before it: {field} must ascend"
            raise FieldError(f"{field}.{place}", message, later)


def high_rates(**rates: float | None) -> Iterator[str]:
    for name, rate in rates.items():
        if rate is not None and abs(rate) > _HIGH_RATE:
            yield f"{name} is {100 * rate:g}% a year. Rates are decimals: {rate:g}% is {rate / 100:g}."


def first_few(names: Iterable[object], most: int = 20) -> str:
    """A list for a message."""
    names = list(names)
    more = f", and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(str, names[:most])) + more


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _not_tiny(amount: float) -> float:
    if 0 < amount < _SMALLEST_AMOUNT:
        raise ValueError(f"an amount must be 0 or at least {_SMALLEST_AMOUNT:f}")
    return amount


def draw_seed() -> int:
    return secrets.randbelow(_SEEDS)


class Unit(Enum):
    """What a number measures. The specification shows it as `x-unit`, where forms and reports read it."""

    PERCENT = "percent"
    """A rate or a share. The API takes a decimal, and people see it in percent."""
    MONEY = "money"
    YEARS = "years"
    MONTHS = "months"
    COUNT = "count"
    NUMBER = "number"
    """Shown as it is: a multiple, a correlation, a calendar year or a seed."""

    def __get_pydantic_json_schema__(self, schema: Any, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        return {**handler(schema), "x-unit": self.value}


# Each number of a request is one of these, with bounds of its own, or one of the bounded types below.
Percent = Annotated[float, Unit.PERCENT]
Money = Annotated[float, Unit.MONEY]
Years = Annotated[float, Unit.YEARS]
Number = Annotated[float, Unit.NUMBER]
WholeYears = Annotated[int, Unit.YEARS]
Months = Annotated[int, Unit.MONTHS]
Count = Annotated[int, Unit.COUNT]
Ordinal = Annotated[int, Unit.NUMBER]

WHOLE = BeforeValidator(_whole)
"""Lets 3e6 and 12.0 count as whole numbers. It goes after the bounds, so that those reach the spec."""

Amount = Annotated[Money, Field(ge=0, le=1e12), AfterValidator(_not_tiny)]
Share = Annotated[Percent, Field(ge=0, le=1)]
Level = Annotated[Percent, Field(gt=0, lt=1)]
Rate = Annotated[Percent, Field(ge=-0.5, lt=1)]
Volatility = Annotated[Percent, Field(ge=0, le=2)]
Correlation = Annotated[Number, Field(ge=-1, le=1)]
Age = Annotated[Years, Field(ge=0, le=120)]
Name = Annotated[str, Field(min_length=1, max_length=200)]
MonthCount = Annotated[Months, Field(ge=1, le=MOST_MONTHS), WHOLE, limited("max_months")]
MonthIndex = Annotated[Months, Field(ge=0, le=MOST_MONTHS), WHOLE, limited("max_months")]
Paths = Annotated[Count, Field(ge=1, le=MOST_PATHS), WHOLE, limited("max_paths")]
Seed = Annotated[Ordinal, Field(ge=0, lt=_SEEDS), WHOLE]
Levels = Annotated[list[Level], Field(max_length=999)]


class MonteCarlo(Schema):
    paths: Paths = 100_000
    """Number of simulated paths, honoured exactly."""
    seed: Seed = Field(default_factory=draw_seed)
    """One request with one seed always gives the same figures. Drawn if absent, and shown in `meta.input`."""


class Estimate(Figures):
    """A Monte Carlo estimate."""

    value: float | None
    """Null where it is undefined, such as the mean loss when no path lost."""
    standard_error: float | None
    """In the unit of the value. Null where too few paths count to tell."""


class Quantile(Estimate):
    level: float
    """The share of paths at or below the value."""


class Source(Figures):
    """What a reader took from a file. A field that does not apply is null."""

    sheet: str | None = None
    """The workbook's sheet."""
    column: str | None = None
    """The header of the column."""
    date: str | None = None
    """A curve's date, as YYYY-MM-DD."""
    covers: str | None = None
    """A series' first and last month, or a life table's first and last age, in words."""


Input = TypeVar("Input", bound=Schema)


class Meta(Figures, Generic[Input]):
    """All that it takes to reproduce a reply."""

    # For each Meta[X], pydantic would search the whole stack for docstrings, which adds seconds to a start.
    model_config = ConfigDict(use_attribute_docstrings=False)

    version: str = Field(description="The version of pensionguard that computed it.")
    input: Input = Field(
        description="The request with defaults, presets and the seed filled in. "
        "Posting it again gives the same figures."
    )
    files: dict[str, str] = Field(description="The SHA-256 of each file used, by its id.")
    file_names: dict[str, str] = Field(
        default_factory=dict, description="The name of each file used, by its id. Old results have none."
    )
    warnings: list[str] = Field(description="What to know before relying on the figures.")
    sources: dict[str, Source] = Field(
        default_factory=dict, description="What was read from the files, by the field that names them."
    )


class Reply(Figures, Generic[Input]):
    model_config = ConfigDict(use_attribute_docstrings=False)

    meta: Meta[Input] = Field(description="The version, the full input and the warnings.")

    @classmethod
    def __pydantic_init_subclass__(cls, **_options: Any) -> None:
        """Reply[X] is built without docstrings, as Meta[X] is. The reply that extends it has them."""
        cls.model_config["use_attribute_docstrings"] = True
