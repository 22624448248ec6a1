"""Swaptions at the money in G2++, priced exactly.

A swaption is the right to enter a swap at its expiry T. The swap here has whole years, a yearly fixed leg
and one curve. To the payer of the fixed rate it is then worth 1 less a bond with that coupon.

Under the forward measure of T, a payment of that bond is worth its forward price times exp(−u·z − |u|²/2).
z is a pair of independent standard normals, and u follows from the payment's B_a and B_b. We turn z so that
its first part points along the bond's main risk. Given the second part, the option has Jamshidian's closed
form. That depends so little on the second part that a few nodes of Gauss and Hermite's rule integrate it.
"""

import math

import numpy as np
from scipy.special import ndtr

from pensionguard.core.arrays import Floats, Integers
from pensionguard.core.curves import ZeroCurve
from pensionguard.core.markets.g2 import Factors

_ROOTS, _FULL_WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
_NODES, _WEIGHTS = _ROOTS[:, None], _FULL_WEIGHTS / _FULL_WEIGHTS.sum()
_TINY = 1e-30  # A floor for variances, so that a model without risk needs no case of its own.
_FARTHEST = 30.0  # No probability is left beyond so many standard deviations.
_CLOSE_ENOUGH = 1e-6  # The price is highest at the true boundary, so its error is about the square of this.
_MOST_STEPS = 50


class _Risk:
    """The factors' covariances at each expiry, and how each payment depends on the factors."""

    def __init__(self, rates: Factors, expiries: Floats, years: Floats) -> None:
        (a, b), (sigma, eta), rho = rates.speeds, rates.volatilities, rates.correlation
        self.slopes = np.concatenate(_decayed(np.array([[a], [b]]), years))
        """By payment: B_a and B_b, and then their derivatives by a and by b."""
        self._spans, spans_by_speed = _decayed(np.array([[2 * a], [a + b], [2 * b]]), expiries)
        scales = np.array([[sigma**2], [rho * sigma * eta], [eta**2]])
        self.covariances, self._by_speed = scales * self._spans, scales * spans_by_speed
        self._rates = rates

    def deviation(self, x: Floats, y: Floats) -> Floats:
        """Of a bond's value, from the sums of its payments' values times B_a and times B_b."""
        xx, xy, yy = self.covariances
        return np.asarray(np.sqrt(np.maximum(x * (xx * x + 2 * xy * y) + yy * y**2, _TINY)))

    def half_changes(self, sums: Floats) -> Floats:
        """Half the derivatives of its square by a, b, σ, η and ρ, from such sums for all the `slopes`."""
        (sigma, eta), rho = self._rates.volatilities, self._rates.correlation
        (x, y, x_by_a, y_by_b), (xx, xy, yy) = sums, self.covariances
        (xx_by_a, xy_by_speed, yy_by_b), (first, both, second) = self._by_speed, self._spans
        shared = x * y * both
        return np.array(
            [
                x * (x * xx_by_a + y * xy_by_speed) + x_by_a * (x * xx + y * xy),
                y * (y * yy_by_b + x * xy_by_speed) + y_by_b * (y * yy + x * xy),
                sigma * x**2 * first + rho * eta * shared,
                eta * y**2 * second + rho * sigma * shared,
                sigma * eta * shared,
            ]
        )


class Swaptions:
    """Arrays are by swaption, or by payment: those of the first swaption, then of the second, and so on."""

    def __init__(self, curve: ZeroCurve, expiries: Floats, tenors: Integers) -> None:
        self._expiries, self._tenors = expiries, tenors
        last = np.cumsum(tenors) - 1
        self._first = last + 1 - tenors
        self._years = np.arange(tenors.sum()) - self._first.repeat(tenors) + 1.0
        expiry = self._spread(expiries)
        forwards = np.exp(curve.log_prices(expiry + self._years) - curve.log_prices(expiry))
        annuities = self._sum(forwards)
        self._payments = forwards * self._spread((1 - forwards[last]) / annuities)
        """Their forward prices, which add up to 1 for each swaption."""
        self._payments[last] += forwards[last]
        self._price_per_volatility = annuities * np.sqrt(expiries / (2 * math.pi))

    def volatilities(self, rates: Factors) -> tuple[Floats, Floats]:
        """The normal volatilities, and their derivatives with a column each for a, b, σ, η and ρ."""
        risk = _Risk(rates, self._expiries, self._years)
        along, across = self._loadings(risk)
        given_node = self._payments * np.exp(-across * (_NODES + across / 2))
        boundary, at_boundary = self._boundary(given_node * np.exp(-(along**2) / 2), along)
        bonds = self._sum(given_node * ndtr(-self._spread(boundary) - along))
        prices = _WEIGHTS @ (ndtr(-boundary) - bonds)
        # As vega follows from gamma, a price moves by half the change in the bond's variance at the
        # boundary, times the density of the bond's value there.
        fall = np.maximum(self._sum(at_boundary * along), _TINY)
        density = np.exp(-(boundary**2) / 2) / (math.sqrt(2 * math.pi) * fall)
        derivatives = _WEIGHTS @ (density * risk.half_changes(self._sum(at_boundary * risk.slopes[:, None])))
        return prices / self._price_per_volatility, (derivatives / self._price_per_volatility).T

    def rough_volatilities(self, rates: Factors) -> tuple[Floats, Floats]:
        """The same if each bond's value were normal. That is a few percent off, and several times as fast."""
        risk = _Risk(rates, self._expiries, self._years)
        sums = self._sum(self._payments * risk.slopes)
        deviation, scale = risk.deviation(*sums[:2]), math.sqrt(2 * math.pi) * self._price_per_volatility
        return deviation / scale, (risk.half_changes(sums) / (deviation * scale)).T

    def _loadings(self, risk: _Risk) -> tuple[Floats, Floats]:
        """Each payment's u: along the main risk of its bond, and across it."""
        (xx, xy, yy), slopes = risk.covariances, risk.slopes[:2]
        x, y = self._sum(self._payments * slopes)
        area = np.sqrt(np.maximum(xx * yy - xy**2, 0))
        turn = np.array([[xx * x + xy * y, xy * x + yy * y], [-area * y, area * x]]) / risk.deviation(x, y)
        along, across = (self._spread(turn) * slopes).sum(axis=1)
        return along, across

    def _boundary(self, medians: Floats, along: Floats) -> tuple[Floats, Floats]:
        """By node: the first part of z at which each bond is worth 1, and its payments' values there.

        Newton's method, on the log of what the bond pays over what it costs. That is nearly straight.
        On a negative curve the coupons count among the costs.
        """
        boundary, pays = np.zeros((len(_NODES), len(self._tenors))), self._payments > 0
        sums = np.array([pays, ~pays, pays * along, ~pays * along])[:, None]
        values = medians
        for _ in range(_MOST_STEPS):
            paid, owed, paid_fall, owed_fall = self._sum(sums * values)
            fall = paid_fall / paid + owed_fall / (1 - owed)
            step = np.log(paid / (1 - owed)) / np.maximum(fall, _TINY)
            moved = np.clip(boundary + step, -_FARTHEST, _FARTHEST)
            if np.abs(moved - boundary).max() < _CLOSE_ENOUGH:
                break
            boundary = moved
            values = medians * np.exp(-along * self._spread(boundary))
        return boundary, values

    def _sum(self, by_payment: Floats) -> Floats:
        return np.add.reduceat(by_payment, self._first, axis=-1)

    def _spread(self, by_swaption: Floats) -> Floats:
        return by_swaption.repeat(self._tenors, axis=-1)


def _decayed(speeds: Floats, years: Floats) -> tuple[Floats, Floats]:
    """B = (1 − e^(−speed·years))/speed, and its derivative by the speed, which must be positive."""
    lost = -np.expm1(-speeds * years)
    return lost / speeds, (years * (1 - lost) - lost / speeds) / speeds
