"""The capital test of BAKred circular 12/2001."""

from collections.abc import Iterable
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from pensionguard.schemas.common import Amount, Figures, MonthIndex, Name, Reply, Schema, Volatility

# Programs also import the curves from this module.
from pensionguard.schemas.curves import Beta as Beta
from pensionguard.schemas.curves import Curve as Curve
from pensionguard.schemas.curves import FlatCurve as FlatCurve
from pensionguard.schemas.curves import PointsCurve as PointsCurve
from pensionguard.schemas.curves import SvenssonCurve as SvenssonCurve
from pensionguard.schemas.curves import Tau as Tau

_MOST_NAMES_SHOWN = 20


class CapitalRule(Schema):
    """The parameters of BAKred circular 12/2001. BaFin circular 2/2007 has replaced it."""

    quantile: float = Field(2.33, ge=0.01, le=10)
    """The bad month that an account must withstand, in standard deviations."""
    minimum_charge: float = Field(0.08, ge=0, le=1)
    """The least capital for a triggered contract, as a share of its guarantee."""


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
