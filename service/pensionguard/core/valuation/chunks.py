"""How a valuation is cut into chunks: ranges of groups, each with all its runs and paths."""

import math

import numpy as np

from pensionguard.core.arrays import LANES, Floats, Integers
from pensionguard.core.blocks import blocks_for
from pensionguard.core.book.chunks import chunk_seconds, month_seconds
from pensionguard.core.valuation.groups import Sampling
from pensionguard.core.valuation.runs import Detail

# As measured on one core with AVX2.
_WITH_FLOWS = {Detail.NET_COST: 1.8, Detail.FIGURES: 2.5, Detail.BREAKDOWN: 2.7}  # times a plain month
_SETTING_UP_SECONDS, _BLOCK_SECONDS = 7e-4, 3e-4  # for each group and run
_CONTRACT_MONTH_SECONDS = 15e-9  # to set it up
_SCENARIO_MONTH_SECONDS = 8e-9  # per lane


def seconds_by_group(sampling: Sampling) -> Floats:
    """An estimate of its work on one core. It counts every run in full."""
    part, first, end, months = sampling.bounds.T
    seconds, blocks = np.zeros(len(part)), blocks_for(sampling.paths)
    for number, runs in enumerate(sampling.parts):
        own = part == number
        contract_months = (end - first)[own] * months[own]
        engine = LANES * contract_months * month_seconds(next(iter(runs.values())).book)[first[own]]
        on_block = engine * np.mean([_WITH_FLOWS[run.detail] for run in runs.values()]) + _BLOCK_SECONDS
        on_block += LANES * months[own] * _SCENARIO_MONTH_SECONDS
        setting_up = _SETTING_UP_SECONDS + contract_months * _CONTRACT_MONTH_SECONDS
        seconds[own] = len(runs) * (setting_up + blocks * on_block)
    return seconds


def chunk_ends(seconds: Floats) -> Integers:
    """The number of the group after each chunk's last."""
    so_far = np.cumsum(seconds)
    count = min(math.ceil(so_far[-1] / chunk_seconds(so_far[-1])), len(seconds))
    return np.unique([*np.searchsorted(so_far, so_far[-1] * np.arange(1, count) / count) + 1, len(seconds)])
