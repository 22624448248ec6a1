"""Tables and matrices take a paste from a spreadsheet."""

from playwright.sync_api import expect


def test_a_pasted_curve_replaces_the_examples_rows_but_not_the_users(user):
    user.choose_task("Month-end capital run")
    first = user.field("Years, row 1")
    user.paste(first, [["Rates (%)", "Years"], ["2,50%", 1], ["2.75", 20], [3, 50]])
    assert user.request["curve"] == {"type": "points", "years": [1, 20, 50], "rates": [0.025, 0.0275, 0.03]}
    user.paste(first, [[2, 1], [3, "n/a"]])
    expect(user.page.get_by_text("Pasted 2 rows. The rows below them stay as they were.")).to_be_visible()
    user.refused(user.field("Rates, row 2"), "Rates, row 2: Must be a number")
    user.press("Remove row 2")
    user.paste(user.field("Rates, row 1"), [[7, 8]])
    expect(user.page.get_by_text("Nothing was pasted")).to_be_visible()
    assert user.request["curve"] == {"type": "points", "years": [2, 50], "rates": [0.01, 0.03]}


def test_a_matrix_is_pasted_by_its_names_and_a_triangle_is_mirrored(user):
    user.page.goto("/#/run/weights_surplus")
    user.press("Remove asset 4")
    corner = user.field("home bonds with home bonds")
    names = ["foreign bonds", "Home bonds", "home stocks"]
    user.paste(
        corner, [["", *names], [names[0], 1, "", ""], [names[1], "0,1", 1, ""], [names[2], 0.2, 0.3, 1]]
    )
    assert user.request["correlations"] == [[1, 0.3, 0.1], [0.3, 1, 0.2], [0.1, 0.2, 1]]


def test_a_funding_table_and_a_list_are_pasted_and_run(user):
    user.choose_task("Compare strategies")
    for _ in range(4):
        user.press("Remove Strategy 2")
    user.field("Type", "Strategy 1").select_option("funding_table")
    user.press("Add row")
    table = [["", "100%", "120%", "150%"], [1, 0, 20, 50], [360, 10, 60, 100]]
    user.paste(user.field("Equity, row 2, column 2"), table)
    user.press("Remove column 3")
    assert user.request["strategies"] == [
        {
            "type": "funding_table",
            "months_left": [1, 360],
            "funding_ratios": [1, 1.5],
            "equity": [[0, 0.5], [0.1, 1]],
        }
    ]
    user.page.get_by_role("region", name="Other inputs").locator("summary").first.click()
    user.paste(user.field("Report months (separated by ;)"), [[1], [200], [360]])
    assert user.request["report_months"] == [1, 200, 360]
    user.field("Paths").fill("256")
    user.run()
