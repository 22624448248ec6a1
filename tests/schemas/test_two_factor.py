import numpy as np
import pytest

from pensionguard.errors import InputError
from pensionguard.schemas.limits import Limits
from pensionguard.schemas.two_factor import EURO_2026, TwoFactorMarket
from pensionguard.schemas.validation import validate

EQUITY = {"type": "equity", "premium": 0.03, "volatility": 0.2}
FUNDS = {"world": EQUITY, "asia": EQUITY, "europe": EQUITY, "bunds": {"type": "bond", "duration": 7}}


def market(*pairs, **changes):
    listed = [{"between": [first, second], "value": value} for first, second, value in pairs]
    given = EURO_2026.model_dump() | {"funds": FUNDS, "correlations": listed} | changes
    return validate(TwoFactorMarket, given, Limits())


def refusal(*pairs, **changes):
    with pytest.raises(InputError) as caught:
        market(*pairs, **changes)
    return str(caught.value)


def test_impossible_correlations_are_refused_with_only_the_names_that_conflict():
    harmless = [("asia", "prices", 0.2), ("asia", "world", 0.1)]
    message = refusal(
        ("world", "europe", 0.8), ("world", "rate_1", 0.9), ("europe", "rate_1", -0.9), *harmless
    )
    assert message.startswith("correlations: are impossible together for rate_1, world, europe:")
    assert "rate_1 and europe -0.9" in message
    assert "asia" not in message


def test_the_correlation_of_the_rates_and_unlisted_pairs_take_part_in_a_conflict():
    assert "rate_1 and rate_2 -0.645" in refusal(("world", "rate_1", 0.5), ("world", "rate_2", 0.5))
    assert "not listed count as 0" in refusal(("world", "asia", 0.8), ("world", "europe", 0.8))


def test_singular_correlations_are_possible():
    twins = market(("world", "europe", 1), ("world", "asia", 0.3), ("asia", "europe", 0.3))
    assert twins.shocks() == ["rate_1", "rate_2", "world", "asia", "europe", "prices", "inflation"]
    assert twins.monthly_correlations()[2:5, 2:5].tolist() == [[1, 0.3, 1], [0.3, 1, 0.3], [1, 0.3, 1]]


@pytest.mark.parametrize(
    ("pairs", "changes", "words"),
    [
        ([("world", "usa", 0.1)], {}, "correlations.0.between: must name two of rate_1, rate_2, world, asia, europe"),
        ([("world", "bunds", 0.1)], {}, "a bond fund has no shock of its own"),
        ([("world", "prices", 0.1)], {"inflation": None}, "this market has no inflation"),
        ([("world", "world", 1)], {}, "two different names"),
        ([("rate_2", "rate_1", 0.1)], {}, "is set by rates.correlation"),
        ([("world", "asia", 0.1), ("asia", "world", 0.2)], {}, "correlations.1.between: repeats the pair of correlations.0"),
        ([], {"funds": {"cash": EQUITY}}, "a fund called cash"),
        ([], {"funds": {"inflation": EQUITY}}, "a fund called inflation"),
        ([], {"funds": {"world": EQUITY | {"volatility": 20}}}, "funds.world.volatility"),
    ],
)  # fmt: skip
def test_faulty_funds_and_pairs_are_refused_by_name(pairs, changes, words):
    assert words in refusal(*pairs, **changes)


def test_the_preset_has_eiopas_curve_and_says_what_it_is():
    assert EURO_2026.curve.years == list(range(1, 151))
    rates = np.array(EURO_2026.curve.rates)[[0, 4, 9, 19, 29, 59]]
    assert rates.tolist() == [0.02592, 0.02628, 0.0285, 0.03098, 0.03119, 0.03191]
    [caution] = EURO_2026.cautions()
    assert all(word in caution for word in ("illustration", "EIOPA", "Günther and Hieber"))
