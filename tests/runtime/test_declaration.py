"""Work in progress as plain arrays."""

from dataclasses import dataclass

import numpy as np
import pytest

from pensionguard.core.arrays import Floats
from pensionguard.runtime.declaration import packed, unpacked


@dataclass
class Inner:
    sums: Floats


@dataclass
class Outer:
    counts: Floats
    inner: Inner | None


@dataclass
class Clashing:
    sums: Floats
    inner: Inner


def test_nested_and_absent_parts_come_back_from_among_other_arrays():
    one, two = np.array([1.0]), np.array([2.0])
    assert packed(Outer(one, Inner(two))) == {"counts": one, "sums": two}
    assert packed(Outer(one, None)) == {"counts": one}
    assert unpacked(Outer, {"counts": one, "sums": two, "other": one}) == Outer(one, Inner(two))
    assert unpacked(Outer, {"counts": one, "other": two}) == Outer(one, None)


def test_one_array_never_replaces_another_of_its_name():
    with pytest.raises(TypeError, match="sums"):
        packed(Clashing(np.zeros(1), Inner(np.ones(1))))
