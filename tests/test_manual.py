"""The manual's commands run, and print what their comments say."""

import json
import os
import re
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def run_commands(page, server, folder):
    script = "".join(re.findall(r"```sh\n(.*?)```", page.read_text(), re.DOTALL))
    (folder / "examples").symlink_to(ROOT / "examples")
    done = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", script.replace("http://127.0.0.1:8000", server.url)],
        cwd=folder,
        env=os.environ | {"no_proxy": "127.0.0.1", "LC_ALL": "C"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.splitlines() == re.findall(r"  # (.*)", script)


def test_the_readme_shows_the_answer_that_its_commands_give(server, tmp_path):
    run_commands(ROOT / "README.md", server, tmp_path)
    assert "In 99.5% of the scenarios" in (tmp_path / "projection.html").read_text()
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
    run_commands(ROOT / "docs" / "walk-throughs.md", server, tmp_path)
    assert (tmp_path / "capital.xlsx").read_bytes().startswith(b"PK")
    assert len((tmp_path / "contracts.csv").read_text().splitlines()) == 501


def test_the_walk_through_of_a_projection(server, tmp_path):
    run_commands(ROOT / "docs" / "projection.md", server, tmp_path)
    assert (tmp_path / "projection.xlsx").read_bytes().startswith(b"PK")
    assert len((tmp_path / "contracts.csv").read_text().splitlines()) == 501
    assert "In 99.5% of the scenarios" in (tmp_path / "projection.html").read_text()


def test_the_walk_through_of_a_product(server, tmp_path):
    run_commands(ROOT / "docs" / "products-2027.md", server, tmp_path)
    assert "The product meets all 10 checks." in (tmp_path / "product.html").read_text()


def test_the_walk_through_of_a_search(server, tmp_path):
    run_commands(ROOT / "docs" / "best-product.md", server, tmp_path)
    assert "The funding table wins" in (tmp_path / "best.html").read_text()
    assert "glide_path" in (tmp_path / "study.html").read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
