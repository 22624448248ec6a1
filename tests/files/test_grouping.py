import random

import numpy as np
import polars as pl

from pensionguard.files.grouping import first_occurrences


def test_each_row_that_counts_finds_the_first_with_its_text():
    rng = random.Random(1)
    texts = [str(rng.randrange(2000)).zfill(rng.choice([1, 4, 20])) for _ in range(20_000)]
    counts, seen = [rng.random() < 0.9 for _ in texts], {}
    expected = [seen.setdefault(text, row) if counts[row] else row for row, text in enumerate(texts)]
    assert first_occurrences(pl.Series(texts), np.array(counts)).tolist() == expected


def test_texts_with_the_same_hash_stay_apart(monkeypatch):
    real_hash = pl.Series.hash
    monkeypatch.setattr(pl.Series, "hash", lambda texts, seed: real_hash(texts, seed) * min(seed, 1))
    assert first_occurrences(pl.Series(["a", "b", "a"]), np.ones(3, bool)).tolist() == [0, 1, 0]
