"""The capital test on today's contracts."""

from typing import TypeVar

import numpy as np

from pensionguard.calculations.declaration import Arrays, Calculation, Context, rows_of
from pensionguard.core import capital, curves, money
from pensionguard.core.arrays import MONTHS_PER_YEAR, Floats, Integers
from pensionguard.core.holdings import sum_by_contract
from pensionguard.errors import InputError
from pensionguard.schemas.capital import (
    CapitalTest,
    ContractCapital,
    ContractsReply,
    ContractsRequest,
    CriticalLevelsReply,
    CriticalLevelsRequest,
    FlatCurve,
    PointsCurve,
    SvenssonCurve,
    unknown_fund,
)
from pensionguard.schemas.common import high_rates

_YIELD_RANGE = (-0.5, 1.0)

Test = TypeVar("Test", bound=CapitalTest)


class CapitalCalculation(Calculation[Test]):
    @property
    def rule(self) -> capital.CapitalRule:
        return capital.CapitalRule(**self.request.rule.model_dump())

    def discounts(self, months_left: Integers, rate_shift: float = 0.0) -> Floats:
        """The test's present value of a guarantee of 1, for each term."""
        given = self.request.curve
        terms = np.flatnonzero(np.bincount(months_left))
        years = terms / MONTHS_PER_YEAR
        yields = _curve_of(given).yields(years) + rate_shift
        if isinstance(given, SvenssonCurve) or rate_shift:
            self._check_yields(yields[terms > 1])
        yields[terms <= 1] = 0  # These terms are not discounted.
        by_term = np.zeros(terms.max(initial=0) + 1)
        by_term[terms] = curves.log_zero_prices(yields, years, given.compounding) * capital.discounted_share(
            terms
        )
        return np.exp(by_term)[months_left]

    def assess(
        self, guarantees: Floats, discounts: Floats, owners: Integers, values: Floats, volatilities: Floats
    ) -> capital.Assessment:
        """The first two arrays are per contract, and the others per holding."""
        sums = (sum_by_contract(each, owners, len(guarantees)) for each in (values, values * volatilities))
        return capital.assess(guarantees, discounts, next(sums), next(sums), self.rule)

    def _check_yields(self, yields: Floats) -> None:
        lowest, highest = float(yields.min(initial=0)), float(yields.max(initial=0))
        extreme = max(lowest, highest, key=abs)
        if lowest < _YIELD_RANGE[0] or highest >= _YIELD_RANGE[1]:
            raise InputError.at("curve", f"gives a yield of {extreme:.0%}; its figures must be decimals")
        self.warnings += high_rates(curve=round(extreme, 4))


def _curve_of(curve: FlatCurve | PointsCurve | SvenssonCurve) -> curves.Curve:
    if isinstance(curve, FlatCurve):
        return curves.PointsCurve((0.0,), (curve.rate,))
    if isinstance(curve, PointsCurve):
        return curves.PointsCurve(tuple(curve.years), tuple(curve.rates))
    return curves.SvenssonCurve(**curve.model_dump(exclude={"type", "compounding"}))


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
        self._discounts = self.discounts(np.array(request.months_left))

    @property
    def seconds(self) -> float:
        return 3e-7 * self._figures

    def finish(self, prepared: Arrays, merged: Arrays) -> CriticalLevelsReply:
        levels = capital.critical_value(
            self._discounts[:, None], np.array(self.request.volatilities), self.rule
        )
        return CriticalLevelsReply(levels=levels.tolist(), meta=self.meta())


class Contracts(CapitalCalculation[ContractsRequest]):
    """Test contracts for the capital that their guarantees need.

    The rule is that of BAKred circular 12/2001, which BaFin circular 2/2007 has replaced.
    """

    kind, route = "capital_contracts", "capital/contracts"
    request_type, reply_type = ContractsRequest, ContractsReply

    def __init__(self, request: ContractsRequest, context: Context) -> None:
        super().__init__(request, context)
        places: dict[str, int] = {}
        for index, contract in enumerate(request.contracts):
            if (first := places.setdefault(contract.id, index)) != index:
                raise InputError.at(
                    f"contracts.{index}.id", f"is also the id of contracts.{first}", contract.id
                )
            for fund in contract.holdings:
                if fund not in request.funds:
                    raise InputError.at(f"contracts.{index}.holdings", unknown_fund(request.funds), fund)
        self._discounts = self.discounts(np.array([c.months_left for c in request.contracts], np.int64))

    @property
    def seconds(self) -> float:
        return 2e-5 * len(self.request.contracts)

    def finish(self, prepared: Arrays, merged: Arrays) -> ContractsReply:
        contracts, funds = self.request.contracts, self.request.funds
        outcome = self.assess(
            np.array([c.guarantee for c in contracts], float),
            self._discounts,
            np.array([index for index, c in enumerate(contracts) for _ in c.holdings], np.int64),
            np.array([value for c in contracts for value in c.holdings.values()], float),
            np.array([funds[name].volatility for c in contracts for name in c.holdings], float),
        )
        rows = rows_of(ContractCapital, id=[c.id for c in contracts], **outcome.in_money())
        return ContractsReply(total_capital=money.total(outcome.capital), contracts=rows, meta=self.meta())
