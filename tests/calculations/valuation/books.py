"""Books and markets for the tests of the valuations."""

from tests.asking import calculate
from tests.calculations.book.projected_books import (
    CRR,
    HEADER,
    VALUATION_DATE,
    WITH_SAVERS,
    as_rows,
    random_contracts,
    with_savers,
)

MARKET = {
    "model": "two_factor",
    "curve": {"type": "points", "years": [1, 5, 20], "rates": [0.02, 0.026, 0.03]},
    "rates": {"speeds": [0.5, 0.05], "volatilities": [0.012, 0.009], "correlation": -0.6},
    "funds": {
        "world": {"type": "equity", "premium": 0.04, "volatility": 0.16},
        "europe": {"type": "equity", "premium": 0.03, "volatility": 0.22},
        "bunds": {"type": "bond", "duration": 6},
    },
    "correlations": [{"between": ["world", "europe"], "value": 0.7}],
    "crashes": {"frequency": 0.2, "loss": 0.25},
}
FLOWS = ("guarantee_price", "fee_income", "expenses", "net_cost")
ALL_EQUITY = {"type": "constant_mix", "weights": {"world": 1}}


def black_scholes(volatility, rate):
    """A market with one fund, and a rate that never moves."""
    return {
        "model": "two_factor",
        "curve": {"type": "flat", "rate": rate, "compounding": "continuous"},
        "rates": {"speeds": [0.1, 0.1], "volatilities": [0, 0], "correlation": 0},
        "funds": {"world": {"type": "equity", "premium": 0.04, "volatility": volatility}},
    }


def mixed_contracts(count=28, terms=(0, 7, 50)):
    return with_savers(random_contracts(count, list(terms)))


def close_of(path, contracts, **changes):
    """A valuation's input, but for its paths and its seed."""
    rows = contracts if isinstance(contracts[0], str) else as_rows(contracts)
    path.write_text("\n".join([HEADER, *rows]))
    return (
        {"file": str(path), "valuation_date": VALUATION_DATE, "market": MARKET, "rule": CRR}
        | WITH_SAVERS
        | changes
    )


def value(close, kind="valuation_book", **changes):
    return calculate(kind, close | {"paths": 64, "seed": 1} | changes)


def values(figures, names=FLOWS):
    return [figures[name]["value"] for name in names]
