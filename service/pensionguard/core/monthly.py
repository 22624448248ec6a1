"""Monthly series. A month is a number: 12·year + month − 1."""

from dataclasses import dataclass

from pensionguard.core.arrays import MONTHS_PER_YEAR, Floats


def month_number(text: str) -> int:
    """From YYYY-MM, or a date that begins so."""
    return MONTHS_PER_YEAR * int(text[:4]) + int(text[5:7]) - 1


def month_text(number: int) -> str:
    year, month = divmod(int(number), MONTHS_PER_YEAR)
    return f"{year:04d}-{month + 1:02d}"


@dataclass(frozen=True)
class Monthly:
    """One value for each month from `start` on, without gaps."""

    start: int
    values: Floats

    @property
    def end(self) -> int:
        return self.start + len(self.values) - 1

    def between(self, first: int, last: int) -> Floats:
        """The values of these two months and all between them."""
        if first < self.start or last > self.end:
            raise IndexError(f"{month_text(first)} to {month_text(last)} is outside the series")
        return self.values[first - self.start : last - self.start + 1]
