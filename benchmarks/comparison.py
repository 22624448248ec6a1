"""A paper's table beside ours, and the size of the differences."""

from dataclasses import dataclass
from statistics import fmean


@dataclass(frozen=True)
class Comparison:
    title: str
    header: list[str]
    printed: dict[str, list[str]]
    ours: dict[str, list[float | None]]
    """By the labels of `printed`. Only these rows are shown."""
    cause: str
    relative: bool = False

    def pairs(self, label):
        return list(zip(self.printed[label], self.ours[label], strict=True))

    def differences(self, *labels):
        """Ours less the paper's. A bound that we keep counts as 0."""
        found = []
        for printed, ours in (pair for label in labels or self.ours for pair in self.pairs(label)):
            if printed != "-" and ours is not None:
                figure = float(printed.lstrip("<"))
                gap = max(ours - figure, 0) if printed.startswith("<") else ours - figure
                found.append(100 * gap / figure if self.relative else gap)
        return found

    def size(self, difference, sign=""):
        return f"{difference:{sign}z.1f}%" if self.relative else f"{difference:{sign}z.2f}"

    def largest(self, *labels):
        return self.size(max(self.differences(*labels), key=abs, default=0), "+")

    def summary(self):
        sizes = [abs(each) for each in self.differences()]
        return [self.title, str(len(sizes)), self.size(fmean(sizes)), self.largest(), self.cause]

    def markdown(self):
        rows = []
        for label in self.ours:
            cells = [_cell(*pair) for pair in self.pairs(label)]
            blanks = [""] * (len(self.header) - 1 - len(cells))
            rows.append([label, *cells, *blanks, self.largest(label) if self.differences(label) else ""])
        return f"### {self.title}\n\n{table([*self.header, 'Largest'], rows)}"


def _cell(printed, ours):
    if printed == "-":
        return ""
    digits = max(len(printed.partition(".")[2]), 2)
    return f"{printed} / {'none' if ours is None else f'{ours:z.{digits}f}'}"


def table(header, rows):
    lines = [f"| {' | '.join(row)} |" for row in (header, *rows)]
    return "\n".join([lines[0], "|" + "---|" * len(header), *lines[1:]])
