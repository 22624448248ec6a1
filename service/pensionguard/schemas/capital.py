"""The capital test of BAKred circular 12/2001."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from pensionguard.core.curves import Compounding
from pensionguard.schemas.common import (
    Amount,
    FieldError,
    Figures,
    MonthIndex,
    Name,
    Rate,
    Reply,
    Schema,
    Volatility,
    high_rates,
)

_MOST_NAMES_SHOWN = 20

Beta = Annotated[float, Field(ge=-1, le=1)]
Tau = Annotated[float, Field(ge=1e-6, le=1000)]


class CapitalRule(Schema):
    """The parameters of BAKred circular 12/2001. BaFin circular 2/2007 has replaced it."""

    quantile: float = Field(2.33, ge=0.01, le=10)
    """The bad month that an account must withstand, in standard deviations."""
    minimum_charge: float = Field(0.08, ge=0, le=1)
    """The least capital for a triggered contract, as a share of its guarantee."""


class _Curve(Schema):
    compounding: Compounding = "annual"
    """How the yields compound. The Bundesbank's are annual, and the ECB's continuous."""


class FlatCurve(_Curve):
    """One yield for every term."""

    type: Literal["flat"]
    """Selects this kind of curve."""
    rate: Rate
    """The yield per year."""

    def cautions(self) -> Iterator[str]:
        return high_rates(rate=self.rate)


class PointsCurve(_Curve):
    """Zero yields at given terms: linear between them, and flat beyond both ends."""

    type: Literal["points"]
    """Selects this kind of curve."""
    years: list[Annotated[float, Field(ge=0, le=200)]] = Field(min_length=1, max_length=10_000)
    """The terms in years, in any order."""
    rates: list[Rate] = Field(min_length=1, max_length=10_000)
    """The yield per year for each term."""

    @model_validator(mode="after")
    def _check_points(self) -> Self:
        if len(self.rates) != len(self.years):
            raise FieldError("rates", f"must have one yield for each of the {len(self.years)} years")
        [(term, count)] = Counter(self.years).most_common(1)
        if count > 1:
            raise FieldError("years", "must not repeat a term", term)
        return self

    def cautions(self) -> Iterator[str]:
        return high_rates(rates=max(self.rates, key=abs))


class SvenssonCurve(_Curve):
    """Svensson's curve, as the Bundesbank and the ECB publish it. Divide their betas by 100."""

    type: Literal["svensson"]
    """Selects this kind of curve."""
    beta0: Beta
    """The level, as a decimal."""
    beta1: Beta
    """The slope, as a decimal."""
    beta2: Beta
    """The first hump, as a decimal."""
    beta3: Beta
    """The second hump, as a decimal."""
    tau1: Tau
    """The scale of the slope and the first hump, in years."""
    tau2: Tau
    """The scale of the second hump, in years."""


Curve = Annotated[FlatCurve | PointsCurve | SvenssonCurve, Field(discriminator="type")]


class CapitalTest(Schema):
    curve: Curve
    """Today's zero yields, which discount the guarantee."""
    rule: CapitalRule = CapitalRule()
    """The parameters of the test."""


class CriticalLevelsRequest(CapitalTest):
    months_left: list[MonthIndex] = Field(min_length=1)
    """Remaining terms in months."""
    volatilities: list[Volatility] = Field(min_length=1)
    """Annual volatilities of the account."""


class CriticalLevelsReply(Reply[CriticalLevelsRequest]):
    levels: list[list[float]]
    """`levels[i][j]` is the critical value per unit of guarantee, for term i and volatility j."""


class FundRisk(Schema):
    volatility: Volatility
    """Annual. It is 0 for cash, and for zero bonds that match the guarantee."""


def unknown_fund(known: Iterable[str]) -> str:
    names = list(known)
    shown = ", ".join(names[:_MOST_NAMES_SHOWN]) + (", …" if len(names) > _MOST_NAMES_SHOWN else "")
    return f"is not one of the request's funds ({shown or 'there are none'})"


def _as_text(value: Any) -> Any:
    return str(value) if type(value) is int else value


class Contract(Schema):
    id: Annotated[Name, BeforeValidator(_as_text, json_schema_input_type=Name | int)]
    """Unique text. `007` is not `7`."""
    guarantee: Amount
    """What is guaranteed at maturity, in money."""
    months_left: MonthIndex
    """Months to maturity."""
    holdings: dict[Name, Amount]
    """Today's value in money, by fund."""


class ContractsRequest(CapitalTest):
    funds: dict[Name, FundRisk]
    """The funds that the contracts hold, by name."""
    contracts: list[Contract]
    """The contracts to test."""


class ContractCapital(Figures):
    """Money is rounded half up to cents."""

    id: str
    """As given."""
    value: float
    """The sum of the holdings, in money."""
    volatility: float
    """The value-weighted sum of the funds' annual volatilities."""
    present_value: float
    """The discounted guarantee, in money."""
    critical_value: float
    """The value below which capital is due, in money."""
    triggered: bool
    """Whether capital is due."""
    capital: float
    """The capital that is due, in money."""
    own_funds: float
    """The minimum charge on the guarantee if triggered, in money."""
    supplementary_reserve: float
    """The rest of the capital, in money."""
    present_value_gap: float
    """What the account would lack of the present value after the bad month, in money."""
    headroom: float | None
    """The share of its value that the account can lose before it is triggered. Null if it is empty."""
    max_volatility: float | None
    """The annual volatility at which it would be triggered. Null if there is none, or no guarantee."""


class ContractsReply(Reply[ContractsRequest]):
    total_capital: float
    """The exact sum of the contracts' rounded capital, in money."""
    contracts: list[ContractCapital]
    """In the order given."""
