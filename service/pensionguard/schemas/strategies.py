"""Investment strategies."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from pensionguard.schemas.common import FieldError, MonthCount, MonthIndex, Name, Schema, Share
from pensionguard.schemas.funds import Basket, Baskets
from pensionguard.schemas.horizon import HorizonLimit
from pensionguard.schemas.limits import MOST_MONTHS, MOST_STRATEGIES, limited

_ROUNDING = 1e-12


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
    """Shares by fund or `cash` that add up to 1, in place of `equity` and `cash`."""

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
    trigger: float = Field(1.75, ge=0, le=100)
    """The multiple of the critical value from which a payment buys equity."""


class ZeroBond(Named):
    """Each payment buys the zero bonds that cover the guarantee, and equity with the rest."""

    type: Literal["zero_bond"]
    """Selects this strategy."""


class Cppi(Named):
    """Each month, a multiple of the cushion above the guarantee's price is in equity, the rest in bonds."""

    type: Literal["cppi"]
    """Selects this strategy."""
    multiplier: float = Field(4.0, ge=0, le=100)
    """Equity as a multiple of the cushion."""
    max_equity: Share = 1.0
    """The highest equity share."""


class AgeRule(Named):
    """The equity share in percent is `base` less the saver's age. It needs `plan.start_age`."""

    type: Literal["age_rule"]
    """Selects this strategy."""
    base: float = Field(100.0, ge=0, le=250)
    """The age in years at which the equity share reaches 0."""


class HorizonRule(HorizonLimit, Named):
    """Each payment is split between equity and cash as by `/v1/weights/horizon` for its term, and held."""

    type: Literal["horizon_rule"]
    """Selects this strategy."""
    max_equity: Share = 1.0
    """The highest equity share of a payment."""


Strategy = Annotated[
    ConstantMix | GlidePath | ConditionalHedge | ZeroBond | Cppi | AgeRule | HorizonRule,
    Field(discriminator="type"),
]
Strategies = Annotated[
    list[Strategy], Field(min_length=1, max_length=MOST_STRATEGIES), limited("max_strategies")
]
