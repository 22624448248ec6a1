import math

import numpy as np
import pytest

from pensionguard.core.curves import log_zero_prices
from pensionguard.core.rules.assessment import assess
from pensionguard.core.rules.bakred import BakredRule
from tests.core.studies import RULE

VOLATILITY = 0.1 * math.sqrt(12)  # 10% a month: the critical value is e^0.233 = 1.2623815 present values.


def assessed(guarantee, discount, value, volatility=VOLATILITY, rule=RULE):
    columns = (np.array([x], float) for x in (guarantee, discount, value, value * volatility))
    return {
        name: column.item() for name, column in vars(assess(*columns, rule)).items() if column is not None
    }


def test_a_deep_gap_is_charged_in_full():
    assert assessed(10_000, 0.8, 8000) == pytest.approx(
        {
            "value": 8000_00,
            "present_value": 8000_00,
            "critical_value": 10_099_05,
            "triggered": True,
            "capital": 2078_46,  # 10,000 · (1 − e^−0.233)
            "own_funds": 800_00,
            "supplementary_reserve": 1278_46,
            "present_value_gap": 1662_77,  # 8,000 · (1 − e^−0.233)
            "volatility": VOLATILITY,
            "headroom": -0.2623815,
            "max_volatility": math.nan,
        },
        abs=1e-7,
        nan_ok=True,
    )


def test_a_shallow_gap_costs_the_minimum_charge():
    result = assessed(10_000, 0.8, 10_099)
    assert (result["capital"], result["own_funds"], result["supplementary_reserve"]) == (800_00, 800_00, 0)


def test_a_covered_contract_needs_no_capital_up_to_its_max_volatility():
    result = assessed(10_000, 0.8, 12_000)
    assert (result["triggered"], result["capital"], result["present_value_gap"]) == (False, 0, 0)
    assert result["headroom"] == pytest.approx(1 - 10_099.052 / 12_000)
    assert result["max_volatility"] == pytest.approx(math.log(1.5) * math.sqrt(12) / 2.33)
    assert not assessed(10_000, 0.8, 12_000, result["max_volatility"])["triggered"]
    assert assessed(10_000, 0.8, 12_000, result["max_volatility"] + 1e-9)["triggered"]


def test_the_rule_sets_the_quantile_and_the_minimum_charge():
    result = assessed(1000, 1, 1100, rule=BakredRule(quantile=1, minimum_charge=0.03))
    assert (result["critical_value"], result["capital"]) == (1105_17, 30_00)


def test_an_empty_contract_owes_its_whole_guarantee():
    result = assessed(1000, 0.9, 0)
    assert (result["volatility"], result["critical_value"], result["capital"]) == (0, 900_00, 1000_00)


@pytest.mark.parametrize("value", [0, 500])
def test_no_guarantee_needs_no_capital(value):
    result = assessed(0, 0.9, value)
    assert (result["triggered"], result["capital"]) == (False, 0)


def test_rounding_never_triggers_the_test():
    assert not assessed(0.1 + 0.2, 1, 0.3, volatility=0)["triggered"]


def test_negative_rates_lift_the_critical_value_above_the_guarantee():
    months = np.array([121])
    log_discount = log_zero_prices(np.array([-0.005]), months / 12, "annual") * BakredRule.discount_exponent(
        months
    )
    result = assessed(1000, math.exp(log_discount[0]), 1000, volatility=0)
    assert (result["critical_value"], result["triggered"]) == (1051_40, True)  # 1,000 / 0.995^10


def test_the_last_month_is_not_discounted():
    assert BakredRule.discount_exponent(np.array([0, 1, 2, 4])).tolist() == [0, 0, 0.5, 0.75]
