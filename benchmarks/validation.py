"""Print the papers' figures beside ours, and write them to docs/validation.md."""

import argparse
from itertools import chain
from pathlib import Path

from benchmarks import reproductions
from benchmarks.comparison import Comparison, table

PAGE = Path(__file__).parents[1] / "docs" / "validation.md"

_INTRODUCTION = """# Validation

**Does the service reproduce the published figures?** This page sets the figures of five papers and of lifelib
beside those of pensionguard {__version__}, misses included. Each cell reads **paper / ours**: `2.0 / 1.98`
means that the paper prints 2.0 and we get 1.98. Figures are in percent, except multiples, months and Goecke's
accounts. A difference is ours less the paper's. It is in the table's unit, or relative where it has a %
sign. The mean difference ignores the signs."""

_COMMAND = """## Making this page

    python -m benchmarks.validation [--history FILE] [--all-risk-aversions]

Without `--history`, Goecke's historical tables are left out. The file has a row for each month and the
columns `dax`, `rexp` and `money_1m_pct`. The seeds are fixed.

## References

Each paper is cited in full on the page of its topic: Maurer and Schlag under [simulation](simulation.md),
Lahusen under [shortfall](shortfall.md), Rudolf under [surplus](surplus.md), Maurer, Schlag and Stamos under
[life cycle](life-cycle.md), and Goecke under [collective saving](collective.md). lifelib is an open library
of actuarial models, cited under [valuation](valuation.md)."""


def page(parts_by_paper):
    """The summary, and then each paper's text and comparisons."""
    summary, details = [], []
    for paper, parts in parts_by_paper.items():
        for part in parts:
            if isinstance(part, Comparison):
                summary.append([paper, *part.summary()])
            details.append(part.markdown() if isinstance(part, Comparison) else part)
    header = ["Paper", "Figures", "Count", "Mean difference", "Largest", "Likely cause"]
    return "\n\n".join([_INTRODUCTION, table(header, summary), *details, _COMMAND]) + "\n"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--history", type=Path, help="monthly series named dax, rexp and money_1m_pct")
    parser.add_argument("--all-risk-aversions", action="store_true", help="1 to 10, not only 1, 3, 5 and 10")
    options = parser.parse_args()
    # First, so that a wrong file is refused before the simulations.
    history = list(reproductions.goecke_on_history(options.history)) if options.history else []
    risk_aversions = range(1, 11) if options.all_risk_aversions else (1, 3, 5, 10)
    text = page(
        {
            "Maurer, Schlag": reproductions.maurer_schlag(),
            "Lahusen": reproductions.lahusen(),
            "Rudolf": reproductions.rudolf(),
            "Maurer, Schlag, Stamos": reproductions.maurer_schlag_stamos(risk_aversions),
            "Goecke": chain(reproductions.goecke(), history),
            "lifelib": reproductions.lifelib(),
        }
    )
    PAGE.write_text(text, encoding="utf-8")
    print(text, end="")


if __name__ == "__main__":
    main()
