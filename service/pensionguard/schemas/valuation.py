"""A book's value under the pricing measure, with stresses and sensitivities."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from pensionguard.schemas.capital import Rule
from pensionguard.schemas.common import (
    Estimate,
    FieldError,
    Figures,
    Name,
    Number,
    Paths,
    Percent,
    Reply,
    Schema,
    Seed,
    Years,
    check_ascending,
    draw_seed,
)
from pensionguard.schemas.curves import Curve
from pensionguard.schemas.limits import MOST_FUNDS
from pensionguard.schemas.markets import Market
from pensionguard.schemas.portfolio import BookOfProducts, OfBook, Trace

FIRST_PATHS, MOST_PATHS_BY_TOLERANCE = 256, 65_536

Term = Annotated[Years, Field(ge=0, le=150)]
Shift = Annotated[Percent, Field(ge=-0.2, le=0.2)]
Factor = Annotated[Number, Field(ge=0, le=100)]
FundReturns = Annotated[dict[Name, Annotated[Percent, Field(ge=-1, le=10)]], Field(max_length=MOST_FUNDS + 2)]


class Close(BookOfProducts):
    """A book with its products, its savers and the market of one date."""

    market: Market
    """A preset's name or a market. It is used under the pricing measure, so a set must be risk-neutral."""
    rule: Rule | None = None
    """Asks for today's required capital under this rule."""


class Precision(Schema):
    paths: Paths | None = None
    """The scenarios for each contract. By default as many as `tolerance` needs, or all of a scenario set."""
    tolerance: Percent = Field(0.005, ge=1e-6, le=0.5)
    """Without `paths`: the standard error that `guarantee_price` may have, as a share of that price."""
    seed: Seed = Field(default_factory=draw_seed)
    """One request with one seed always gives the same figures. Drawn if absent, and shown in `meta.input`."""


class RateShifts(Schema):
    """Added to the yields: linear between the years, and flat beyond."""

    years: list[Term] = Field(min_length=1, max_length=200)
    """Ascending."""
    shifts: list[Shift] = Field(min_length=1, max_length=200)
    """One for each of `years`."""

    @model_validator(mode="after")
    def _check_points(self) -> Self:
        check_ascending("years", self.years)
        if len(self.shifts) != len(self.years):
            raise FieldError("shifts", f"has {len(self.shifts)} entries, but years has {len(self.years)}")
        return self


class ValuationStress(Schema):
    """A change to the market or the savers. Curves and volatilities need a `two_factor` market."""

    name: Name
    """Shown beside its figures."""
    curve: Curve | None = None
    """Replaces today's curve. Bonds that are held gain or lose with it, as with the two shifts."""
    rate_shift: Shift = 0.0
    """Added to every yield: −0.01 (−1%) is one percentage point down."""
    rate_shifts: RateShifts | None = None
    """Added to the yields, by term."""
    fund_returns: FundReturns = {}
    """By the market's fund: an instant return on its holdings. −0.3 (−30%) takes 30% off them."""
    volatility_shifts: dict[Name, Annotated[Percent, Field(ge=-2, le=2)]] = Field({}, max_length=MOST_FUNDS)
    """By equity fund: added to its volatility."""
    rate_volatility_factor: Number = Field(1.0, ge=0, le=10)
    """A factor on both volatilities of the rates."""
    lapse_factor: Factor = 1.0
    """A factor on the yearly lapse rates, but not on `paid_up_rate`."""
    mortality_factor: Factor = 1.0
    """A factor on the death probabilities."""
    expense_factor: Factor = 1.0
    """A factor on the expenses."""
    market: Market | None = None
    """Replaces the market by one with the same funds. Holdings then move only by `fund_returns`."""


class WantedSensitivities(Schema):
    key_years: list[Term] = Field([1.0, 5.0, 10.0, 20.0, 30.0], min_length=1, max_length=60)
    """The terms at which the curve is moved, ascending."""

    @model_validator(mode="after")
    def _check_years(self) -> Self:
        check_ascending("key_years", self.key_years)
        return self


class ValuationRequest(Precision, Close):
    stresses: list[ValuationStress] = Field(default=[], max_length=100)
    """The book is valued again under each, on the same random numbers."""
    sensitivities: WantedSensitivities | None = None
    """Asks for the derivatives that a hedge needs. `{}` takes the usual key years."""
    trace: Trace | None = None
    """Asks for `trace_file`."""


class BookValue(Figures):
    """Each estimate is a present value in money, unless it says otherwise."""

    contracts: int
    """How many were valued."""
    account_value: float
    """Of today's holdings, in money."""
    capital: float | None
    """Today's required capital, in money. Null without a `rule`."""
    guarantee_price: Estimate
    """All that the provider pays to make accounts up to their guarantees."""
    death_top_ups: Estimate
    """The part of `guarantee_price` that is paid at death."""
    fee_income: Estimate
    """The charges that the provider keeps."""
    expenses: Estimate
    """The provider's own."""
    net_cost: Estimate
    """`guarantee_price` + `expenses` − `fee_income`. Below 0 the book earns money."""
    best_estimate: Estimate
    """`account_value` + `net_cost`: what the provider owes, on average."""
    payments: Estimate
    """All that savers will pay in."""
    benefits: Estimate
    """All that savers will get, with the top-ups."""
    guarantee_price_rate: Estimate
    """The yearly charge on the accounts that would pay for the guarantees. Null if they hold nothing."""


class ProductValue(BookValue):
    name: str
    """As given."""


class Change(Figures):
    """Later less earlier, or stressed less base, in money. An error is that of the difference."""

    guarantee_price: Estimate
    """Of the price of the guarantees."""
    fee_income: Estimate
    """Of the provider's income."""
    expenses: Estimate
    """Of the provider's expenses."""
    net_cost: Estimate
    """Above 0 the provider loses."""
    account_value: float
    """Of today's holdings."""
    capital: float | None
    """Of today's required capital. Null without a `rule`."""


class StressValue(ProductValue):
    change: Change
    """Its figures less the base's."""


class YearValue(Figures):
    """The present values of the flows of 12 months, in money."""

    year: int
    """The first is 1."""
    in_force: float
    """The mean number of contracts in the first of these months."""
    payments: Estimate
    """What savers pay in."""
    benefits: Estimate
    """What savers get."""
    guarantee_price: Estimate
    """The top-ups."""
    fee_income: Estimate
    """The provider's income."""
    expenses: Estimate
    """The provider's expenses."""


class Derivative(Figures):
    guarantee_price: Estimate
    """Its change, in money."""
    net_cost: Estimate
    """Its change, in money."""


class KeyRate(Derivative):
    years: float
    """The key year."""


class Sensitivities(Figures):
    """All but `funds` are null unless the market is `two_factor`."""

    funds: dict[str, Derivative]
    """For 1% more in that fund's holdings."""
    volatilities: dict[str, Derivative] | None = None
    """For one percentage point more of that equity fund's volatility."""
    key_rates: list[KeyRate] | None = None
    """For one basis point (0.01%) more at that key year. They add up to a parallel shift."""
    rate_volatility: Derivative | None = None
    """For both volatilities of the rates higher by 1% of themselves."""


class ValuedBook(OfBook, BookValue):
    paths: int
    """How many scenarios each contract has met."""
    products: list[ProductValue]
    """In the request's order. They add up to the book."""
    years: list[YearValue]
    """They add up to the book."""
    rows_file: str
    """The id of a CSV file with one row per contract, in the order of the ids. They add up to the book."""


class ValuationReply(Reply[ValuationRequest], ValuedBook):
    stresses: list[StressValue]
    """In the order given."""
    sensitivities: Sensitivities | None
    """Null unless they were asked for."""
