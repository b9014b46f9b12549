"""The command's frame, and what its subcommands share."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import FlowError
from ..version import __version__

if TYPE_CHECKING:
    from rich.console import Console

    from ..results import Results

_SHARE_TO_JUDGE_BY = 0.02  # of the work, before the time that is left is shown

app = typer.Typer(
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Output = Annotated[str, typer.Option("-o", "--output", metavar="FILE", help="The file to write.")]
Json = Annotated[
    str | None, typer.Option("--json", metavar="FILE", help="Also write the rows as JSON.")
]
Csv = Annotated[
    str | None, typer.Option("--csv", metavar="FILE", help="Also write the rows as CSV.")
]
NoSums = Annotated[
    bool, typer.Option("--no-sums", help="Write only the results: a small file, to pass around.")
]
Quiet = Annotated[bool, typer.Option("-q", "--quiet", help="Print only warnings and errors.")]


def _version(wanted: bool) -> None:
    if wanted:
        print(f"flowcumulants {__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, help="Print the version.")
    ] = False,
) -> None:
    """Anisotropic flow from multi-particle cumulants: ROOT trees in, ROOT histograms out."""


def console() -> "Console":
    """Make the console for tables. Output into a file or a pipe gets wide lines."""
    from rich.console import Console

    terminal = Console(markup=False, highlight=False, emoji=False)
    if terminal.is_terminal:
        return terminal
    return Console(markup=False, highlight=False, emoji=False, width=130)


@contextmanager
def progress_bar(is_shown: bool) -> Iterator[Callable[[str, float], None]]:
    """Show one bar for all passes. The function that it gives takes a label and the share done."""
    if not is_shown:
        yield lambda label, share: None
        return
    from rich import progress
    from rich.console import Console

    columns = [
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TextColumn("{task.fields[left]}"),
    ]
    started = time.monotonic()
    with progress.Progress(*columns, console=Console(stderr=True), transient=True) as display:
        task = display.add_task("starting", total=1, left="")

        def report(label: str, share: float) -> None:
            left = ""
            if share >= 1 - 1e-9:
                label = "finishing"
            elif share > _SHARE_TO_JUDGE_BY:
                seconds = (time.monotonic() - started) * (1 - share) / share
                left = f"about {timedelta(seconds=round(seconds))} left"
            display.update(task, description=label, completed=share, left=left)

        yield report


def check_outputs(outputs: list[str | None], inputs: list[str]) -> None:
    """Refuse, before any work, outputs that would overwrite an input or each other."""
    from ..files.atomic import check_output

    seen = set()
    for path in filter(None, outputs):
        check_output(path, inputs)
        if os.path.realpath(path) in seen:
            raise FlowError(f"{path} is named for two outputs. Give each its own name.")
        seen.add(os.path.realpath(path))


def deliver(
    results: "Results",
    root: str | None,
    json: str | None,
    csv: str | None,
    quiet: bool,
    no_sums: bool = False,
) -> None:
    """Write the files, and print the table even if that fails."""
    from ..output.terminal import print_page, summary

    def write_root(path: str) -> None:
        results.write(path, sums=not no_sums)

    writers = {root: write_root, json: results.to_json, csv: results.to_csv}
    try:
        for path, write in writers.items():
            if path:
                write(path)
    finally:
        if quiet:
            for text in results.warnings:
                typer.echo(f"Warning: {text}", err=True)
        else:
            print_page(console(), summary(results))
    if not quiet and any(writers):
        print(f"Wrote {', '.join(filter(None, writers))}.")
