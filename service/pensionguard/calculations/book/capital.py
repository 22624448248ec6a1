"""The capital test on today's contracts."""

from functools import cached_property
from typing import TypeVar

import numpy as np

from pensionguard.calculations.book.rules import rule_of, rules_followed
from pensionguard.calculations.markets.curves import check_yields, curve_of, seconds_to_read_curve
from pensionguard.core import money
from pensionguard.core.arrays import MONTHS_PER_YEAR, Floats, Integers
from pensionguard.core.curves import ZeroCurve
from pensionguard.core.holdings import sum_by_contract
from pensionguard.core.rules import assessment
from pensionguard.core.rules.rule import critical_value
from pensionguard.errors import InputError
from pensionguard.runtime import work_costs
from pensionguard.runtime.declaration import Arrays, Calculation, Context, rows_of
from pensionguard.schemas.capital import (
    CapitalTest,
    ContractCapital,
    ContractsReply,
    ContractsRequest,
    CriticalLevelsReply,
    CriticalLevelsRequest,
    unknown_fund,
)

Test = TypeVar("Test", bound=CapitalTest | CriticalLevelsRequest)


class CapitalCalculation(Calculation[Test]):
    @property
    def valuation_date(self) -> str | None:
        """The date whose curve a file must give, if the request has one."""
        return None

    @cached_property
    def curve(self) -> ZeroCurve:
        curve, warnings = curve_of(self.request.curve, self.context, "curve", self.valuation_date)
        self.warnings += warnings
        return curve

    def check_curve(self, months_left: Integers) -> None:
        """Refuse a bad curve at once, unless that takes the reading of a file."""
        if not self.request.curve.file_ids():
            self.discounts(months_left)

    def discounts(self, months_left: Integers, rate_shift: float = 0.0) -> Floats:
        """The test's present value of a guarantee of 1, for each term."""
        curve = self.curve.shifted(rate_shift)
        terms = np.flatnonzero(np.bincount(months_left))
        exponents = rule_of(self.request.rule).discount_exponent(terms) * (terms > 0)
        terms, exponents = terms[exponents > 0], exponents[exponents > 0]
        years = terms / MONTHS_PER_YEAR
        self.warnings += check_yields(curve, years, "curve")
        by_term = np.zeros(months_left.max(initial=0) + 1)
        by_term[terms] = curve.log_prices(years) * exponents
        return np.exp(by_term)[months_left]

    def assess(
        self, guarantees: Floats, discounts: Floats, owners: Integers, values: Floats, weights: Floats
    ) -> assessment.Assessment:
        """The first two arrays are per contract, and the others per holding.

        A holding's weight is the one that the rule gives its fund.
        """
        sums = (sum_by_contract(each, owners, len(guarantees)) for each in (values, values * weights))
        return assessment.assess(guarantees, discounts, next(sums), next(sums), rule_of(self.request.rule))


class CriticalLevels(CapitalCalculation[CriticalLevelsRequest]):
    """Tabulate the account value below which capital is due.

    One level per remaining term and volatility, as a share of the guarantee, under BAKred circular 12/2001.
    """

    kind, route = "capital_critical_levels", "capital/critical-levels"
    request_type, reply_type = CriticalLevelsRequest, CriticalLevelsReply

    def __init__(self, request: CriticalLevelsRequest, context: Context) -> None:
        super().__init__(request, context)
        self._figures = len(request.months_left) * len(request.volatilities)
        self.check_reply_size(self._figures, "months_left × volatilities")
        self._months_left = np.array(request.months_left)
        self.check_curve(self._months_left)

    @property
    def seconds(self) -> float:
        return work_costs.CRITICAL_LEVEL * self._figures + seconds_to_read_curve(
            self.request.curve, self.context
        )

    def finish(self, prepared: Arrays, merged: Arrays) -> CriticalLevelsReply:
        rule, volatilities = self.request.rule, np.array(self.request.volatilities)
        levels = critical_value(
            self.discounts(self._months_left)[:, None], volatilities, rule_of(rule).stress
        )
        return CriticalLevelsReply(levels=levels.tolist(), rules=rules_followed(rule), meta=self.meta())


class Contracts(CapitalCalculation[ContractsRequest]):
    """Test contracts for the capital that their guarantees need.

    `rule.type` chooses BAKred circular 12/2001 (the default, and no longer in force) or the CRR's
    Articles 36(1)(n) and 132c(2).
    """

    kind, route = "capital_contracts", "capital/contracts"
    request_type, reply_type = ContractsRequest, ContractsReply
    warm_up = {"capital_contracts": {}}

    def __init__(self, request: ContractsRequest, context: Context) -> None:
        super().__init__(request, context)
        volatilities = {name: fund.volatility for name, fund in request.funds.items()}
        self._weights = request.rule.weighted_funds or volatilities
        places: dict[str, int] = {}
        for index, contract in enumerate(request.contracts):
            if (first := places.setdefault(contract.id, index)) != index:
                raise InputError.at(
                    f"contracts.{index}.id", f"is also the id of contracts.{first}", contract.id
                )
            for fund in contract.holdings:
                if fund not in self._weights:
                    cause = unknown_fund(self._weights, request.rule)
                    raise InputError.at(f"contracts.{index}.holdings", cause, fund)
        self._months_left = np.array([c.months_left for c in request.contracts], np.int64)
        self.check_curve(self._months_left)

    @property
    def seconds(self) -> float:
        return work_costs.CAPITAL_CONTRACT * len(self.request.contracts) + seconds_to_read_curve(
            self.request.curve, self.context
        )

    def finish(self, prepared: Arrays, merged: Arrays) -> ContractsReply:
        contracts = self.request.contracts
        outcome = self.assess(
            np.array([c.guarantee for c in contracts], float),
            self.discounts(self._months_left),
            np.array([index for index, c in enumerate(contracts) for _ in c.holdings], np.int64),
            np.array([value for c in contracts for value in c.holdings.values()], float),
            np.array([self._weights[name] for c in contracts for name in c.holdings], float),
        )
        nulls = [None] * len(contracts)
        columns = {name: nulls if column is None else column for name, column in outcome.in_money().items()}
        return ContractsReply(
            total_capital=money.total(outcome.capital),
            contracts=rows_of(ContractCapital, id=[c.id for c in contracts], **columns),
            rules=rules_followed(self.request.rule),
            meta=self.meta(),
        )
