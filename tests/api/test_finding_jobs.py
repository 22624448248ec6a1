"""Names, summaries and filters over HTTP. The filters' own rules are tested on both databases, in the store."""

import codecs
import csv
import io
from email.message import Message

import openpyxl
import pytest

from pensionguard.reports import topics  # noqa: F401 - It registers the descriptions.
from pensionguard.reports.report import describe
from pensionguard.schemas.book import BookReply
from tests.asking import example, problem

BOOK = "contract_id;guarantee;maturity;fund;value\n1.10;1000,5;2040-01;a;300,25\n2.5;1.5x;2040-01;a;1\n"
BOOK_REQUEST = {
    "valuation_date": "2026-12-31",
    "curve": {"type": "flat", "rate": 0.02},
    "funds": {"a": {"volatility": 0.2}},
    "on_error": "skip",
}


def submit(api, kind, request, **more):
    return api.ok("POST", "/v1/jobs", json={"kind": kind, "input": request, **more})


def found(api, **filters):
    return [job["id"] for job in api.ok("GET", "/v1/jobs", params=filters)["jobs"]]


def saved_as(reply):
    """As the standard library reads the header: the plain name, or the exact one after it."""
    message = Message()
    message["Content-Disposition"] = reply.headers["content-disposition"]
    name = message.get_params(header="content-disposition")[-1][1]
    return name if isinstance(name, str) else name[2].encode("latin-1").decode()


@pytest.fixture(scope="module")
def book_job(api):
    file = api.ok("POST", "/v1/files", params={"name": "Bestand MÄRZ.csv"}, content=BOOK)["id"]
    job = submit(api, "capital_book", BOOK_REQUEST | {"file": file}, name="Prüfung 1/2027")
    assert (job["file_names"], job["summary"]) == ({file: "Bestand MÄRZ.csv"}, None)
    return api.job(job["id"], wait=120)


def test_a_job_has_its_reports_answer_and_is_found_by_its_name_its_file_its_kind_and_its_time(api, book_job):
    result = api.result(book_job["id"])
    assert book_job["summary"] == describe(BookReply.model_validate(result)).answer
    assert result["meta"]["file_names"] == book_job["file_names"]
    at = book_job["created_at"]
    for filters in ({"text": "PRÜF"}, {"text": "märz", "kind": "capital_book"}, {"since": at, "until": at}):
        assert found(api, **filters) == [book_job["id"]]
    assert found(api, text="märz", kind="series") == found(api, text="märz", status="failed") == []


def test_downloads_are_named_after_the_job(api, book_job):
    assert saved_as(api.get(f"/v1/jobs/{book_job['id']}/result?format=xlsx")) == "Prüfung 1_2027.xlsx"
    rows = api.get(f"/v1/files/{api.result(book_job['id'])['rows_file']}")
    assert saved_as(rows) == "Prüfung 1_2027 - capital-rows.csv"


def test_a_results_csv_file_comes_in_german_with_the_users_own_text_unchanged(api, book_job):
    def rows(file, **params):
        content = api.get(f"/v1/files/{file}", params=params).raise_for_status().content
        assert content.startswith(codecs.BOM_UTF8) == bool(params)
        return list(
            csv.DictReader(io.StringIO(content.decode("utf-8-sig")), delimiter=";" if params else ",")
        )

    [upload] = book_job["file_names"]
    direct = api.ok("POST", "/v1/capital/book", json=BOOK_REQUEST | {"file": upload})
    for result in (api.result(book_job["id"]), direct):
        [english], [german] = rows(result["rows_file"]), rows(result["rows_file"], locale="de")
        assert (german.pop("contract_id"), german["guarantee"]) == (english.pop("contract_id"), "1000,5")
        assert german == {name: cell.replace(".", ",") for name, cell in english.items()}
        assert rows(result["skipped_file"], locale="de") == rows(result["skipped_file"])
    for file in (upload, "example-book"):
        assert problem(api.get(f"/v1/files/{file}?locale=de"), 422).startswith("locale: ")


def test_the_input_as_it_was_submitted_gains_only_the_seed_and_gives_the_same_figures(api):
    request = example("simulation", paths=300)
    del request["seed"]
    job_id = api.submit("simulation", request)
    result, submitted = api.result(job_id), api.ok("GET", f"/v1/jobs/{job_id}/input?as=submitted")
    assert submitted == request | {"seed": result["meta"]["input"]["seed"]}
    assert api.ok("GET", f"/v1/jobs/{job_id}/input") == result["meta"]["input"] != submitted
    assert api.ok("POST", "/v1/simulations", json=submitted) == result


def test_any_name_stays_text_in_filters_headers_logs_pages_and_workbooks(server):
    api = server.api
    job_id = api.submit("capital_contracts", example("capital_contracts"))
    api.result(job_id)
    name = '=1+1 <b>%_\r\nX-Made-Up: "1"; ../ü'
    assert api.ok("PATCH", f"/v1/jobs/{job_id}", json={"name": name})["name"] == name
    for part in ("=1+1", "<b>", "%", "\r\n", name):
        assert found(api, text=part) == [job_id]
    page, table, book = (
        api.get(f"/v1/jobs/{job_id}/result?format={each}") for each in ("html", "csv", "xlsx")
    )
    assert saved_as(book) == "=1+1 _b_%___X-Made-Up_ _1_; .._ü.xlsx"
    assert "x-made-up" not in book.headers
    assert "=1+1 &lt;b&gt;%" in page.text
    assert "<b>%" not in page.text
    cells = [cell for row in csv.reader(io.StringIO(table.text, newline="")) for cell in row if name in cell]
    assert {cell[:2] for cell in cells} == {"'="}
    sheets = openpyxl.load_workbook(io.BytesIO(book.content))
    cells = [cell for sheet in sheets for row in sheet for cell in row if "=1+1" in str(cell.value)]
    assert {cell.data_type for cell in cells} == {"s"}
    assert "Made-Up" not in server.log
    assert api.ok("PATCH", f"/v1/jobs/{job_id}", json={"name": None})["name"] is None
    assert found(api, text="=1+1") == []


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("since=2027", "since: must be a time with its zone"),
        ("until=2027-01-31", "until: must be a time with its zone"),
        ("since=2027-01-31T00:00:00+01:00", "%2B"),
        ("since=2027-02-31T00:00:00Z", "since: "),
        ("kind=guess", "kind: must be one of simulation"),
        ("text=%00", "text: must hold no control character"),
    ],
)
def test_a_wrong_filter_is_refused(api, query, cause):
    assert cause in problem(api.get(f"/v1/jobs?{query}"), 422)


@pytest.mark.parametrize(
    "body", ["{}", '{"name": ""}', '{"name": "\\u0000"}', '{"name": "\\ud800"}', '{"name": 1}']
)
def test_a_wrong_name_is_refused(api, book_job, body):
    assert problem(api.patch(f"/v1/jobs/{book_job['id']}", content=body), 422).startswith("name: ")
