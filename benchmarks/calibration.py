"""Fitting the two-factor market to 42 swaptions: all our starts, beside QuantLib from the first of them.

python -m benchmarks.calibration
"""

import csv
import math
from functools import partial

import numpy as np
import QuantLib

from benchmarks.measuring import ROOT, describe_machine, in_turns
from pensionguard.core.curves import PointsCurve, ZeroCurve
from pensionguard.core.estimates.calibration import BASIS_POINT, STARTS
from pensionguard.schemas.two_factor import EURO_2026
from tests.asking import calculate

CURVE = ZeroCurve(PointsCurve(tuple(EURO_2026.curve.years), tuple(EURO_2026.curve.rates)), "annual")
TODAY, DAY_COUNT = QuantLib.Date(1, 7, 2026), QuantLib.SimpleDayCounter()
OBJECTIVES = {
    "on implied volatilities": QuantLib.BlackCalibrationHelper.ImpliedVolError,
    "on relative prices, weighted to the same sum": QuantLib.BlackCalibrationHelper.RelativePriceError,
}


def example_quotes():
    _, header, *rows = csv.reader((ROOT / "examples/files/example-swaptions.csv").read_text().splitlines())
    return [
        {"expiry": int(row[0][:-1]), "tenor": int(tenor[:-1]), "volatility": float(cell) * BASIS_POINT}
        for row in rows
        if row[0].endswith("Y")
        for tenor, cell in zip(header[1:], row[1:], strict=True)
    ]


def quantlib_model(curve, parameters, quotes, objective, intervals=16):
    """Its G2 model at a, b, σ, η and ρ, and the swaptions, on whole years without a calendar."""
    QuantLib.Settings.instance().evaluationDate = TODAY
    year = QuantLib.Period(1, QuantLib.Years)
    dates, prices = [TODAY + year * count for count in range(62)], np.exp(curve.log_prices(np.arange(62.0)))
    handle = QuantLib.YieldTermStructureHandle(QuantLib.DiscountCurve(dates, prices.tolist(), DAY_COUNT))
    conventions = (QuantLib.EURCurrency(), QuantLib.NullCalendar(), QuantLib.Unadjusted, False, DAY_COUNT)
    index = QuantLib.IborIndex("yearly", year, 0, *conventions, handle)
    a, b, sigma, eta, rho = parameters
    model = QuantLib.G2(handle, a, sigma, b, eta, rho)
    engine, helpers = QuantLib.G2SwaptionEngine(model, 6, intervals), []
    for quote in quotes:
        expiry, tenor = year * quote["expiry"], year * quote["tenor"]
        # Its quotes count a year as 365 days.
        volatility = quote["volatility"] * math.sqrt(365 * quote["expiry"] / (TODAY + expiry - TODAY))
        terms = (expiry, tenor, QuantLib.makeQuoteHandle(volatility), index, year, DAY_COUNT, DAY_COUNT)
        helper = QuantLib.SwaptionHelper(*terms, handle, objective, QuantLib.nullDouble(), 1, QuantLib.Normal)
        helper.setPricingEngine(engine)
        helpers.append(helper)
    return model, helpers


def quantlib_volatilities(helpers, quotes):
    """At the money, a price is proportional to its normal volatility."""
    ratios = np.array([helper.modelValue() / helper.marketValue() for helper in helpers])
    return ratios * [quote["volatility"] for quote in quotes]


def quantlib_fit(quotes, objective):
    """Its error, measured as ours is. Both objectives are our sum of squares, but the second is quicker."""
    model, helpers = quantlib_model(CURVE, STARTS[0], quotes, objective)
    quoted = np.array([quote["volatility"] for quote in quotes])
    is_relative = objective == QuantLib.BlackCalibrationHelper.RelativePriceError
    weights = (quoted / quoted.mean()) ** 2 if is_relative else np.ones(len(quotes))
    end = QuantLib.EndCriteria(1000, 100, 1e-8, 1e-8, 1e-8)
    model.calibrate(helpers, QuantLib.LevenbergMarquardt(), end, QuantLib.NoConstraint(), weights.tolist())
    errors = quantlib_volatilities(helpers, quotes) - quoted
    return math.sqrt(np.mean(errors**2))


def our_fit(quotes):
    """From the request to the reply's JSON."""
    request = {"market": "euro-2026", "swaptions": {"quotes": quotes}}
    return calculate("estimates_two_factor", request)["rms_error"]


def compare(quotes):
    works = [partial(our_fit, quotes), *(partial(quantlib_fit, quotes, each) for each in OBJECTIVES.values())]
    our_error, *errors = (work() / BASIS_POINT for work in works)  # This also warms them up.
    ours, *baselines = in_turns(*works, runs=7)
    print(f"{len(quotes)} swaptions")
    print(f"  pensionguard, {len(STARTS)} starts: {1000 * ours:.0f} ms, error {our_error:.4f} bp")
    for name, taken, error in zip(OBJECTIVES, baselines, errors, strict=True):
        figures = f"{1000 * taken:.0f} ms, error {error:.4f} bp; we are {taken / ours:.1f} times as fast"
        print(f"  QuantLib {QuantLib.__version__} {name}: {figures}")


if __name__ == "__main__":
    describe_machine()
    compare(example_quotes())
