"""The preview of a file, and a job's input."""

import pytest

from pensionguard.errors import InputError
from pensionguard.runtime.input_files import check_quick_to_preview
from pensionguard.schemas.limits import Limits
from pensionguard.stored_file import StoredFile
from tests.asking import example, problem
from tests.files.saving import as_xlsx


def preview_of(api, content, **options):
    file = api.ok("POST", "/v1/files?name=book.csv", content=content)["id"]
    return api.post("/v1/files/preview", json={"file": file, **options})


def test_it_gives_the_notation_the_header_below_a_title_and_the_values_of_all_rows(api):
    rows = "".join(f"{number};Aktien;1.234,50\n" for number in range(3000))
    content = f"Bestand;;\nNr;Fonds;Wert\n\n{rows}Nr;Fonds;Wert\n3000;Süd;1\n;;7\n".encode("cp1252")
    assert preview_of(api, content, values_of=["fonds", "Nr", "Tarif"]).json() == {
        "name": "book.csv",
        "size": len(content),
        "encoding": "cp1252",
        "separator": ";",
        "decimal": ",",
        "sheet": None,
        "sheets": [],
        "similar_sheets": [],
        "header_row": 2,
        "headers": ["Nr", "Fonds", "Wert"],
        "rows": [[str(number), "Aktien", "1.234,50"] for number in range(5)],
        "values": {"fonds": ["Aktien", "Süd"], "Nr": None, "Tarif": None},
    }


def test_errors_and_totals_give_no_values_and_the_header_row_can_be_set(api):
    content = b"made;by;the;export\nNr;Fonds;Wert\n1;Welt;5\n2;#REF!;5\n3;#N/A;5\n;Summe;15\n"
    shown = preview_of(api, content, header_row=2, values_of=["Fonds"], filled=["Nr", "absent"]).json()
    assert (shown["headers"][:3], shown["values"]) == (["Nr", "Fonds", "Wert"], {"Fonds": ["Welt"]})
    assert "header_row: must be one of the first 6 rows" in problem(
        preview_of(api, content, header_row=7), 422
    )


@pytest.mark.parametrize("content", [b"a;b\n1;1.250\n", b"a;b\n1,5;1.5\n", b"a;b\n", b"7", b";;\n;;\n"])
def test_a_decimal_mark_that_is_open_is_not_claimed(api, content):
    assert preview_of(api, content, values_of=["a"]).json()["decimal"] is None


def test_what_cannot_be_shown_is_refused_with_its_cause(api, tmp_path):
    assert "empty" in problem(preview_of(api, b" \n"), 422)
    assert "first 1,000 rows" in problem(preview_of(api, as_xlsx([[]] * 1000 + [["a", 1]])), 422)
    assert problem(api.post("/v1/files/preview", json={"file": "gone"}), 404).startswith("file: ")
    (path := tmp_path / "large.csv").write_text("a,b\n" * 1000)
    with pytest.raises(InputError, match="a job can still read it"):
        check_quick_to_preview(StoredFile.at(path, "a", "a"), Limits(max_direct_seconds=1e-6))


def test_a_jobs_input_is_the_one_in_its_result(api):
    job_id = api.submit("capital_contracts", example("capital_contracts"))
    assert api.ok("GET", f"/v1/jobs/{job_id}/input") == api.result(job_id)["meta"]["input"]
    problem(api.get("/v1/jobs/gone/input"), 404)
