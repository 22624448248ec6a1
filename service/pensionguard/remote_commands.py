"""The commands for the jobs and files of a running service. They load the client only when they run."""

import json
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from pensionguard.errors import ProblemError

if TYPE_CHECKING:
    from pydantic import BaseModel

    from pensionguard.client import Client

_KEY_HELP = "If it has keys, set PENSIONGUARD_KEY to yours."
jobs = typer.Typer(no_args_is_help=True, help=f"Work with the jobs of a running service. {_KEY_HELP}")
files = typer.Typer(no_args_is_help=True, help=f"Work with the files of a running service. {_KEY_HELP}")

_LOCAL = "http://127.0.0.1:8000"
_RETRIES = 3
_TIMES = ["%Y-%m-%d", "%Y-%m-%dT%H:%M:%S", "%Y-%m-%dT%H:%M:%S%z", "%Y-%m-%dT%H:%M:%S.%f%z"]

Url = Annotated[str, typer.Option(help="The service's address.", envvar="PENSIONGUARD_URL")]
Id = Annotated[str, typer.Argument(help="Its id, as the list shows it.")]
Limit = Annotated[int, typer.Option(min=1, help="At most so many.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print all fields, as JSON.")]
Locale = Annotated[Literal["en", "de"], typer.Option(help="de writes CSV for a German Excel.")]


@contextmanager
def _connected(url: str) -> Iterator["Client"]:
    import httpx

    from pensionguard.client import Client, ServiceError

    try:
        with Client(url, os.environ.get("PENSIONGUARD_KEY"), retries=_RETRIES) as client:
            yield client
        return
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        lines = [f"The service at {url} cannot be reached: {error}"]
    except ServiceError as error:
        lines = [
            error.problem.detail,
            *(f"{each.field}: {each.message}" for each in error.problem.errors[1:]),
        ]
    except (ProblemError, OSError, ValueError) as error:
        lines = [str(error)]
    for line in lines:
        typer.echo(f"pensionguard: {_one_line(line)}", err=True)
    raise typer.Exit(1)


def _one_line(text: object) -> str:
    """A user's text must not break a line, or steer the terminal."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in str(text))


def _print_json(value: Any) -> None:
    typer.echo(json.dumps(value, indent=2, default=lambda model: model.model_dump(mode="json")))


def _print_list(items: Iterable["BaseModel"], columns: list[str], as_json: bool) -> None:
    if as_json:
        _print_json(items)
        return
    typer.echo("\t".join(columns))
    for item in items:
        fields = item.model_dump(mode="json")
        cells = (
            ", ".join(cell.values()) if isinstance(cell := fields[name], dict) else cell for name in columns
        )
        typer.echo("\t".join(_one_line("" if cell is None else cell) for cell in cells))


@jobs.command()
def submit(
    kind: Annotated[str, typer.Argument(help="The calculation, such as simulation.")],
    request: Annotated[Path, typer.Argument(help="A JSON file, or - for standard input.", allow_dash=True)],
    name: Annotated[str | None, typer.Option(help="Any text to find the job by.")] = None,
    callback_url: Annotated[str | None, typer.Option(help="Where to post the job when it ends.")] = None,
    idempotency_key: Annotated[str | None, typer.Option(help="Repeat it to get the same job.")] = None,
    url: Url = _LOCAL,
) -> None:
    """Start a job, and print its id. A `file` in the request is the id of an upload."""
    from pensionguard.schemas.limits import Limits
    from pensionguard.schemas.validation import parse_json

    with _connected(url) as client:
        text = sys.stdin.buffer.read() if str(request) == "-" else request.read_bytes()
        given = {"kind": kind, "input": parse_json(text, Limits())}
        typer.echo(
            client.submit(given, name=name, callback_url=callback_url, idempotency_key=idempotency_key).id
        )


@jobs.command("list")
def list_jobs(
    status: Annotated[
        Literal["queued", "running", "succeeded", "failed", "cancelled"] | None,
        typer.Option(help="Only those with this status."),
    ] = None,
    kind: Annotated[str | None, typer.Option(help="The calculation.")] = None,
    since: Annotated[
        datetime | None, typer.Option(formats=_TIMES, metavar="TIME", help="Created then or later.")
    ] = None,
    until: Annotated[
        datetime | None, typer.Option(formats=_TIMES, metavar="TIME", help="Created then or before.")
    ] = None,
    text: Annotated[str | None, typer.Option(help="A part of the job's name or of a file's name.")] = None,
    limit: Limit = 50,
    as_json: AsJson = False,
    url: Url = _LOCAL,
) -> None:
    """List jobs, the newest first.

    A TIME is 2027-01-31T18:00:00Z, or 2027-01-31 for the start of that day. Without a zone, it is local time.
    """
    with _connected(url) as client:
        found = client.jobs(status=status, kind=kind, since=since, until=until, text=text, limit=limit)
    _print_list(found, ["id", "created_at", "status", "kind", "name", "file_names", "summary"], as_json)


@jobs.command()
def show(job: Id, url: Url = _LOCAL) -> None:
    """Print a job as JSON."""
    with _connected(url) as client:
        _print_json(client.job(job))


@jobs.command()
def rename(
    job: Id, name: Annotated[str, typer.Argument(help="An empty one removes it.")], url: Url = _LOCAL
) -> None:
    """Give a job another name."""
    with _connected(url) as client:
        client.rename(job, name or None)


@jobs.command("input")
def show_input(
    job: Id,
    submitted: Annotated[bool, typer.Option("--submitted", help="As it was sent, plus the seed.")] = False,
    url: Url = _LOCAL,
) -> None:
    """Print a job's request, with its defaults filled in."""
    with _connected(url) as client:
        _print_json(client.input(job, as_submitted=submitted))


@jobs.command()
def result(
    job: Id,
    output: Annotated[
        Path | None, typer.Option(help="Where to write.", show_default="standard output")
    ] = None,
    format: Annotated[
        Literal["json", "html", "csv", "xlsx"] | None,
        typer.Option(show_default="by the output's ending, or json"),
    ] = None,
    locale: Locale = "en",
    url: Url = _LOCAL,
) -> None:
    """Wait for a job, and fetch its result."""
    from pensionguard.reports.formats import format_of_file

    format = format or format_of_file(output)
    with _connected(url) as client:
        if format == "xlsx" and not output and sys.stdout.isatty():
            raise ValueError("A workbook needs --output.")
        content = client.report(client.wait(job), format, locale=locale)
        (output.write_bytes if output else sys.stdout.buffer.write)(content)


@jobs.command()
def cancel(job: Id, url: Url = _LOCAL) -> None:
    """Stop a job. It stays in the list."""
    with _connected(url) as client:
        client.cancel(job)


@jobs.command("delete")
def delete_job(job: Id, url: Url = _LOCAL) -> None:
    """Remove a job, with its result and the files that it made."""
    with _connected(url) as client:
        client.delete(job)


@files.command()
def upload(
    path: Path,
    name: Annotated[str | None, typer.Option(show_default="the file's own")] = None,
    url: Url = _LOCAL,
) -> None:
    """Store a file, and print its id."""
    with _connected(url) as client:
        typer.echo(client.upload(path, name=name).id)


@files.command("list")
def list_files(
    origin: Annotated[
        Literal["upload", "result"] | None, typer.Option(help="Only uploads, or only the files of results.")
    ] = None,
    limit: Limit = 50,
    as_json: AsJson = False,
    url: Url = _LOCAL,
) -> None:
    """List stored files, the newest first."""
    with _connected(url) as client:
        found = client.files(origin=origin, limit=limit)
    _print_list(found, ["id", "created_at", "origin", "size", "name"], as_json)


@files.command()
def download(file: Id, path: Path, locale: Locale = "en", url: Url = _LOCAL) -> None:
    """Save a stored file at PATH."""
    with _connected(url) as client:
        client.download(file, path, locale=locale)


@files.command("delete")
def delete_file(file: Id, url: Url = _LOCAL) -> None:
    """Remove a stored file."""
    with _connected(url) as client:
        client.delete_file(file)
