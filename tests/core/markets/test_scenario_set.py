import numpy as np
import pytest

from pensionguard.core.curves import PointsCurve, ZeroCurve
from pensionguard.core.funds import Funds
from pensionguard.core.markets.scenario_set import Paths, ScenarioSet


def test_a_fund_is_sure_to_move_only_if_it_does_so_along_every_scenario_and_between_them():
    noisy = np.random.default_rng(1).lognormal(0, 0.2 / np.sqrt(12), (24, 300))
    one_flat, all_alike = noisy.copy(), np.repeat(noisy[:, :1], 300, axis=1)
    one_flat[:, 7] = 1.01
    funds = Funds.of(dict.fromkeys("abc", "equity"))
    paths, curve = (
        Paths(1, [noisy, one_flat, all_alike], None, None),
        ZeroCurve(PointsCurve((0.0,), (0.0,)), "annual"),
    )
    moving, *others = ScenarioSet(funds, np.full(3, 0.2), paths, curve).sure_volatilities
    assert 0.05 < moving < 0.2
    assert others == pytest.approx([0, 0], abs=1e-12)
