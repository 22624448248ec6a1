"""The manual's commands run, and print what their comments say."""

import json
import os
import re
import subprocess
from pathlib import Path

import pytest

from pensionguard.schemas.two_factor import EURO_2026
from tests.asking import EXAMPLES
from tests.files.curve_files import as_workbook, eiopa_workbook

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def script_of(page):
    return "".join(re.findall(r"```sh\n(.*?)```", page.read_text(), re.DOTALL))


def output_of(page, server, folder):
    script = re.sub(r"http://127\.0\.0\.1:8000|localhost:8000", server.url, script_of(page))
    (folder / "examples").symlink_to(ROOT / "examples")
    done = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", script],
        cwd=folder,
        env=os.environ | {"no_proxy": "127.0.0.1", "LC_ALL": "C", "API": server.url},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def run_commands(page, server, folder):
    assert output_of(page, server, folder).splitlines() == re.findall(r"  # (.*)", script_of(page))


def download_curve(folder):
    """The workbook has EIOPA's layout, and EIOPA's rates from the preset."""
    rates = dict(zip(EURO_2026.curve.years, EURO_2026.curve.rates, strict=True))
    (folder / "Term_Structures.xlsx").write_bytes(as_workbook(eiopa_workbook("30_6_2026", rates)))


def test_the_readme_shows_the_answer_that_its_commands_give(server, tmp_path):
    run_commands(ROOT / "README.md", server, tmp_path)
    assert "the book earns" in (tmp_path / "valuation.html").read_text()
    for strategy in json.loads((tmp_path / "study.json").read_bytes())["strategies"]:
        last = strategy["horizons"][-1]
        gain, short, capital = (
            last[name]["value"]
            for name in ("expected_return", "shortfall_probability", "capital_probability")
        )
        assert (
            f"| {strategy['name']} | {gain:.0%} | {short:.2%} | {capital:.2%} |"
            in (ROOT / "README.md").read_text()
        )


def test_the_walk_throughs(server, tmp_path):
    download_curve(tmp_path)
    run_commands(ROOT / "docs" / "walk-throughs.md", server, tmp_path)
    assert "The rates were fitted to 48 swaptions" in (tmp_path / "valuation.html").read_text()
    assert (tmp_path / "capital.xlsx").read_bytes().startswith(b"PK")
    assert len((tmp_path / "contracts.csv").read_text().splitlines()) == 501


def test_the_walk_through_of_a_projection(server, tmp_path):
    run_commands(ROOT / "docs" / "projection.md", server, tmp_path)
    assert (tmp_path / "projection.xlsx").read_bytes().startswith(b"PK")
    assert len((tmp_path / "contracts.csv").read_text().splitlines()) == 501
    assert "In 99.5% of the scenarios" in (tmp_path / "projection.html").read_text()


def test_the_walk_through_of_a_valuation(server, tmp_path):
    run_commands(ROOT / "docs" / "valuation.md", server, tmp_path)
    assert len((tmp_path / "contracts.csv").read_text().splitlines()) == 611
    assert "For the treasury" in (tmp_path / "valuation.html").read_text()


def test_the_walk_through_of_a_product(server, tmp_path):
    run_commands(ROOT / "docs" / "products-2027.md", server, tmp_path)
    assert "The product meets all 10 checks." in (tmp_path / "product.html").read_text()
    assert "The tariff fails for 2 of 4 model savers" in (tmp_path / "tariff.html").read_text()


def test_the_walk_through_of_a_search(server, tmp_path):
    run_commands(ROOT / "docs" / "best-product.md", server, tmp_path)
    assert "The funding table wins" in (tmp_path / "best.html").read_text()
    assert "glide_path" in (tmp_path / "study.html").read_text()


def test_the_walk_through_of_a_curve(server, tmp_path):
    download_curve(tmp_path)
    run_commands(page := ROOT / "docs" / "guarantee-price.md", server, tmp_path)
    curve, study = (json.loads((tmp_path / name).read_bytes()) for name in ("curve.json", "price.json"))
    first, second, third = (f"{100 * rate:.4g}%" for rate in curve["zero_rates"])
    assert f"`date` {curve['date']} and the `zero_rates` {first}, {second} and {third}." in page.read_text()
    price = study["strategies"][0]["guarantee_price"]
    told = f"about {round(price['value'], -1):,.0f}, with a standard error of {price['standard_error']:.0f}."
    assert told in page.read_text()
    assert curve["meta"]["warnings"] == study["meta"]["warnings"] == []


@pytest.mark.parametrize("name", ["api", "files", "scenario-sets", "shortfall", "simulation"])
def test_each_request_of_a_page_gets_its_figures(server, tmp_path, name):
    rest = output_of(ROOT / "docs" / f"{name}.md", server, tmp_path)
    assert rest
    while rest:
        reply, end = json.JSONDecoder().raw_decode(rest)
        assert "meta" in reply, reply
        rest = rest[end:].lstrip()


def test_each_example_that_the_manual_runs_is_one_of_its_kind():
    """Other tests run all the examples."""
    manual = "".join(page.read_text() for page in PAGES)
    named = set(re.findall(r"pensionguard run (\w+) examples/([\w-]+)\.json", manual))
    assert named
    assert named <= set(EXAMPLES)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
