"""The two-factor market, fitted to the prices of options and to price series."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pensionguard.schemas.common import (
    WHOLE,
    Count,
    FieldError,
    Figures,
    Name,
    Number,
    Percent,
    Reply,
    Schema,
    WholeYears,
    Years,
    first_few,
)
from pensionguard.schemas.limits import MOST_FUNDS
from pensionguard.schemas.markets import TwoFactorOrPreset
from pensionguard.schemas.series import Series, TableSource
from pensionguard.schemas.two_factor import TwoFactorMarket

MOST_QUOTES = 1000
SHORTEST_EXPIRY, LONGEST_TERM = 0.002, 60

Expiry = Annotated[Years, Field(ge=SHORTEST_EXPIRY, le=LONGEST_TERM)]
Tenor = Annotated[WholeYears, Field(ge=1, le=LONGEST_TERM), WHOLE]


class SwaptionQuote(Schema):
    expiry: Expiry
    """The years until the option ends and its swap begins."""
    tenor: Tenor
    """The swap's length in whole years."""
    volatility: Number = Field(ge=-1e6, le=1e6)
    """The normal volatility at the money, per year, in the `unit`. It must be positive."""


class SwaptionQuotes(TableSource):
    """Normal volatilities at the money: either `quotes`, or a `file` with a grid or a long table of them."""

    quotes: list[SwaptionQuote] | None = Field(None, min_length=1, max_length=MOST_QUOTES)
    """In any order."""
    unit: Literal["decimal", "percent", "bp"] = "decimal"
    """Of the volatilities: 0.0065, 0.65 and 65 are the same. A cell that ends in % or bp has that unit."""
    expiries: list[Expiry] | None = Field(None, min_length=1, max_length=MOST_QUOTES)
    """Fit only the quotes with these expiries, in years. By default all."""
    tenors: list[Tenor] | None = Field(None, min_length=1, max_length=MOST_QUOTES)
    """Fit only the quotes with these tenors, in years. By default all."""
    factors: Annotated[Count, Field(ge=1, le=2), WHOLE] = 2
    """1 fits the model of Hull and White, whose second factor has no volatility."""

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if self.quotes is None and self.file is None:
            raise FieldError("quotes", "is required, unless a file is given")
        for name in TableSource.model_fields if self.quotes else ():
            if getattr(self, name) is not None:
                raise FieldError(name, "does not go with quotes")
        return self


class EquityOption(Schema):
    years: Years = Field(ge=0.08, le=70)
    """The option's term. The model takes the nearest whole month."""
    volatility: Percent = Field(gt=0, le=2)
    """Black's implied volatility per year, for a strike at the forward price."""


class CalibrationRequest(Schema):
    market: TwoFactorOrPreset
    """It gives the curve, the funds, and all that is not fitted."""
    swaptions: SwaptionQuotes | None = None
    """They fit the market's `rates`, but for their `means`."""
    equity_options: dict[Name, Annotated[list[EquityOption], Field(min_length=1, max_length=100)]] = Field(
        {}, max_length=MOST_FUNDS
    )
    """Equity fund → options on it. They fit its `volatility`."""
    prices: dict[Name, Series] = Field({}, max_length=MOST_FUNDS)
    """Equity fund → its monthly prices. They give these funds' correlations, and the `volatility` of each
    that has no options."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.swaptions or self.equity_options or self.prices):
            raise FieldError("swaptions", "is required, unless equity_options or prices are given")
        known = self.market.equity_funds()
        for field, names in (("equity_options", self.equity_options), ("prices", self.prices)):
            for name in names:
                if name not in known:
                    why = "; a bond fund moves with the rates alone" if name in self.market.funds else ""
                    message = f"must name equity funds of the market ({first_few(known) or 'none'}){why}"
                    raise FieldError(field, message, name)
        return self


class FittedSwaption(Figures):
    expiry: float
    """In years."""
    tenor: int
    """In years."""
    quote: float
    """The quoted normal volatility, as a decimal."""
    model: float
    """That of the fitted market."""


class FittedOption(Figures):
    years: float
    """The option's term."""
    quote: float
    """The quoted implied volatility."""
    model: float
    """That of the fitted market, with its rates and crashes."""


class CalibrationReply(Reply[CalibrationRequest]):
    market: TwoFactorMarket
    """Ready to post. Its `note` says what was fitted to what."""
    swaptions: list[FittedSwaption]
    """By expiry, then tenor."""
    rms_error: float | None
    """The root of the swaptions' mean squared error: 0.0001 is one basis point. Null without swaptions."""
    equity_options: dict[str, list[FittedOption]]
    """By fund, and then by term."""
    equity_rms_errors: dict[str, float]
    """By fund: the root of its options' mean squared error."""
    on_bound: list[str]
    """The parameters that ended on a bound of the search, as paths within `market`."""
