"""Roy's and Telser's portfolios, and the frontiers they lie on."""

from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval

from pensionguard.calculations.portfolios.surplus_fund import fund_of, limits_of
from pensionguard.core.arrays import Floats
from pensionguard.core.surplus import corners, frontiers, model
from pensionguard.core.surplus.critical_line import least_variance_pieces
from pensionguard.core.surplus.curve import Curve, Missing
from pensionguard.core.surplus.limits import InfeasibleError, PrecisionError, first_portfolio
from pensionguard.errors import InputError
from pensionguard.runtime import work_costs
from pensionguard.runtime.declaration import Arrays, Calculation, Context
from pensionguard.schemas.surplus import (
    Frontiers,
    Portfolio,
    RoyPoint,
    SurplusReply,
    SurplusRequest,
    TelserPoint,
)

_PROBABILITY_ROUNDING = 1e-6  # The share by which a reported probability may exceed its limit.
_STEPS_PER_REPORT = 32
_HIGH_LEVERAGE = 100
_SET_LIMITS = "Set min_weight and max_weight, or switch short_sales off."


class Surplus(Calculation[SurplusRequest]):
    """Find the portfolios of least shortfall risk and of highest return within a limit on that risk.

    Roy's and Telser's criteria over one year, on assets alone or against a liability, after Rudolf.
    """

    kind, route = "weights_surplus", "weights/surplus"
    request_type, reply_type = SurplusRequest, SurplusReply

    def __init__(self, request: SurplusRequest, context: Context) -> None:
        super().__init__(request, context)
        figures = (4 * request.frontier_points + 3) * (len(request.assets) + 5)
        self.check_reply_size(figures, "frontier_points × assets")
        self._figures, self._steps = figures, 0
        self._fund, self._limits = fund_of(request), limits_of(request)
        self._target = request.target_return or 0.0
        if not self._fund.liability_is_possible():
            impossible = "No liability can have these liability_correlation values, given the correlations"
            if self._fund.has_negative_variance():
                raise InputError.at(
                    "assets",
                    f"{impossible}: some portfolio would have a negative surplus variance. "
                    "Estimate all the correlations from the same periods",
                )
            self.warnings.append(
                f"{impossible}: the joint matrix is not positive semidefinite. "
                "Every portfolio still has a valid surplus variance, so they were used as given."
            )

    @property
    def seconds(self) -> float:
        size = len(self._limits.lower)
        curves = 2 if self._needs_surplus_curve else 1
        tracing = curves * float(polyval(size, work_costs.FRONTIER))
        # The corners are searched only if the target is above every mean, which limits can bring about.
        means = self._fund.funding_ratio * self._fund.means - self._fund.liability_growth
        may_search = self.request.search == "all" and (self.request.short_sales or self._target > means.min())
        searching = min(corners.most_visits(size), 3 ** min(size, 10)) * float(
            polyval(size, work_costs.CORNER)
        )
        return (
            work_costs.SMALL_STEP
            + tracing
            + may_search * searching
            + work_costs.FRONTIER_POINT * self.request.frontier_points
            + work_costs.FRONTIER_FIGURE * self._figures
        )

    @property
    def _needs_surplus_curve(self) -> bool:
        return self.request.search == "all" and bool(self._fund.hedge.any())

    def finish(self, prepared: Arrays, merged: Arrays) -> SurplusReply:
        try:
            return self._reply()
        except InfeasibleError:
            raise InputError.at(
                "groups" if self.request.groups else "assets",
                "no portfolio keeps every min_weight and max_weight of the groups and the assets "
                "with weights that sum to 1. Widen or remove a limit",
            ) from None
        except (PrecisionError, np.linalg.LinAlgError):
            raise InputError.at(
                "assets",
                "are too nearly dependent or too unlike in risk for a result that passes its checks. "
                "Merge assets that are almost the same, and give a riskless one the volatility 0",
            ) from None

    def _reply(self) -> SurplusReply:
        request, fund = self.request, self._fund
        first = first_portfolio(self._limits, fund.covariance)
        efficient = searched = self._trace(np.zeros(len(first)), first)
        if self._needs_surplus_curve:
            searched = self._trace(fund.hedge, first)
        required = model.required_safety(request.max_shortfall_probability, request.distribution)
        upper, lower = searched.telser(self._target, required)
        roy = self._optimum("roy", self._roy(searched))
        telser, telser_lower = self._optimum("telser", upper), self._optimum("telser_lower", lower)
        for portfolio in filter(None, (telser, telser_lower)):
            _verify_probability(portfolio, request.max_shortfall_probability)
        if upper is Missing.OUT_OF_REACH:
            least = f" The least is {roy.shortfall_probability:.4g}, that of roy." if roy else ""
            self.warnings.append(
                f"telser and telser_lower are null: max_shortfall_probability is out of reach.{least}"
            )
        curves = self._frontiers(efficient, searched)
        return SurplusReply(
            roy=roy, telser=telser, telser_lower=telser_lower, frontiers=curves, meta=self.meta()
        )

    def _pulse(self) -> None:
        """Count a step. How many there will be is not known, so progress only approaches its end."""
        self._steps += 1
        if self._steps % _STEPS_PER_REPORT == 1:
            self.context.report(self._steps / (self._steps + 2 * len(self._limits.lower)))

    def _trace(self, hedge: Floats, first: Floats) -> Curve:
        fund = self._fund
        pieces = least_variance_pieces(self._limits, fund.covariance, hedge, fund.means, first, self._pulse)
        return Curve(fund, pieces)

    def _roy(self, curve: Curve) -> Floats | Missing:
        if model.margin(np.array(curve.highest_mean), self._target) >= 0:
            return curve.roy(self._target)
        self.warnings.append(
            "target_return is above every reachable mean, so more risk makes a shortfall less likely."
        )
        if self.request.search == "asset_frontier":
            return curve.roy(self._target)
        top = curve.at_mean(curve.highest_mean)
        search = corners.safest_corner(self._fund, self._limits, self._target, top, self._pulse)
        if not search.exhaustive:
            self.warnings.append(
                "roy is the best corner of the limits that was found. The search of corners was not "
                "exhaustive, so a better one may exist."
            )
        return search.best

    def _optimum(self, name: str, weights: Floats | Missing) -> Portfolio | None:
        if weights is Missing.UNBOUNDED:
            self.warnings.append(
                f"{name} is null: the optimum is unbounded, as ever larger short sales keep improving it. "
                + _SET_LIMITS
            )
        if isinstance(weights, Missing):
            return None
        if (gross := np.abs(weights).sum()) > _HIGH_LEVERAGE:
            self.warnings.append(f"{name} holds positions of {gross:.3g} times the assets. {_SET_LIMITS}")
        return Portfolio(**self._describe([weights], self._target)[0])

    def _describe(self, portfolios: list[Floats], targets: float | Floats) -> list[dict[str, Any]]:
        """The figures of each portfolio, worked out afresh from its verified weights."""
        if not portfolios:
            return []
        fund, weights = self._fund, self._limits.verified(np.array(portfolios))
        variances = fund.surplus_variance(weights)
        safeties = model.safety(model.margin(fund.surplus_mean(weights), targets), variances)
        columns = {
            "weights": weights,
            "expected_return": weights @ fund.means,
            "volatility": np.sqrt(fund.asset_variance(weights)),
            "surplus_volatility": np.sqrt(variances),
            "shortfall_probability": model.shortfall_probability(safeties, self.request.distribution),
        }
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        return [dict(zip(columns, row, strict=True)) for row in rows]

    def _frontiers(self, efficient: Curve, searched: Curve) -> Frontiers:
        request, points, target = self.request, self.request.frontier_points, self._target
        if not points:
            return Frontiers(efficient=[], surplus=[], shortfall=[], probability=[])
        by_assets = frontiers.upward(efficient, frontiers.least_asset_risk(efficient), points)
        by_surplus = frontiers.upward(searched, searched.least_risk(), points)
        roys = frontiers.roy_over_targets(searched, target, points)
        telsers = frontiers.telser_over_limits(
            searched, target, request.max_shortfall_probability, request.distribution, points
        )
        roy_rows = self._describe([weights for _, weights in roys], np.array([each for each, _ in roys]))
        telser_rows = self._describe([weights for _, weights in telsers], target)
        curves = Frontiers(
            efficient=[Portfolio(**row) for row in self._describe(by_assets, target)],
            surplus=[Portfolio(**row) for row in self._describe(by_surplus, target)],
            shortfall=[
                RoyPoint(target_return=each, **row) for (each, _), row in zip(roys, roy_rows, strict=True)
            ],
            probability=[
                TelserPoint(max_shortfall_probability=each, **row)
                for (each, _), row in zip(telsers, telser_rows, strict=True)
            ],
        )
        for point in curves.probability:
            _verify_probability(point, point.max_shortfall_probability)
        for name, found, cause in (
            ("shortfall", roys, "Roy's optimum is unbounded"),
            ("probability", telsers, "Telser's optimum is unbounded, or needs a probability of 0.5 or more"),
        ):
            if len(found) < points:
                self.warnings.append(f"frontiers.{name} has {len(found)} of {points} points: {cause}.")
        return curves


def _verify_probability(portfolio: Portfolio, limit: float) -> None:
    if portfolio.shortfall_probability > limit * (1 + _PROBABILITY_ROUNDING):
        raise PrecisionError
