import math

import pytest

from tests.asking import calculate, gbm, refusal
from tests.files.saving import as_csv, as_xlsx, workbook

AGES = range(60, 111)
WOMEN = {age: round(min(0.004 * math.exp(0.105 * (age - 60)), 0.9), 5) for age in range(55, 121)}
MEN = {age: round(min(1.3 * q, 0.95), 5) for age, q in WOMEN.items()}


def asked(mortality):
    payout = {"type": "annuity", "age": 67, "rate": 0.02, "mortality": mortality}
    return {"capital": 1000, "market": gbm(), "paths": 2, "seed": 1, "payout": payout}


def spaced(rows):
    return "\n".join("".join(f"{cell!s:>11}" for cell in row) for row in rows)


def below(title, table):
    return [[title], ["Age", "qx"], *([age, table[age]] for age in AGES), []]


BY_YEAR = [
    ["Year", "Age", "mx", "qx", "lx"],
    *([year, age, round(table[age] + 0.01, 5), table[age], 1000] for year, table in ((2019, MEN), (2020, WOMEN)) for age in AGES),
]  # fmt: skip
LAYOUTS = {
    "own ages": (
        [["Age", "Men", None, "Age", "Women"], *([age - 5, MEN[age - 5], None, age, WOMEN[age]] for age in AGES)],
        {"column": "Women"},
    ),
    "own ages, without a gap or a header": (
        [["Age", "Men", None, "Women"], *([age - 5, MEN[age - 5], age, WOMEN[age]] for age in AGES)],
        {"column": "Women"},
    ),
    "ages after the figures": (
        [["Women", "Age", "Men", "Age"], *([WOMEN[age], age, MEN[age - 5], age - 5] for age in AGES)],
        {"column": "Women"},
    ),
    "ultimate rates": (
        [["Issue age", 1, 2, "Ultimate", "Attained age"], *([age - 2, 0.001, 0.002, WOMEN[age], age] for age in AGES)],
        {"column": "Ultimate"},
    ),
    "two years later": (
        [["x", "q[x]", "qx+2"], *([age - 2, 0.001, WOMEN[age]] for age in AGES)],
        {"column": "qx+2"},
    ),
    "numbered rows": ([[None, "age", "qx"], *([age - 60, age, WOMEN[age]] for age in AGES)], {}),
    "titles beside one another": (
        [
            ["Table of men", None, None, "Table of women"],
            ["age", "qx", None, "age", "qx"],
            *([age, MEN[age], None, age, WOMEN[age]] for age in AGES),
        ],
        {"column": "women / qx"},
    ),
    "a header over several columns": (
        [
            [None, "Loaded", None, "Best estimate"],
            ["Age", "Men", "Women", "Men", "Women"],
            *([age, 0.1, 0.1, MEN[age], WOMEN[age]] for age in AGES),
        ],
        {"column": "Best estimate / Women"},
    ),
    "one below another": (below("Men", MEN) + below("Women", WOMEN), {"column": "Women"}),
    "one header for two titles": (
        [["Age", "qx"], ["Men"], *([a, MEN[a]] for a in AGES), ["Women"], *([a, WOMEN[a]] for a in AGES)],
        {"column": "Women / qx"},
    ),
    "a header on each page": (
        [row for age in AGES for row in [["Age", "qx"]] * (age % 20 == 0) + [[age, WOMEN[age]]]],
        {},
    ),
    "one for each year": (BY_YEAR, {"where": {"Year": 2020}}),
    "sorted by age": ([BY_YEAR[0], *sorted(BY_YEAR[1:], key=lambda row: row[1])], {"where": {"Year": "2020"}}),
}  # fmt: skip


def check(reply):
    alive = [year["survival_probability"] for year in reply["years"]]
    assert alive == pytest.approx([math.prod(1 - WOMEN[a] for a in range(67, age)) for age in range(67, 101)])
    assert (reply["mortality"]["table"]["first_age"], reply["mortality"]["table"]["last_age"]) == (60, 110)
    assert reply["meta"]["warnings"] == []


@pytest.mark.parametrize("save", [as_csv, as_xlsx])
@pytest.mark.parametrize(("rows", "options"), LAYOUTS.values(), ids=LAYOUTS)
def test_each_layout_gives_the_same_table(request_for, rows, options, save):
    check(calculate("payouts", asked(request_for(save(rows), **options))))


def test_columns_may_be_set_apart_by_spaces(request_for):
    text = "Nowhere, life tables (period), women\tof 1 Jan 2025\n\n" + spaced(BY_YEAR)
    for content in (text, text.replace(".", ",")):
        check(calculate("payouts", asked(request_for(content, where={"Year": 2020}))))
    assert '"where": {"Year": "2019"}' in refusal("payouts", asked(request_for(text)))
    lacking = text.replace(str(MEN[70]), "", 1)
    assert "row 14 has 4 cells" in refusal("payouts", asked(request_for(lacking, where={"Year": 2019})))


def test_a_header_over_two_tables_does_not_choose_the_first(request_for):
    content = as_csv(LAYOUTS["a header over several columns"][0])
    told = refusal("payouts", asked(request_for(content, column="Best estimate")))
    assert '"Best estimate / Men" (#4), "Best estimate / Women" (#5)' in told


def test_the_reply_says_which_table_it_used(request_for):
    content = workbook(other=below("Men", MEN), both=below("Men", MEN) + below("Women", WOMEN))
    used = calculate("payouts", asked(request_for(content, column="Women")))["mortality"]
    assert used["description"].endswith('sheet "both", column "Women / qx", for the ages 60 to 110')
    stand_in = calculate("payouts", asked(None))["mortality"]
    assert stand_in["table"] is None
    assert "Gompertz" in stand_in["description"]


@pytest.mark.parametrize(
    ("header", "rows", "words"),
    [
        ("qx", [*([age, WOMEN[age]] for age in range(60, 85)), ["85 and over", 1]], "lets all die at age 85"),
        ("qx", [[age, WOMEN[age] * (age < 101)] for age in range(60, 121)], "0 at age 101"),
        ("F", [[age, 0.03 - age / 5000] for age in range(60, 121)], "0.018 at age 60 and 0.01 at age 100"),
        ("qx", [[age, WOMEN[age] / 100] for age in range(60, 121)], "does not look like mortality"),
        ("mx", [[age, WOMEN[age]] for age in range(60, 121)], 'the column "mx"'),
    ],
)
def test_a_table_that_would_mislead_draws_one_warning(request_for, header, rows, words):
    reply = calculate("payouts", asked(request_for(as_csv([["age", header], *rows]))))
    [warning] = reply["meta"]["warnings"]
    assert words in warning
