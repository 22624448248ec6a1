"""Investment strategies."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from pensionguard.schemas.common import (
    FieldError,
    MonthCount,
    MonthIndex,
    Name,
    Number,
    Percent,
    Schema,
    Share,
    Years,
    check_ascending,
)
from pensionguard.schemas.funds import Basket, Baskets
from pensionguard.schemas.horizon import HorizonLimit
from pensionguard.schemas.limits import MOST_MONTHS, MOST_STRATEGIES, limited

_ROUNDING = 1e-12
_MOST_RATIOS = 256


class Named(Baskets):
    name: Name = Field(default_factory=str)
    """Shown beside its results. The type if absent."""

    @model_validator(mode="before")
    @classmethod
    def _name_after_type(cls, given: Any) -> Any:
        return {"name": given.get("type"), **given} if isinstance(given, dict) else given


class Weights(Schema):
    equity: Share | None = None
    """The share in the risky basket. Give either this or `weights`."""
    cash: Share = 0.0
    """The share in cash. The rest is in the safe basket."""
    weights: Basket | None = None
    """Shares by fund, `cash` or `matching_bond` that add up to 1 (100%), in place of `equity` and `cash`."""

    @model_validator(mode="after")
    def _check_sum(self) -> Self:
        if self.weights is not None:
            if self.equity is not None or self.cash:
                raise FieldError("weights", "stand in place of equity and cash: give one or the other")
        elif self.equity is None:
            raise FieldError("equity", "is required, or else weights")
        elif self.equity + self.cash > 1 + _ROUNDING:
            raise FieldError("cash", f"and equity {self.equity:g} must add up to at most 1", self.cash)
        return self


class ConstantMix(Weights, Named):
    """Fixed weights."""

    type: Literal["constant_mix"]
    """Selects this strategy."""
    rebalance: Literal["monthly", "never"] = "monthly"
    """Whether the holdings are reset to the weights each month, or only the payments are split by them."""


class GlideStep(Weights):
    """Weights that hold from one month on. Give either `from_month` or `months_left`."""

    from_month: MonthIndex | None = None
    """The month in which it begins. The plan's first month is 0."""
    months_left: MonthCount | None = None
    """It begins when this many months are left."""

    @model_validator(mode="after")
    def _check_start(self) -> Self:
        if (self.from_month is None) == (self.months_left is None):
            raise ValueError("must have either from_month or months_left")
        return self


class GlidePath(Named):
    """Weights that change with time: those of the latest step that has begun."""

    type: Literal["glide_path"]
    """Selects this strategy."""
    steps: list[GlideStep] = Field(min_length=1, max_length=MOST_MONTHS + 1)
    """In any order. One must have begun in month 0."""
    rebalance: Literal["monthly", "on_step", "never"] = "monthly"
    """When the holdings are reset to the weights."""


class ConditionalHedge(Named):
    """A payment buys equity while the account is well above its critical value, and else bonds."""

    type: Literal["conditional_hedge"]
    """Selects this strategy."""
    trigger: Number = Field(1.75, ge=0, le=100)
    """The multiple of the critical value from which a payment buys equity."""


class ZeroBond(Named):
    """Each payment buys the zero bonds that cover the guarantee, and equity with the rest."""

    type: Literal["zero_bond"]
    """Selects this strategy."""


class Protected(Schema):
    floor: Literal["guarantee", "after_costs"] = "guarantee"
    """What the account must keep: its guarantee's present value, with `after_costs` also later costs."""


class Cppi(Protected, Named):
    """Each month, a multiple of the cushion above the floor is in equity, and the rest in the safe basket."""

    type: Literal["cppi"]
    """Selects this strategy."""
    multiplier: Number = Field(4.0, ge=0, le=100)
    """Equity as a multiple of the cushion."""
    max_equity: Share = 1.0
    """The highest equity share."""


class FundingTable(Protected, Named):
    """Each month, the equity share is read from a table, by the months left and by the funding ratio.

    The funding ratio is the account's value, with the month's net payment, over its floor. The table is
    interpolated linearly, and is flat beyond its ends. With a floor of 0 its last column holds.
    """

    type: Literal["funding_table"]
    """Selects this strategy."""
    months_left: list[MonthIndex] = Field(min_length=1, max_length=MOST_MONTHS + 1)
    """The months until maturity of each row, ascending. In the plan's last month, 1 is left."""
    funding_ratios: list[Annotated[Percent, Field(ge=0, le=1e6)]] = Field(
        min_length=1, max_length=_MOST_RATIOS
    )
    """The funding ratio of each column, ascending. At 1 (100%) the account is just at its floor."""
    equity: list[Annotated[list[Share], Field(max_length=_MOST_RATIOS)]] = Field(max_length=MOST_MONTHS + 1)
    """The shares in the risky basket: a row for each of `months_left`, with a share for each ratio."""

    @model_validator(mode="after")
    def _check_table(self) -> Self:
        check_ascending("months_left", self.months_left)
        check_ascending("funding_ratios", self.funding_ratios)
        rows, columns = len(self.months_left), len(self.funding_ratios)
        if len(self.equity) != rows:
            raise FieldError("equity", f"has {len(self.equity)} rows, but needs {rows}: one per months_left")
        for place, row in enumerate(self.equity):
            if len(row) != columns:
                message = f"has {len(row)} shares, but needs {columns}: one for each of funding_ratios"
                raise FieldError(f"equity.{place}", message)
        return self


class AgeRule(Named):
    """The equity share in percent is `base` less the saver's age. It needs `plan.start_age`."""

    type: Literal["age_rule"]
    """Selects this strategy."""
    base: Years = Field(100.0, ge=0, le=250)
    """The age in years at which the equity share reaches 0."""


class HorizonRule(HorizonLimit, Named):
    """Each payment is split between equity and cash as by `/v1/weights/horizon` for its term, and held."""

    type: Literal["horizon_rule"]
    """Selects this strategy."""
    max_equity: Share = 1.0
    """The highest equity share of a payment."""


Strategy = Annotated[
    ConstantMix | GlidePath | ConditionalHedge | ZeroBond | Cppi | FundingTable | AgeRule | HorizonRule,
    Field(discriminator="type"),
]
Strategies = Annotated[
    list[Strategy], Field(min_length=1, max_length=MOST_STRATEGIES), limited("max_strategies")
]
