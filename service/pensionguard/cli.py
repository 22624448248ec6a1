"""The command line. It imports the engine only when a command needs it, so that `--help` is quick."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer
from rich.console import Console
from rich.progress import Progress

import pensionguard
from pensionguard import memory, remote_commands
from pensionguard.errors import ProblemError, StartError

if TYPE_CHECKING:
    from pensionguard.runtime.context import Context
    from pensionguard.runtime.declaration import Calculation
    from pensionguard.schemas.common import Reply, Schema

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.add_typer(remote_commands.jobs, name="jobs")
app.add_typer(remote_commands.files, name="files")


def _show_version(asked: bool) -> None:
    if asked:
        print(pensionguard.__version__)
        raise typer.Exit


@app.callback()
def main(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Pension guarantee and solvency calculations."""
    # Chunks already use every core. With threads of its own, the linear algebra library (BLAS) would add
    # numbers in an order that depends on the machine.
    for library in ("OPENBLAS", "OMP", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    memory.share_one_pool()


@contextmanager
def _plain_errors() -> Iterator[None]:
    try:
        yield
    except (ProblemError, StartError, OSError) as error:
        faults = error.faults[1:] if isinstance(error, ProblemError) else ()
        for line in (error, *faults):
            typer.echo(f"pensionguard: {line}".encode(errors="backslashreplace").decode(), err=True)
        raise typer.Exit(1) from None


@app.command()
def serve(
    host: Annotated[str | None, typer.Option(help="The address to bind.", show_default="127.0.0.1")] = None,
    port: Annotated[int | None, typer.Option(help="The port.", show_default="8000")] = None,
    data_dir: Annotated[
        Path | None, typer.Option(help="Where jobs and files are kept.", show_default="pensionguard-data")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(help="Worker processes.", show_default="one per core")
    ] = None,
) -> None:
    """Run the service."""
    from pensionguard.api import server
    from pensionguard.settings import Settings

    with _plain_errors():
        server.serve(Settings.load(host=host, port=port, data_dir=data_dir, workers=workers))


@app.command()
def run(
    kind: Annotated[
        str, typer.Argument(help="The calculation, such as simulation. A wrong one lists them all.")
    ],
    request: Annotated[Path, typer.Argument(help="A JSON file, or - for standard input.", allow_dash=True)],
    output: Annotated[
        Path | None, typer.Option(help="Where to write.", show_default="standard output")
    ] = None,
    format: Annotated[
        Literal["json", "html", "csv", "xlsx"] | None,
        typer.Option(show_default="by the output's ending, or json"),
    ] = None,
    locale: Annotated[Literal["en", "de"], typer.Option(help="de writes CSV for a German Excel.")] = "en",
) -> None:
    """Run one calculation here, without a server.

    A `file` in the request may be a path. Files of the result are written beside the output.
    """
    from pensionguard.reports.formats import Form, format_of_file
    from pensionguard.runtime.catalogue import of_kind
    from pensionguard.runtime.context import Context
    from pensionguard.runtime.input_files import files_of, local_file, local_place
    from pensionguard.schemas.validation import parse_json, validate
    from pensionguard.settings import Settings

    with _plain_errors():
        settings, declared = Settings.load(), of_kind(kind)
        form = Form(format or format_of_file(output), locale)
        if form.format == "xlsx" and not output and sys.stdout.isatty():
            raise StartError("A workbook needs --output.")
        if output and not output.resolve().parent.is_dir():
            raise StartError(f"There is no folder {output.parent} to write to.")
        text = sys.stdin.buffer.read() if str(request) == "-" else request.read_bytes()
        given = validate(declared.request_type, parse_json(text, settings.limits), settings.limits)
        files, place = files_of(given, local_file), local_place(output.parent if output else Path())
        reply = _run_with_progress_bar(
            declared, given, Context(settings.limits, files, place), settings.workers
        )
        for warning in reply.meta.warnings:
            typer.echo(f"warning: {warning}", err=True)
        content = form.render(reply, indent=2) + (b"\n" if form.format == "json" else b"")
        if output:
            output.write_bytes(content)
        else:
            sys.stdout.buffer.write(content)


def _run_with_progress_bar(
    declared: "type[Calculation[Any]]", request: "Schema", context: "Context", threads: int | None
) -> "Reply[Any]":
    from pensionguard.runtime.running import Checkpoint, chunk_pool, progress_of, run_here

    console = Console(stderr=True)
    bar = Progress(console=console, transient=True, disable=not console.is_terminal)
    task, state = bar.add_task(declared.kind, total=1), Checkpoint()

    def show(within_step: float) -> None:
        bar.update(task, completed=progress_of(calculation, state, within_step))

    def note(reached: Checkpoint) -> None:
        nonlocal state
        state = reached
        show(0.0)

    calculation = declared(request, replace(context, show_progress=show))
    with bar, chunk_pool(threads) as pool:
        return run_here(calculation, pool, note)


@app.command()
def worker(
    scheduler_address: Annotated[
        str, typer.Argument(help="Such as tls://scheduler:8786.", envvar="PENSIONGUARD_SCHEDULER")
    ],
    workers: Annotated[
        int | None, typer.Option(help="Worker processes.", show_default="one per core")
    ] = None,
) -> None:
    """Compute for a scheduler. The data directory must be at the same path as on the service."""
    from pensionguard import logs
    from pensionguard.jobs.nodes import run_workers
    from pensionguard.settings import Settings

    with _plain_errors():
        logs.set_up(settings := Settings.load(scheduler=scheduler_address, workers=workers))
        run_workers(settings)


@app.command()
def scheduler(
    host: Annotated[
        str, typer.Option(help="The address to bind. Beyond loopback it needs TLS.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(help="The port.")] = 8786,
) -> None:
    """Run a scheduler for several services and machines."""
    from pensionguard import logs
    from pensionguard.jobs.nodes import run_scheduler
    from pensionguard.settings import Settings

    with _plain_errors():
        logs.set_up(settings := Settings.load(host=host, port=port))
        run_scheduler(settings)


@app.command()
def backup(
    folder: Annotated[Path, typer.Argument(help="A new or empty folder for the copy.")],
    data_dir: Annotated[
        Path | None, typer.Option(help="The service's data directory.", show_default="pensionguard-data")
    ] = None,
) -> None:
    """Copy the database and the stored files as they are at one moment. The service may be running."""
    from pensionguard.settings import Settings
    from pensionguard.store.backup import back_up

    with _plain_errors():
        saved = back_up(Settings.load(data_dir=data_dir), folder)
        typer.echo(f"Saved {saved.database} and {saved.files:,} stored files.")
        if saved.lost:
            raise StartError(
                f"The copy lacks {len(saved.lost):,} files that the database lists, such as {saved.lost[0]}. "
                "They are not in the data directory. Is --data-dir the service's own?"
            )


@app.command()
def certificates(folder: Annotated[Path, typer.Argument(help="Gets certificate.pem and key.pem.")]) -> None:
    """Make a certificate for a cluster's mutual TLS, unless the folder has one."""
    from pensionguard.jobs.certificates import write_certificates

    with _plain_errors():
        write_certificates(folder)


@app.command("compile")
def compile_kernels() -> None:
    """Compile the kernels now, so that the first start is quick."""
    from pensionguard.runtime.warm_up import warm_up

    warm_up()
