import pytest

from tests.asking import calculate, example, gbm, refusal

MIX = {"type": "constant_mix", "equity": 0.5}
CIR = {"model": "cir", "speed": 0.1, "mean": 0.02, "volatility": 0.1, "start": 0.01}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"costs": {"equity_lod": 0.05}}, "costs.equity_lod: is not a known field; did you mean equity_load?"),
        ({"strategies": [{"type": "zero_bond", "x": 1}]}, "strategies.0.x: is not a known field; the fields here are"),
        ({"strategies": [MIX, MIX | {"equity": 60}]}, "strategies.1.equity: must be less than or equal to 1; it is a decimal, so 60% is 0.6 (given: 60)"),
        ({"strategies": [MIX | {"cash": 0.6}]}, "strategies.0.cash: and equity 0.5 must add up to at most 1"),
        ({"strategies": [{"type": "magic"}]}, "strategies.0.type: must be one of 'constant_mix'"),
        ({"strategies": [{"equity": 1}]}, "strategies.0.type: is required"),
        ({"strategies": [MIX] * 33}, "strategies: above this service's limit of 32 (PENSIONGUARD_MAX_STRATEGIES)"),
        ({"market": "mars"}, "market: must be a market object, or a preset that suits this route: germany-1973-2001"),
        ({"market": gbm(equity=(0.05, 20))}, "market.equity.volatility: must be less than or equal to 2"),
        ({"market": gbm() | {"rates": CIR | {"speed": -1}}}, "market.rates.speed: must be greater than or equal to 0"),
        (
            {"market": gbm(correlation=0.9) | {"rates": CIR | {"equity_correlation": 0.6, "bond_correlation": -0.6}}},
            "market.correlation: is impossible beside rates.equity_correlation 0.6 and rates.bond_correlation -0.6; with those it lies between -1 and 0.28",
        ),
        ({"plan": {"contribution": 1}}, "plan.months: is required"),
        ({"plan": {"months": 841}}, "plan.months: above this service's limit of 840"),
        ({"plan": {"months": 12.5}}, "plan.months: must be a valid integer"),
        ({"plan": {"months": True}}, "plan.months: must be a valid integer"),
        ({"plan": {"months": 360, "contribution": "100"}}, "plan.contribution: must be a valid number, written without quotes"),
        ({"paths": 1e18}, "paths: above this service's limit of 1,000,000,000"),
        ({"paths": 0}, "paths: must be greater than or equal to 1"),
        ({"seed": 2**53}, "seed: must be less than"),
    ],
)  # fmt: skip
def test_a_refusal_names_the_field_the_value_and_what_would_be_right(change, message):
    assert refusal("simulation", example("simulation", **change)).startswith(message)


def test_a_whole_number_may_be_written_as_a_float():
    assert calculate("simulation", example("simulation", paths=3e2))["meta"]["input"]["paths"] == 300


def test_a_fund_may_share_its_name_with_a_field():
    request = example("capital_contracts", funds={"volatility": {"volatility": 3}})
    assert refusal("capital_contracts", request).startswith("funds.volatility.volatility: ")
