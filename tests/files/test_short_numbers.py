import itertools
import math
import random
import re

import polars as pl
import pytest

from pensionguard.files.short_numbers import read_short_numbers


def by_the_grammar(cell, decimal):
    group = "," if decimal == "." else "."
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:[{group}][0-9]{{3}})+"
    fits = re.fullmatch(rf"[+-]?(?:(?:{whole})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)", cell)
    if not fits or sum(map(str.isdigit, cell)) > 15:
        return None
    return float(cell.replace(group, "").replace(",", "."))


@pytest.mark.parametrize("decimal", ".,")
def test_each_cell_gets_the_value_that_python_reads_or_none(decimal):
    rng = random.Random(1)
    parts = ["", "-", "+", ".", ",", "0", "7", "12", "345", "000", "6789", "e", " ", "€"]
    cells = ["".join(each) for each in itertools.product(parts, repeat=4)]
    cells += [
        "".join(rng.choices([".", ",", "123", "045", "9"], k=rng.randint(3, 11))) for _ in range(50_000)
    ]
    cells += [
        f"{rng.uniform(-1, 1) * 10 ** rng.randint(0, 13):,.{rng.randint(0, 9)}f}" for _ in range(50_000)
    ]
    read = read_short_numbers(pl.Series(cells))[decimal].tolist()
    assert [None if math.isnan(x) else x for x in read] == [by_the_grammar(cell, decimal) for cell in cells]
