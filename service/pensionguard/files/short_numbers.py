"""Reads the numbers that fill large tables, such as -1.234,56, straight from their bytes.

A short number has a sign, digits and marks only, and at most 15 digits. Those digits are a whole number
that a double holds exactly, so one division by a power of ten gives the correctly rounded value.
"""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pensionguard.compiler import lean_kernel
from pensionguard.core.arrays import Floats

_MOST_DIGITS = 15
_POWERS_OF_TEN = np.array([float(10**exponent) for exponent in range(_MOST_DIGITS + 1)])
_PLUS, _COMMA, _MINUS, _POINT, _ZERO, _NINE = b"+,-.09"
_ROWS_AT_ONCE = 2**17


def read_short_numbers(cells: pl.Series) -> dict[str, Floats]:
    """For each decimal mark, the cells' values. NaN where a cell is no short number under that mark."""
    with_point, with_comma = np.empty(len(cells)), np.empty(len(cells))
    for first in range(0, len(cells), _ROWS_AT_ONCE):
        some = cells.slice(first, _ROWS_AT_ONCE)
        text = np.frombuffer(some.str.join().cast(pl.Binary).item(), np.uint8)
        _read(text, some.str.len_bytes().to_numpy(writable=True), with_point[first:], with_comma[first:])
    return {".": with_point, ",": with_comma}


@lean_kernel
def _read(
    text: NDArray[np.uint8], lengths: NDArray[np.uint32], with_point: Floats, with_comma: Floats
) -> None:
    end = 0
    for cell in range(len(lengths)):
        start, end = end, end + lengths[cell]
        with_point[cell] = with_comma[cell] = np.nan
        sign = -1.0 if start < end and text[start] == _MINUS else 1.0
        if start < end and (text[start] == _MINUS or text[start] == _PLUS):
            start += 1
        # `run` counts the digits since the last mark. Each mark but the last must set off thousands.
        whole = digits = run = last_mark = group_mark = 0
        sound = opens_a_group = True
        for at in range(start, end):
            code = text[at]
            if _ZERO <= code <= _NINE:
                whole, digits, run = 10 * whole + (code - _ZERO), digits + 1, run + 1
            elif code in (_POINT, _COMMA):
                if last_mark:
                    sound &= opens_a_group and run == 3 and group_mark in (0, last_mark)
                    group_mark = last_mark
                else:
                    opens_a_group = 1 <= run <= 3 and text[start] != _ZERO
                last_mark, run = code, 0
            else:
                sound = False
                break
        if not (sound and 1 <= digits <= _MOST_DIGITS):
            continue
        if not last_mark:
            with_point[cell] = with_comma[cell] = sign * whole
            continue
        as_decimal, as_thousands = (
            (with_point, with_comma) if last_mark == _POINT else (with_comma, with_point)
        )
        if group_mark != last_mark:
            as_decimal[cell] = sign * (whole / _POWERS_OF_TEN[run])
        if opens_a_group and run == 3 and group_mark in (0, last_mark):
            as_thousands[cell] = sign * whole
