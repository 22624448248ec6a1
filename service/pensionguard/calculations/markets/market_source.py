"""A market on its way from its schema to the core."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Generic, TypeVar

from pensionguard.core.funds import Funds
from pensionguard.core.markets.market import Market
from pensionguard.errors import InputError
from pensionguard.runtime.declaration import Context
from pensionguard.schemas.common import Schema
from pensionguard.schemas.markets import ALL_SCENARIOS

Given = TypeVar("Given", bound=Schema)


class MarketSource(ABC, Generic[Given]):
    """The properties come from the schema alone, so a constructor may read them. The rest may parse files."""

    def __init__(self, given: Given, context: Context, field: str, valuation_date: str | None = None) -> None:
        self.given, self.context, self.field = given, context, field
        self.valuation_date = valuation_date
        """The day on which the paths start, if the request names one. It picks the curve from a file."""

    @property
    @abstractmethod
    def funds(self) -> Funds: ...

    @property
    @abstractmethod
    def has_prices(self) -> bool: ...

    @property
    @abstractmethod
    def has_random_rates(self) -> bool: ...

    @property
    @abstractmethod
    def seconds_per_month(self) -> float:
        """To make one month of one path, as measured on one core with AVX2."""

    @property
    def seconds_to_read(self) -> float:
        """To parse its files."""
        return 0.0

    @property
    def can_price(self) -> bool:
        """Whether it has scenarios under the pricing measure."""
        return True

    @abstractmethod
    def build(self) -> Market:
        """Every chunk calls this, so parse files through `context.parsed`."""

    @cached_property
    def market(self) -> Market:
        return self.build()

    def most_paths(self) -> int | None:
        """The number of its scenarios. None for a model, which makes any number."""
        return None

    def most_months(self) -> int | None:
        return None

    def warnings(self) -> list[str]:
        """What the user should know of how its files were read."""
        return []

    def check_months(self, months: int, field: str) -> None:
        """`field` names what asks for so many months."""
        if (most := self.most_months()) is not None and months > most:
            message = f"needs {months} months, but the scenario set in {self.field} covers only {most}"
            raise InputError.at(field, message)

    def paths(self, wanted: int) -> int:
        """How many paths to run."""
        most = self.most_paths()
        if wanted == ALL_SCENARIOS:
            assert most is not None
            return most
        if most is not None and wanted > most:
            message = f"is more than the {most} scenarios in {self.field}; leave it out to use them all"
            raise InputError.at("paths", message, wanted)
        return wanted
