"""Why a book's value has changed between two closes."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, model_validator

from pensionguard.schemas.capital import UnderRules
from pensionguard.schemas.common import FieldError, Figures, Reply
from pensionguard.schemas.portfolio import BookRead
from pensionguard.schemas.solvency import SolvencyRequest
from pensionguard.schemas.valuation import BookValue, Change, Close, FundReturns, Precision, ValuationRequest

StepName = Literal["left", "time", "curve", "funds", "accounts", "market", "assumptions", "new"]
STEPS: tuple[StepName, ...] = get_args(StepName)

_IGNORED = (ValuationRequest.model_fields | SolvencyRequest.model_fields).keys() - Close.model_fields.keys()


def _close_alone(given: Any) -> Any:
    if isinstance(given, Close):
        return Close.model_construct(**{name: getattr(given, name) for name in Close.model_fields})
    return (
        {name: each for name, each in given.items() if name not in _IGNORED}
        if isinstance(given, dict)
        else given
    )


class ChangeRequest(Precision):
    before: Annotated[Close, BeforeValidator(_close_alone)]
    """The earlier valuation's input, such as its `meta.input`. Its paths, seed and stresses are ignored."""
    after: Annotated[Close, BeforeValidator(_close_alone)]
    """The later one, likewise. Both markets are `two_factor`, with the same funds."""
    fund_returns: FundReturns = {}
    """By the market's fund: its return between the two dates. Without it, the step `accounts` holds that."""

    @model_validator(mode="after")
    def _check_closes(self) -> Self:
        if self.after.valuation_date < self.before.valuation_date:
            message = f"lies before that of before, {self.before.valuation_date}. Are the two closes swapped?"
            raise FieldError("after.valuation_date", message, self.after.valuation_date)
        for side, close in (("before", self.before), ("after", self.after)):
            if close.market.model != "two_factor":
                message = "must be two_factor: the steps change its curve apart from the rest"
                raise FieldError(f"{side}.market.model", message, close.market.model)
        return self


class CloseValue(BookRead, BookValue):
    """The book at one close."""


class Step(Figures):
    name: StepName
    """What this step takes over from `after`."""
    contracts: int
    """Those that left, those that are new, or else those in both books."""
    change: Change
    """Over the step before it."""


class ChangeReply(Reply[ChangeRequest], UnderRules):
    before: CloseValue
    """At the earlier close."""
    after: CloseValue
    """At the later close."""
    steps: list[Step]
    """Each builds on the last, so they add up to the difference."""
    paths: int
    """How many scenarios each contract has met."""
