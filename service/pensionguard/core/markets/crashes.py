"""Crashes: falls of all equity funds at once, too sudden to trade through.

Each month has a crash with the probability p, whatever else happens. It multiplies the funds' growth by
1 − loss. Every month's growth is also divided by 1 − p·loss, so that no mean moves.
"""

import math
from dataclasses import dataclass

import numpy as np

from pensionguard.compiler import lean_kernel
from pensionguard.core.arrays import LANES, MONTHS_PER_YEAR, Floats, Integers
from pensionguard.core.markets.market import Block
from pensionguard.core.random_streams import event_uniform


@dataclass(frozen=True)
class Crashes:
    frequency: float = 0.0
    """The mean number in a year, up to 12."""
    loss: float = 0.0
    """Below 1."""

    @property
    def probability(self) -> float:
        """Of a crash in one month."""
        return self.frequency / MONTHS_PER_YEAR

    @property
    def log_compensation(self) -> float:
        """What each month's log growth gains, to make up for the crashes."""
        return -math.log1p(-self.probability * self.loss)

    def strike(self, block: Block, funds: Integers) -> None:
        """Take the losses from the block's growth of these funds, which has the compensation already."""
        if self.probability > 0:
            hazard = -math.log1p(-self.probability) if self.probability < 1 else math.inf
            guided = block.guide.first_events(block.number) if block.guide else np.zeros((0, LANES))
            _strike(block.growth, funds, hazard, 1.0 - self.loss, block.seed, block.number, guided)


@lean_kernel
def _strike(
    growth: Floats, funds: Integers, hazard: float, kept: float, seed: int, block: int, guided: Floats
) -> None:
    """Crashes are rare, so it draws the wait for the next one, which is geometric, and not every month.

    Row i of `guided`, if there is one, has the uniform numbers for the i-th wait.
    """
    for lane in range(LANES):
        month, path = -1, block * LANES + lane
        for number in range(growth.shape[1]):
            uniform = guided[number, lane] if number < len(guided) else event_uniform(seed, path, number)
            wait = -math.log(uniform) / hazard
            if month + 1 + wait >= growth.shape[1]:
                break
            month += 1 + int(wait)
            for place in range(len(funds)):
                growth[funds[place], month, lane] *= kept
