"""Sums over each contract's holdings."""

import numpy as np

from pensionguard.compiler import kernel
from pensionguard.core.arrays import Floats, Integers


@kernel
def sum_by_contract(amounts: Floats, owners: Integers, contracts: int) -> Floats:
    """Each sum carries its rounding error along (Knuth's two-sum), so the rows' order does not move it."""
    sums = np.zeros((contracts, 2))
    for row in range(len(amounts)):
        before, amount = sums[owners[row], 0], amounts[row]
        after = before + amount
        taken = after - before
        sums[owners[row], 0] = after
        sums[owners[row], 1] += (before - (after - taken)) + (amount - taken)
    totals = np.empty(contracts)
    for contract in range(contracts):
        totals[contract] = sums[contract, 0] + sums[contract, 1]
    return totals
