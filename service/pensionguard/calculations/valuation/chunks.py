"""How a valuation is cut into chunks: ranges of groups, each with all its runs and paths."""

import math

import numpy as np

from pensionguard.calculations.book.chunks import chunk_seconds, month_seconds
from pensionguard.core.arrays import LANES, Floats, Integers
from pensionguard.core.blocks import blocks_for
from pensionguard.core.valuation.groups import Sampling
from pensionguard.runtime import work_costs


def seconds_by_group(sampling: Sampling) -> Floats:
    """An estimate of its work on one core. It counts every run in full."""
    part, first, end, months = sampling.bounds.T
    seconds, blocks = np.zeros(len(part)), blocks_for(sampling.paths)
    for number, runs in enumerate(sampling.parts):
        own = part == number
        contract_months = (end - first)[own] * months[own]
        engine = LANES * contract_months * month_seconds(next(iter(runs.values())).book)[first[own]]
        on_block = (
            engine * np.mean([work_costs.WITH_FLOWS[run.detail] for run in runs.values()])
            + work_costs.GROUP_BLOCK
        )
        on_block += LANES * months[own] * work_costs.BOOK_SCENARIO_MONTH
        setting_up = work_costs.GROUP + contract_months * work_costs.CONTRACT_MONTH_SET_UP
        seconds[own] = len(runs) * (setting_up + blocks * on_block)
    return seconds


def chunk_ends(seconds: Floats) -> Integers:
    """The number of the group after each chunk's last."""
    so_far = np.cumsum(seconds)
    count = min(math.ceil(so_far[-1] / chunk_seconds(so_far[-1])), len(seconds))
    return np.unique([*np.searchsorted(so_far, so_far[-1] * np.arange(1, count) / count) + 1, len(seconds)])
