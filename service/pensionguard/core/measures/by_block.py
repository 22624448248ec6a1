"""For callers that go on in NumPy: the figures of all accounts, one block at a time."""

from collections.abc import Sequence

import numpy as np

from pensionguard.core.arrays import Floats
from pensionguard.core.engine.contracts import Contracts
from pensionguard.core.engine.projection import Run, project
from pensionguard.core.engine.reads import Accounts, Figure, Reads
from pensionguard.core.markets.market import Block
from pensionguard.core.strategies.strategy import Strategy

Figures = dict[Figure, Floats]


class _Keeping:
    def __init__(self, reads: Reads) -> None:
        self.reads = reads
        self.batches: list[tuple[Figures, Figures]] = []

    def add(self, accounts: Accounts) -> None:
        final = {figure: accounts.final(figure) for figure in self.reads.final}
        self.batches.append((final, {figure: accounts.reported(figure) for figure in self.reads.reported}))


class ByBlock:
    def __init__(
        self, contracts: Contracts, strategies: Sequence[Strategy], reads: Reads | None = None
    ) -> None:
        """By default it reads the final value alone."""
        self._keeping = _Keeping(reads or Reads())
        self._run = Run(contracts, strategies, self._keeping)

    def on(self, block: Block) -> tuple[Figures, Figures]:
        """The final figures by account, and the reported ones by account and report month."""
        batches = self._keeping.batches = []
        project([block], self._run)
        final, reported = (
            {figure: np.concatenate([each[figure] for each in parts]) for figure in parts[0]}
            for parts in zip(*batches, strict=True)
        )
        return final, reported

    def final_values(self, block: Block) -> Floats:
        """By account: the value at maturity, before any top-up."""
        return self.on(block)[0][Figure.VALUE]
