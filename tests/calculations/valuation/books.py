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
from tests.core.book.plain import Contract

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


LIFELIB = {
    "deaths": ([0], (833_827, 1_993_313, 3_728_447)),
    "deaths and lapses": (
        [0.1, 0.09, 0.08, 0.07, 0.06, 0.05, 0.04, 0.03, 0.02],
        (600_184, 1_249_068, 2_668_424),
    ),
}
"""The second example of lifelib's library `savings`: its lapse rates, and what `lifelibs_example` gives there."""


def lifelibs_example(folder, lapses, paths):
    """The present values of the top-ups at death, of all top-ups, and of the fees."""
    dying = [
        0.022364,
        0.024169,
        0.026249,
        0.028642,
        0.03138,
        0.034593,
        0.038235,
        0.042159,
        0.046336,
        0.050917,
    ]
    product = {"strategy": ALL_EQUITY, "costs": {"capital_rate": 1 - (1 - 0.01 / 12) ** 12}}
    product |= {"death_benefit": "guarantee", "lapse_rates": lapses}
    contract = Contract("1", 50e6, 120, {"world": 45e6}, "all", age=840)
    request = close_of(folder / "book.csv", [contract], market=black_scholes(0.03, 0.02), rule=None)
    request |= {
        "products": {"all": product},
        "mortality_by_sex": None,
        "mortality": {"start_age": 70, "values": dying},
    }
    return values(value(request, paths=paths), ("death_top_ups", "guarantee_price", "fee_income"))
