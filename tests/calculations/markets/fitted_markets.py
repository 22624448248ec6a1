"""Histories drawn from known markets, by the models' equations written out."""

import numpy as np

RATES = {"speed": 0.2, "mean": 0.04, "volatility": 0.012, "risk_price": 0.3}
INFLATION = {"speed": 0.5, "mean": 0.025, "volatility": 0.02, "price_volatility": 0.008}
EQUITY = {"premium": 0.05, "volatility": 0.16}
DURATION = 5.0
CORRELATIONS = np.array([[1, -0.3, -0.25, 0.2], [-0.3, 1, 0.2, 0.55], [-0.25, 0.2, 1, 0], [0.2, 0.55, 0, 1]])
YEARS = np.array([1.0, 4.0, 10.0])


def series(values, start="1800-01", **options):
    return {"start": start, "values": np.asarray(values, float).tolist(), **options}


def levels(log_returns):
    return 100 * np.exp(np.concatenate([[0], np.cumsum(log_returns)]))


def reverting(shocks, speed, mean, volatility, **_):
    kept = np.exp(-speed / 12)
    path = [mean]
    for shock in shocks * volatility * np.sqrt((1 - kept**2) / (2 * speed)):
        path.append(mean + kept * (path[-1] - mean) + shock)
    return np.array(path)


def curve(years, speed, mean, volatility, risk_price, **_):
    """Vasicek's own form of the zero rate, as a level and a slope on the short rate."""
    slope = -np.expm1(-speed * years) / (speed * years)
    longest = mean + volatility * risk_price / speed - (volatility / speed) ** 2 / 2
    return longest * (1 - slope) + volatility**2 * slope**2 * years / (4 * speed), slope


def history(seed, months, error=0.001):
    rng = np.random.default_rng(seed)
    stocks, moves, surprises, drifts = np.linalg.cholesky(CORRELATIONS) @ rng.standard_normal((4, months))
    rates, expected = reverting(moves, **RATES), reverting(drifts, **INFLATION)
    level, slope = curve(YEARS, **RATES)
    bond = DURATION * RATES["volatility"]

    def lognormal(drift, volatility, shocks):
        return levels((drift - volatility**2 / 2) / 12 + volatility * shocks / np.sqrt(12))

    return {
        "rates": rates,
        "expected": expected,
        "curves": level + np.outer(rates, slope) + error * rng.standard_normal((months + 1, len(YEARS))),
        "equity": lognormal(rates[:-1] + EQUITY["premium"], EQUITY["volatility"], stocks),
        "bond": lognormal(rates[:-1] + bond * RATES["risk_price"], bond, -moves),
        "prices": lognormal(expected[:-1], INFLATION["price_volatility"], surprises),
    }


def curves_request(curves, years=YEARS):
    given = [
        {"years": float(term), "series": series(rates)} for term, rates in zip(years, curves.T, strict=True)
    ]
    return {"zero_rates": given, "compounding": "continuous"}


def market_request(drawn):
    funds = {name: series(drawn[name]) for name in ("equity", "bond", "prices")}
    return {"model": "vasicek"} | funds | curves_request(drawn["curves"])
