"""The capital test on single contracts, under BAKred circular 12/2001 or under the CRR."""

from collections.abc import Iterable, Iterator
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from pensionguard.schemas.common import (
    Amount,
    FieldError,
    Figures,
    MonthIndex,
    Name,
    Number,
    Percent,
    Reply,
    Schema,
    Share,
    Volatility,
    first_few,
)

# Programs also import the curves from this module.
from pensionguard.schemas.curves import Beta as Beta
from pensionguard.schemas.curves import Curve as Curve
from pensionguard.schemas.curves import FlatCurve as FlatCurve
from pensionguard.schemas.curves import PointsCurve as PointsCurve
from pensionguard.schemas.curves import SvenssonCurve as SvenssonCurve
from pensionguard.schemas.curves import Tau as Tau

RULE_MONTHS = range(24, 61)
"""From how many monthly returns BAKred's rule lets a volatility be estimated."""

_USUAL_QUANTILE = 2.33
_HIGHEST_RISK_WEIGHT = 12.5  # 1,250%, which Article 132(2) gives to a fund that is not looked through.


class AnyRule(Schema):
    """What the calculations ask of every rule's schema."""

    in_words: ClassVar[str]
    """A sentence for a report."""

    @property
    def risk_weights_given(self) -> dict[str, float] | None:
        """By fund. None for a rule that weights each fund by its volatility."""
        return None

    @property
    def weighted_funds(self) -> dict[str, float] | None:
        """Those weights, and 0 for two more assets. A book may spell them in its own way, such as `Cash`."""
        if (given := self.risk_weights_given) is None:
            return None
        named = {name.strip().casefold() for name in given}
        return given | {name: 0.0 for name in ("cash", "matching_bond") if name not in named}

    @property
    def critical_quantile(self) -> float:
        """Of BAKred's critical value, which a conditional hedge reads under every rule."""
        return _USUAL_QUANTILE


class CapitalRule(AnyRule):
    """The parameters of BAKred circular 12/2001. BaFin circular 2/2007 has replaced it."""

    quantile: Number = Field(_USUAL_QUANTILE, ge=0.01, le=10)
    """The bad month that an account must withstand, in standard deviations."""
    minimum_charge: Percent = Field(0.08, ge=0, le=1)
    """The least capital for a triggered contract, as a share of its guarantee."""

    in_words = "Capital follows BAKred circular 12/2001, which is no longer in force."

    @property
    def critical_quantile(self) -> float:
        return self.quantile


class BakredRule(CapitalRule):
    """BAKred circular 12/2001, which tests an account against one bad month. It is no longer in force."""

    type: Literal["bakred"] = "bakred"
    """Selects this rule."""


class CrrRule(AnyRule):
    """Regulation (EU) 575/2013, Articles 36(1)(n) and 132c(2), as inserted in 2019."""

    type: Literal["crr"]
    """Selects this rule."""
    risk_weights: dict[Name, Annotated[Percent, Field(ge=0, le=_HIGHEST_RISK_WEIGHT)]] = Field(
        max_length=100_000
    )
    """By fund, from your look-through under Article 132, such as 1 (100%). `cash` has 0, as has
    `matching_bond` unless it is given one."""
    conversion_factor: Share = 0.2
    """The share of the exposure that is weighted while the account covers the guarantee's present value."""
    uncovered_conversion_factor: Share = 1.0
    """The same for an account that does not cover it. The default is our reading of Article 132c(3)(c)."""
    own_funds_ratio: Share = 0.08
    """The capital that is required per unit of the risk-weighted amount."""

    in_words = "Capital follows our reading of the CRR's Articles 36(1)(n) and 132c(2), as inserted in 2019."

    @model_validator(mode="after")
    def _check_cash(self) -> Self:
        if weight := self.risk_weights.get("cash"):
            message = "must be 0; give a deposit that has a risk weight another name"
            raise FieldError("risk_weights.cash", message, weight)
        return self

    @property
    def risk_weights_given(self) -> dict[str, float]:
        return self.risk_weights


def _bakred_by_default(given: Any) -> Any:
    if type(given) is CapitalRule:
        given = given.model_dump()
    return {"type": "bakred", **given} if isinstance(given, dict) else given


Rule = Annotated[BakredRule | CrrRule, Field(discriminator="type"), BeforeValidator(_bakred_by_default)]


class OnCurve(Schema):
    curve: Curve
    """Today's zero yields, which discount the guarantee."""


class UnderEitherRule(Schema):
    rule: Rule = BakredRule()
    """The capital rule and its parameters. Without a `type`, it is `bakred`."""

    def doubtful_defaults(self) -> Iterator[str]:
        if "rule" not in self.model_fields_set:
            yield (
                "rule is not given, so the capital follows BAKred circular 12/2001, which is no longer in "
                'force. For today\'s law set rule.type to "crr". To keep this rule, set it to "bakred".'
            )


class CapitalTest(UnderEitherRule, OnCurve):
    pass


class CriticalLevelsRequest(OnCurve):
    rule: Annotated[BakredRule, BeforeValidator(_bakred_by_default)] = BakredRule()
    """The parameters of the test. Only BAKred's rule has a critical value."""
    months_left: list[MonthIndex] = Field(min_length=1)
    """Remaining terms in months."""
    volatilities: list[Volatility] = Field(min_length=1)
    """Annual volatilities of the account."""


class UnderRules(Figures):
    rules: list[str] = []
    """The rule that these figures follow, its date, and where the method is our reading of a silent text."""


class CriticalLevelsReply(Reply[CriticalLevelsRequest], UnderRules):
    levels: list[list[float]]
    """`levels[i][j]` is the critical value per unit of guarantee, for term i and volatility j."""


class FundRisk(Schema):
    volatility: Volatility
    """Annual. It is 0 for cash, and for zero bonds that match the guarantee."""


def unknown_fund(known: Iterable[str], rule: AnyRule) -> str:
    """The message for a fund that is not among the `known`, which under the CRR are the weighted ones."""
    funds = "the funds in rule.risk_weights" if rule.weighted_funds else "the request's funds"
    return f"is not one of {funds} ({first_few(known) or 'there are none'})"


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
    funds: dict[Name, FundRisk] = {}
    """The funds that the contracts hold, by name. The CRR needs no volatilities, and ignores this field."""
    contracts: list[Contract]
    """The contracts to test."""


class ContractCapital(Figures):
    """Money is rounded half up to cents. A field of the rule that was not chosen is null."""

    id: str
    """As given."""
    value: float
    """The sum of the holdings, in money."""
    volatility: float | None
    """BAKred: the value-weighted sum of the funds' annual volatilities."""
    present_value: float
    """The discounted guarantee, in money."""
    critical_value: float | None
    """BAKred: the value below which capital is required, in money."""
    triggered: bool
    """Whether the value is below the critical value (BAKred) or below the present value (CRR)."""
    capital: float
    """The capital that is required, in money."""
    own_funds: float | None
    """BAKred: the minimum charge on the guarantee if triggered, in money."""
    supplementary_reserve: float | None
    """BAKred: the rest of the capital, in money."""
    present_value_gap: float | None
    """BAKred: what the account would lack of the present value after the bad month, in money."""
    headroom: float | None
    """BAKred: the share of its value that the account can lose before it is triggered. Null if empty."""
    max_volatility: float | None
    """BAKred: the annual volatility at which it would be triggered. Null if there is none or no guarantee."""
    risk_weight: float | None = None
    """CRR: the value-weighted mean of the funds' risk weights."""
    deduction: float | None = None
    """CRR: what the value lacks of the present value, in money. It is deducted from own funds in full."""
    risk_weighted_amount: float | None = None
    """CRR: the guarantee's risk-weighted exposure amount, in money."""


class ContractsReply(Reply[ContractsRequest], UnderRules):
    total_capital: float
    """The exact sum of the contracts' rounded capital, in money."""
    contracts: list[ContractCapital]
    """In the order given."""
