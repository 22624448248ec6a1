"""Text among the rows, or beside them: a remark is passed over, but two funds are never joined."""

import numpy as np
import pytest

from tests.asking import calculate, refusal

LEVELS = np.round(100 * np.cumprod(1 + np.random.default_rng(3).normal(0, 0.03, 24)), 2).tolist()
HEADER = "Date,NAV\n"


def rows(first, last, factor=1, beside=""):
    return "".join(
        f"{2023 + n // 12}-{n % 12 + 1:02d},{LEVELS[n] * factor}{beside}\n" for n in range(first, last)
    )


@pytest.mark.parametrize("top", ["", "Global Equity Fund\nCurrency:,EUR\n\n"], ids=["bare", "titled"])
@pytest.mark.parametrize(
    "remark",
    ["\nValues from here are provisional\n\n", "\nAb hier vorläufige Werte\n", "\n,provisional\n", "Fund manager changed\n", "Distribution of 1.20 USD per share\n", "Remark:,prices were restated\n", "\n1) Our own figure\n", "-----,-----\n", "no trading,n/a\n", f"\nPrinted by J. Smith\n{HEADER}"],
)  # fmt: skip
def test_a_remark_does_not_divide_a_series(read, top, remark):
    assert read(top + HEADER + rows(0, 12) + remark + rows(12, 24)) == ("2023-01", LEVELS)


def test_unknown_words_without_an_earlier_title_are_a_remark_unless_the_values_leap(request_for):
    start = HEADER + rows(0, 12) + "\nZwischenstand\n"
    reply = calculate("series", request_for(start + rows(12, 24)))
    assert reply["values"] == LEVELS
    assert '"Zwischenstand" in row 15' in reply["meta"]["warnings"][0]
    assert "2 series or blocks" in refusal("series", request_for(start + rows(12, 24, factor=0.6)))


@pytest.mark.parametrize("header", ["", HEADER], ids=["one header", "two headers"])
@pytest.mark.parametrize(
    ("first", "second"),
    [("DAX", "MSCI World"), ("# Alpha", "# Beta"), ("(Alpha)", "(Beta)"), ("WKN:,847402", "WKN:,849105"), ("Alpha", "Climate Change Fund"), ("Alpha", "New Economy"), ("Prices are those of Alpha", "Prices are those of Beta"), ("Kurse in DM", "Umstellung auf Euro")],
)  # fmt: skip
def test_blocks_are_not_joined_though_their_dates_and_values_go_on(request_for, header, first, second):
    content = f"{first}\n{HEADER}{rows(0, 12)}{second}\n{header}{rows(12, 24)}"
    assert "2 series or blocks" in refusal("series", request_for(content))


def labelled(header, first, second):
    return f"Date,NAV,{header}\n" + rows(0, 12, beside=f",{first}") + rows(12, 24, beside=f",{second}")


@pytest.mark.parametrize(
    "column",
    [("Währung", "EUR", "€"), ("Fund", "Alpha", "Alpha*"), ("Fund", "Alpha", "dto."), ("Index type", "backtest", "live"), ("File name", "a.csv", "b.csv"), ("Fund manager", "Smith", "Jones"), ("Risk class", "low", "high"), ("Dividend currency", "USD", "EUR"), ("Code", "A", "P")],
    ids=str,
)  # fmt: skip
def test_a_label_may_change_within_one_series(read, column):
    assert read(labelled(*column)) == ("2023-01", LEVELS)


@pytest.mark.parametrize(
    "column",
    [("Currency", "GBp", "GBP"), ("Mandate", "Alpha", "Beta"), ("Source fund", "Alpha", "Beta"), ("Teilfonds", "Alpha", "Beta"), ("Description", "Alpha Fund", "Beta Fund"), ("Class", "A", "P"), ("Code", "A", "B")],
    ids=str,
)  # fmt: skip
def test_a_label_that_names_another_series_is_refused(request_for, column):
    assert f"column {column[0]}: shows" in refusal("series", request_for(labelled(*column)))
