"""A tariff: one product under the German law from 2027, for each of many model savers."""

from typing import Self

from pydantic import Field, model_validator

from pensionguard.core.arrays import MONTHS_PER_YEAR
from pensionguard.schemas.certification_product import ProductFigures, ProductRequest
from pensionguard.schemas.common import Amount, FieldError, Figures, MonthCount, Reply, Schema
from pensionguard.schemas.strategies import Strategies

MOST_SAVERS = 1000
_OLDEST = 120


class TariffRequest(Schema):
    product: ProductRequest
    """A request of `/v1/certification/product`. Its `start_age` moves with the term; the final age stays."""
    terms: list[MonthCount] | None = Field(None, min_length=1, max_length=MOST_SAVERS)
    """The model savers' terms in months. Null for the product's own."""
    contributions: list[Amount] | None = Field(None, min_length=1, max_length=MOST_SAVERS)
    """Their monthly contributions, in money. Null for the product's own."""
    strategies: Strategies | None = None
    """Their strategies. Null for the product's own."""

    @model_validator(mode="after")
    def _check_savers(self) -> Self:
        terms, contributions, strategies = self.shape
        if (count := terms * contributions * strategies) > MOST_SAVERS:
            message = (
                f"times contributions times strategies give {terms} × {contributions} × {strategies} = "
                f"{count:,} model savers, but a tariff has at most {MOST_SAVERS:,}"
            )
            raise FieldError("terms", message)
        for index, months in enumerate(self.terms or []):
            if (age := self._start_age(months)) is not None and not 0 <= age <= _OLDEST:
                message = (
                    f"would start at the age of {age:.4g}, since the product's saver is "
                    f"{self.product.plan.final_age:g} at the end"
                )
                raise FieldError(f"terms.{index}", message, months)
        return self

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of terms, contributions and strategies."""
        return len(self.terms or [0]), len(self.contributions or [0]), len(self.strategies or [0])

    def saver(self, term: int, contribution: int, strategy: int) -> ProductRequest:
        """The single request of one model saver, from its places in the three lists."""
        own = self.product
        months = self.terms[term] if self.terms else own.plan.months
        amount = self.contributions[contribution] if self.contributions else own.plan.contribution
        changes = {"months": months, "contribution": amount, "start_age": self._start_age(months)}
        chosen = self.strategies[strategy] if self.strategies else own.strategy
        return own.model_copy(update={"plan": own.plan.model_copy(update=changes), "strategy": chosen})

    def _start_age(self, months: int) -> float | None:
        plan = self.product.plan
        return None if plan.start_age is None else plan.start_age + (plan.months - months) / MONTHS_PER_YEAR


class TariffRow(Figures):
    """One model saver."""

    months: int
    """The term."""
    contribution: float
    """Money paid each month."""
    strategy: str
    """The strategy's name."""
    start_age: float | None
    """The saver's age in years at the start. Null if the product has none."""
    result: ProductFigures
    """The figures that `/v1/certification/product` gives for this saver with the same seed."""
    warnings: list[str]
    """That request's warnings. `meta.warnings` sums them up."""


class TariffReply(Reply[TariffRequest]):
    meets_all: bool
    """Whether every model saver meets every check."""
    rows: list[TariffRow]
    """For each term, each contribution, and for each of those each strategy, in the order of the request."""
