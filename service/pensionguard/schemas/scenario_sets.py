"""A market whose scenarios come from the user's own files."""

from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pensionguard.core.curves import Compounding
from pensionguard.schemas.common import WHOLE, FieldError, Name, Schema, Unit, Volatility, Years
from pensionguard.schemas.curves import Curve
from pensionguard.schemas.limits import MOST_FUNDS, limited
from pensionguard.schemas.series import TableSource

MOST_YIELDS = 200
Term = Annotated[Years, Field(ge=0, le=200)]


class PathSource(TableSource):
    """Where one quantity is: in a `column` of the market's long table, or in a `file` of its own.

    Such a file has one row for each scenario, and one column for each date.
    """

    column: Name | None = None
    """A header of the long table. By default the name of the fund, or `cash` or `prices`."""
    kind: Literal["levels", "returns"] = "levels"
    """`returns` are simple returns from one date to the next. A file of them has no column for the start."""
    percent: bool = False
    """Whether the returns are in percent."""

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if self.file is not None and self.column is not None:
            raise FieldError("column", "does not go with a file, whose columns are all dates", self.column)
        for name in ("sheet", "encoding", "decimal"):
            if self.file is None and getattr(self, name) is not None:
                raise FieldError(name, "needs a file beside it; for the long table, set it on the market")
        if self.percent and self.kind == "levels":
            raise FieldError("percent", 'goes only with kind "returns"', True)
        return self


class ScenarioFund(PathSource):
    type: Literal["equity", "bond"]
    """It decides which load applies, and whether the fund counts as equity."""
    volatility: Volatility | None = None
    """Per year, for the capital test. By default that of the fund's log growth over all scenarios."""


class KeyColumns(Schema):
    scenario: Name | None = None
    """The header of the scenarios' numbers or names. By default `scenario` or `trial`."""
    time: Name | None = None
    """The header of the dates. By default `month`, `time`, `timestep` or `year`."""


class ScenarioYields(Schema):
    """Zero rates in the long table. They are linear between the terms, and hold until the next date."""

    years: list[Term] = Field(min_length=1, max_length=MOST_YIELDS)
    """The terms, in years."""
    columns: list[Name] = Field(min_length=1, max_length=MOST_YIELDS)
    """The header for each term."""
    compounding: Compounding = "annual"
    """How the rates compound."""
    percent: bool = False
    """Whether the rates are in percent."""

    @model_validator(mode="after")
    def _check_terms(self) -> Self:
        if len(self.columns) != len(self.years):
            raise FieldError("columns", f"must have one header for each of the {len(self.years)} years")
        if len(set(self.years)) < len(self.years):
            raise FieldError("years", "must not repeat a term")
        return self


class ScenarioSetMarket(TableSource):
    """Scenarios from your own files. `file` is a long table: one row for each scenario and date."""

    model: Literal["scenarios"]
    """Selects this model of the market."""
    columns: KeyColumns = KeyColumns()
    """The headers that say which scenario and date a row of the long table belongs to."""
    step_months: Annotated[Literal[1, 3, 6, 12], Unit.MONTHS, WHOLE] = 1
    """The months between two dates. The first date is the start."""
    funds: Annotated[
        dict[Name, ScenarioFund], Field(min_length=1, max_length=MOST_FUNDS), limited("max_funds")
    ]
    """By name."""
    yields: ScenarioYields | None = None
    """Each scenario's own yield curve at each date. Give this or `curve`."""
    curve: Curve | None = None
    """In place of `yields`: one curve for all scenarios and dates."""
    cash: PathSource | None = None
    """By default cash earns the curve's rate for one month."""
    prices: PathSource | None = None
    """Consumer prices. Without them there are no figures in today's money."""
    risk_neutral: bool = False
    """Whether every fund is expected to earn what cash earns. Only such a set can price a guarantee."""

    def sources(self) -> dict[str, PathSource]:
        """By field: the funds in their order, and then cash and prices if they are given."""
        funds: dict[str, PathSource] = {f"funds.{name}": fund for name, fund in self.funds.items()}
        return funds | {name: each for name in ("cash", "prices") if (each := getattr(self, name))}

    @model_validator(mode="after")
    def _check_parts(self) -> Self:
        if "cash" in self.funds:
            raise FieldError("funds.cash", "is no fund's name; give its paths as cash, beside funds")
        if self.yields is None and self.curve is None:
            raise FieldError("yields", "or curve is required, since guarantees are discounted with it")
        if self.yields and self.curve:
            raise FieldError("curve", "does not go with yields")
        in_long_table = [field for field, source in self.sources().items() if source.file is None]
        in_long_table += ["yields"] if self.yields else []
        if self.file is None and in_long_table:
            raise FieldError("file", f"is required: it is the long table that holds {in_long_table[0]}")
        if self.file is not None and not in_long_table:
            raise FieldError("file", "is not used, since every fund has a file of its own")
        return self

    def cautions(self) -> Iterator[str]:
        if self.step_months > 1:
            yield (
                f"step_months is {self.step_months}, so each step's growth is spread evenly over its months. "
                "That hides the moves within a step, and makes monthly rules and capital tests look safer."
            )
