"""A request's fields in words. Labels, units and help all come from the schemas."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import islice, pairwise
from typing import Any, Literal, get_args, get_origin

from pensionguard.reports.units import counted, term, words
from pensionguard.schemas.book import BookFund, BookSource
from pensionguard.schemas.certification_tariff import TariffRequest
from pensionguard.schemas.common import Schema, Unit
from pensionguard.schemas.plans import Allowances, Costs, OpenEndedPlan, Payment, Plan

_MOST_LISTED = 30
_PHRASES: dict[type[Schema], dict[str, str]] = {
    Plan: {"months": "a term of {}"},
    OpenEndedPlan: {
        "contribution": "a contribution of {} a month",
        "guarantee_level": "a guarantee on {} of all payments",
        "guarantee_rate": "guaranteed interest of {} a year",
        "growth": "the contribution rises by {} a year",
        "contribution_months": "the contribution stops after {}",
        "start_age": "from the age of {}",
        "opening_value": "an opening value of {}",
        "opening_paid": "{} paid before the start",
        "opening_equity": "{} of the opening value in equity",
    },
    TariffRequest: {
        "terms": "in place of the product's term, each of these months: {}",
        "contributions": "in place of its contribution, each of: {}",
    },
    Payment: {"month": "in month {}", "every_months": "again every {}"},
    BookSource: {"on_error": "bad rows: {}", "matured": "matured contracts: {}"},
    Allowances: {"children_until": "children who count until {}"},
    Costs: {
        "equity_load": "a load of {} on equity funds",
        "bond_load": "a load of {} on bond funds",
        "contribution_rate": "{} of each payment",
        "acquisition_rate": "{} of all planned payments for acquisition",
        "acquisition_months": "those are spread over: {}",
        "fixed_per_year": "a fee of {} a year",
        "capital_rate": "{} of the account a year",
        "fund_rates": "of each fund a year: {}",
    },
}
"""For the fields of a contract whose names alone say too little. All others read "label: value"."""
_ONLY_WITH = {(Costs, "acquisition_months"): "acquisition_rate", (BookFund, "months"): "prices"}


@dataclass(frozen=True)
class Field:
    """What a schema declares of one field."""

    name: str
    label: str
    help: str
    unit: Unit
    choices: frozenset[Any]
    is_tag: bool
    """Whether it only selects its schema from a union, as a strategy's `type` does."""
    default: Any
    phrase: str | None
    only_with: str | None

    def says_nothing(self, part: Schema) -> bool:
        """Whether it is unset, switched off by default, or a name that nobody chose."""
        value = getattr(part, self.name)
        if value is None or (self.only_with and not getattr(part, self.only_with)):
            return True
        if self.name == "name" and value == getattr(part, "type", None):
            return True
        return bool((not value or value == self.name) and value == self.default)

    def stated(self, value: Any) -> str:
        text = self.written(value)
        if self.is_tag:
            return text
        phrase = self.phrase or f"{self.label}: {{}}"
        if self.unit is Unit.MONTHS and isinstance(value, int) and "month" not in phrase:
            text = term(value) if value % 12 == 0 else counted(value, "month")
        elif self.unit is Unit.YEARS and not {"age", "ages", "year", "years"} & set(self.label.split()):
            text += " years"
        return phrase.replace("{}", text)

    def written(self, value: Any) -> str:
        """With all the digits that a person would type, but without a word for its unit."""
        if isinstance(value, dict):
            pairs = islice(value.items(), _MOST_LISTED)
            shown = [f"{key}{' →' * isinstance(each, str)} {self.written(each)}" for key, each in pairs]
            return ", ".join(shown) + f", … ({len(value):,} in all)" * (len(value) > _MOST_LISTED) or "none"
        if isinstance(value, list):
            return self._listed(value)
        if value is None:
            return "none"
        if isinstance(value, bool):
            return "yes" if value else "no"
        if isinstance(value, str):
            return words(value) if value in self.choices else value
        return self._number(value).replace("-", "−")

    def _listed(self, values: Sequence[Any]) -> str:
        if len(values) > 5 and all(isinstance(each, int | float) for each in values):
            steps = {round(later - earlier, 12) for earlier, later in pairwise(values)}
            if len(steps) == 1 and (step := steps.pop()) > 0:
                return "{} to {} in steps of {}".format(*map(self.written, (values[0], values[-1], step)))
        if len(values) > _MOST_LISTED:
            return f"{self._listed(values[:3])}, …, {self.written(values[-1])} ({len(values):,} in all)"
        return ", ".join(map(self.written, values)) or "none"

    def _number(self, value: float) -> str:
        if self.unit is Unit.PERCENT:
            return f"{100 * value:,.6g}%"
        if self.unit in (Unit.MONEY, Unit.COUNT) and not 0 < value < 0.01:
            return f"{value:,.2f}".removesuffix(".00")
        return str(value) if isinstance(value, int) else f"{value:.8g}"


@cache
def fields_of(schema: type[Schema]) -> dict[str, Field]:
    phrases = {name: text for base in schema.__mro__[::-1] for name, text in _PHRASES.get(base, {}).items()}
    fields = {}
    for name, info in schema.model_fields.items():
        marks = [*info.metadata, *_marks(info.annotation)]
        choices = {choice for mark in marks if get_origin(mark) is Literal for choice in get_args(mark)}
        title = info.title and (
            info.title[0].lower() + info.title[1:] if info.title[1:2].islower() else info.title
        )
        fields[name] = Field(
            name=name,
            label=title or words(name),
            help=" ".join((info.description or "").replace("`", "").split()),
            unit=next((mark for mark in marks if isinstance(mark, Unit)), Unit.NUMBER),
            choices=frozenset(choices),
            is_tag=get_origin(info.annotation) is Literal and len(choices) == 1,
            default=info.default,
            phrase=phrases.get(name),
            only_with=_ONLY_WITH.get((schema, name)),
        )
    return fields


def _marks(annotation: Any) -> Iterator[Any]:
    """The type, and all the types and annotations within it."""
    yield annotation
    for inner in get_args(annotation):
        yield from _marks(inner)
