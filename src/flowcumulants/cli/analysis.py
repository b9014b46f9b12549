"""The commands that analyse: run, fill, finish and check."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from enum import Enum
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .app import (
    Csv,
    Json,
    NoSums,
    Output,
    Quiet,
    app,
    check_outputs,
    console,
    deliver,
    progress_bar,
)

if TYPE_CHECKING:
    from ..config import Config
    from ..workflows.datasets import Analyses


class BackendName(str, Enum):
    numba = "numba"
    numpy = "numpy"


Inputs = Annotated[
    list[str],
    typer.Argument(
        metavar="[CONFIG.toml] [FILES]...",
        help="Files, patterns, URLs or lists in .txt files. They replace the config's.",
    ),
]
BackendOption = Annotated[
    BackendName, typer.Option(help="Both give the same numbers; numba is faster.")
]
Workers = Annotated[int, typer.Option(min=1, metavar="N", help="Processes on this machine.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
]
SkipBadFiles = Annotated[
    bool, typer.Option("--skip-bad-files", help="Go on without unreadable files, and list them.")
]
ChunkSize = Annotated[int | None, typer.Option(min=1, metavar="N", help="Entries read at a time.")]
Tree = Annotated[str | None, typer.Option(metavar="NAME", help="Replaces input.tree.")]
Rotate = Annotated[
    bool | None,
    typer.Option("--rotate/--no-rotate", help="Replaces events.rotate.", show_default=False),
]
Dataset = Annotated[
    str | None, typer.Option(metavar="NAME", help="Read only this one of the config's data sets.")
]
Resume = Annotated[
    bool, typer.Option("--resume", help="Carry on from the checkpoint of a run that was killed.")
]
CheckpointEvery = Annotated[
    float,
    typer.Option("--checkpoint-every", min=0, metavar="SECONDS", help="Time between checkpoints."),
]


def _with_flags(config: "Config", given: dict[str, Any]) -> "Config":
    """Replace those keys of the config for which the command was given a flag."""
    input_keys = {}
    for key in ("tree", "chunk_size"):
        if given[key] is not None:
            input_keys[key] = given[key]
    event_keys = {}
    if given["rotate"] is not None:
        event_keys["rotate"] = given["rotate"]
    return config.replace(input=input_keys, events=event_keys)


def _files_read(names: list[str]) -> list[str]:
    """List the files behind some names and patterns, and the list files among them."""
    from ..readers import paths

    lists = paths.lists_among(names)
    return [*lists, *(name.path for name in paths.expand(names))]


@contextmanager
def _started(given: dict[str, Any], outputs: list[str | None]) -> Iterator["Analyses"]:
    """Check the config, the outputs and the inputs, and show the progress until the block ends.

    `given` holds a command's arguments.
    """
    from ..api import notes_if_empty, start
    from ..config import Config
    from ..executors.options import Options
    from ..prepare.tables import files_named
    from ..readers.opening import is_config
    from ..workflows.datasets import Analyses

    files = given["inputs"]
    first = files[0]
    has_config = is_config(first)
    if has_config:
        files = files[1:]
        config = Config.load(first)
        notes = notes_if_empty(config, first, has_input=bool(files))
    else:
        config = Config.load(None)
        notes = []
    alone = [config.dataset(name) for name in config.datasets if given["dataset"] in (None, name)]
    names = files or [name for one in alone or [config] for name in one.input.files]
    check_outputs(outputs, [first, *files_named(config), *_files_read(names)])

    options = Options(
        given["backend"].value, given["workers"], given["scheduler"], given["skip_bad_files"]
    )
    with progress_bar(not given["quiet"] and sys.stderr.isatty()) as options.progress:

        def start_one(source: Any, one: Config) -> Any:
            flagged = _with_flags(one, given)
            analysis = start(source, flagged, options, default_spectrum=not has_config)
            analysis.choices += notes
            return analysis

        yield Analyses(files or None, config, given["dataset"], start_one)


@app.command()
def run(
    inputs: Inputs,
    output: Output = "flow.root",
    json: Json = None,
    csv: Csv = None,
    no_sums: NoSums = False,
    two_pass: Annotated[
        bool, typer.Option("--two-pass", help="Find the optimal weights, then analyse with them.")
    ] = False,
    backend: BackendOption = BackendName.numba,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    skip_bad_files: SkipBadFiles = False,
    resume: Resume = False,
    checkpoint_every: CheckpointEvery = 60.0,
    chunk_size: ChunkSize = None,
    tree: Tree = None,
    rotate: Rotate = None,
    dataset: Dataset = None,
    quiet: Quiet = False,
) -> None:
    """Measure the flow. With no config, find the tree and the branches."""
    weights = f"{os.path.splitext(output)[0]}.weights.root" if two_pass else None
    with _started(locals(), [output, json, csv, weights]) as analyses:
        from ..executors.checkpoint import Checkpoint
        from ..workflows.outer import finish_all
        from ..workflows.two_pass import first_checkpoint, run_two_passes

        checkpoint = Checkpoint(f"{output}.checkpoint", resume, checkpoint_every)
        if weights:
            results = run_two_passes(analyses.single("--two-pass"), weights, checkpoint)
        else:
            results = finish_all(analyses.run(checkpoint))
    deliver(results, output, json, csv, quiet, no_sums)
    analyses.remove_checkpoints(checkpoint)
    checkpoint.remove()
    first_checkpoint(checkpoint).remove()


@app.command()
def fill(
    inputs: Inputs,
    output: Output = "sums.root",
    backend: BackendOption = BackendName.numba,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    skip_bad_files: SkipBadFiles = False,
    resume: Resume = False,
    checkpoint_every: CheckpointEvery = 60.0,
    chunk_size: ChunkSize = None,
    tree: Tree = None,
    rotate: Rotate = None,
    dataset: Dataset = None,
    quiet: Quiet = False,
) -> None:
    """One grid job: write only the sums, for finish or hadd."""
    with _started(locals(), [output]) as analyses:
        from ..executors.checkpoint import Checkpoint
        from ..output import blocks
        from ..output.terminal import print_block
        from ..run.analysis import require_settled
        from ..sums import Sums

        for analysis in analyses.each:
            analysis.is_whole = False
            require_settled(analysis)
        checkpoint = Checkpoint(f"{output}.checkpoint", resume, checkpoint_every)
        sums = analyses.run(checkpoint, is_whole=False)
    sums.write(output)
    analyses.remove_checkpoints(checkpoint)
    for why in sums.contents.skipped_files.values():
        typer.echo(f"Skipped: {why}", err=True)
    if not quiet:
        for contents in sums.contents.each:
            block = blocks.account(Sums.holding(contents).account)
            print_block(console(), blocks.of_dataset(block, contents.config))
            for note in contents.choices:
                kind = "Warning" if note.is_warning else "Note"
                print(f"{kind}: {note.text}")
        print(f"Wrote {output}.")


@app.command()
def finish(
    sums: Annotated[
        list[str], typer.Argument(metavar="SUMS.root...", help="From fill, from hadd, or from run.")
    ],
    output: Output = "flow.root",
    json: Json = None,
    csv: Csv = None,
    no_sums: NoSums = False,
    config: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="Finish with this config: other fits, formulas or labels, or fewer classes and "
            "bins.",
        ),
    ] = None,
    expect: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILES",
            help="The input that the jobs were to read. Stop, and name it, if any was not.",
        ),
    ] = None,
    quiet: Quiet = False,
) -> None:
    """Add up the sums of jobs, and turn them into results."""
    from ..api import finish_quietly

    if expect:  # a shell turns --expect data/*.root into one value and further arguments
        from ..readers.opening import holds_events

        inputs = [name for name in sums if holds_events(name)]
        sums = [name for name in sums if name not in inputs]
        expect = expect + inputs
    read = _files_read(sums + (expect or []))
    if config:
        read.append(config)
    check_outputs([output, json, csv], read)
    results = finish_quietly(sums, expect or None, config)
    deliver(results, output, json, csv, quiet, no_sums)


@app.command()
def check(
    inputs: Inputs,
    output: Output = "check.root",
    json: Json = None,
    weight: Annotated[
        str | None, typer.Option(metavar="EXPRESSION", help="The second weight for v'.")
    ] = None,
    strict: Annotated[
        bool, typer.Option("--strict", help="Exit with status 1 if a check fails.")
    ] = False,
    backend: BackendOption = BackendName.numba,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    skip_bad_files: SkipBadFiles = False,
    chunk_size: ChunkSize = None,
    tree: Tree = None,
    rotate: Rotate = None,
    dataset: Dataset = None,
    quiet: Quiet = False,
) -> None:
    """Make the guide's consistency checks, in one reading of the data."""
    with _started(locals(), [output, json]) as analyses:
        from ..workflows.checks import run_checks

        results = run_checks(analyses.single("check"), weight)
    deliver(results, output, json, None, quiet)
    verdicts = [row["verdict"] for row in results.checks]
    counts = []
    for verdict in ("pass", "fail", "undecided"):
        if verdict in verdicts:
            counts.append(f"{verdicts.count(verdict)} {verdict}")
    print(f"Checks: {', '.join(counts)}.")
    if strict and "fail" in verdicts:
        raise typer.Exit(1)
