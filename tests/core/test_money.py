import numpy as np
import pytest

from pensionguard.core.money import to_cents, total


@pytest.mark.parametrize("start", [0, 10**6, 10**11])
def test_every_amount_with_three_decimals_rounds_half_up(start):
    thousandths = np.arange(start, start + 100_000)
    assert np.array_equal(to_cents(thousandths / 1000), (thousandths + 5) // 10)


def test_an_amount_just_under_a_half_rounds_down():
    assert to_cents(np.array([1.004999999, 1_000_000.004999])).tolist() == [100, 100_000_000]


def test_a_half_survives_the_noise_of_a_difference():
    assert to_cents(np.array([10_000.005 - 10_000]), scale=10_000.0).tolist() == [1]


def test_a_total_is_exact():
    assert total(np.full(1_000_003, 10.0)) == 100_000.3
