"""The commands around an analysis: inspect, weights and toy."""

import os
from collections.abc import Callable
from typing import Annotated, Any

import typer

from ..errors import FlowError
from .app import Output, app, check_outputs, console
from .results import ResultsFile

_HEADERS = (
    "# The second pass, with the weights w = v_n(species, pT, y) of a first result.",
    "# The same analysis, with weights that flatten φ.",
)


@app.command()
def inspect(
    file: Annotated[str, typer.Argument(metavar="FILE")],
    output: Annotated[
        str | None,
        typer.Option(
            "-o",
            "--output",
            metavar="FILE",
            help="The config to write. [default: analysis.toml, if new]",
        ),
    ] = None,
) -> None:
    """Show a file's trees and particles, and write a config that runs on it."""
    from ..files.atomic import write_text
    from ..output.blocks import TextBlock
    from ..output.terminal import print_block
    from ..workflows.inspection import inspect_file

    target = output or "analysis.toml"
    keep = output is None and os.path.exists(target)
    if not keep:
        check_outputs([target], [file])
    found = inspect_file(file, os.path.dirname(os.path.abspath(target)))
    print_block(console(), TextBlock("Trees", ["", "entries", "branches"], found.contents))
    print(
        "Candidates for the particles, the likeliest first:",
        *(f"  {each}" for each in [*map(str, found.candidates)] or ["none"]),
        sep="\n",
    )
    print(f"\n{found.config}")
    if not found.candidates:
        raise FlowError(
            f"{file}: nothing looks like particles, so no config was written. Save the lines above as a config, "
            "with the branches in the place of the dots."
        )
    if keep:
        print(f"{target} exists and was left alone. Name a file with -o to write this config.")
    else:
        write_text(target, found.config)
        print(f"Wrote {target}. Next: flowcumulants run {target}")


@app.command()
def weights(
    first: ResultsFile,
    output: Output = "weights.root",
    flatten: Annotated[
        bool, typer.Option("--flatten", help="Write the weights that flatten phi instead.")
    ] = False,
) -> None:
    """Turn a first result into optimal weights, or flattening ones, and write a config that uses them."""
    from ..api import finish_quietly
    from ..files.atomic import write_text
    from ..files.urls import is_url
    from ..workflows.flattening_file import write_flattening
    from ..workflows.two_pass import with_weights, write_weights

    second = f"{os.path.splitext(output)[0]}.toml"
    check_outputs([output, second], [first])
    if os.path.exists(second):
        with open(second, "rb") as stream:
            if stream.readline().strip().decode(errors="replace") not in _HEADERS:
                raise FlowError(
                    f"{second} exists and is not from this command. Choose another name with -o."
                )
    results = finish_quietly(first)
    if flatten:
        config, remarks = write_flattening(results.sums.contents, output)
    else:
        table, remarks = write_weights(results, output)
        config = with_weights(results.config, table)
    names = dict.fromkeys(entries.name for entries in results.sums.contents.ledger if entries.tree)
    files = [name if is_url(name) else os.path.abspath(name) for name in names]
    write_text(second, f"{_HEADERS[flatten]}\n\n{config.replace(input={'files': files}).to_toml()}")
    print(*remarks, f"Wrote {output} and {second}. Next: flowcumulants run {second}", sep="\n")


def _pairs(
    option: str, texts: list[str], mark: str, kinds: tuple[Callable[[str], Any], ...], example: str
) -> list[tuple[Any, Any]]:
    try:
        split = [text.split(mark, 1) for text in texts]
        return [(kinds[0](first.strip()), kinds[1](second.strip())) for first, second in split]
    except FlowError:
        raise
    except ValueError:
        raise FlowError(
            f"{option} is written as in {option} {example}, not as {' '.join(texts)}."
        ) from None


def _code(text: str) -> int:
    from ..core.species import codes

    return int(text) if text.lstrip("-").isdigit() else codes(text)[0]


def _flow(n: int) -> Any:
    return typer.Option(
        f"--v{n}", metavar="EXPRESSION", help=f"v_{n} as a function of pt, y, species and cent."
    )


@app.command()
def toy(
    file: Annotated[
        str | None, typer.Argument(metavar="[FILE.root]", help="The same as -o.")
    ] = None,
    output: Output = "toy.root",
    events: int = 10_000,
    multiplicity: Annotated[int, typer.Option(help="Particles emitted in an event.")] = 500,
    spread: Annotated[
        float, typer.Option(help="The multiplicity is uniform within 1 ± this.")
    ] = 0.0,
    v1: Annotated[str | None, _flow(1)] = None,
    v2: Annotated[str, _flow(2)] = "0.1",
    v3: Annotated[str | None, _flow(3)] = None,
    v4: Annotated[str | None, _flow(4)] = None,
    fluctuation: Annotated[
        float, typer.Option(help="Relative Gaussian width of each event's flow.")
    ] = 0.0,
    species: Annotated[
        list[str] | None,
        typer.Option(metavar="CODE=SHARE", help="Repeat for each species. [default: 211=1]"),
    ] = None,
    cluster_share: Annotated[
        float, typer.Option(help="Nonflow: the share of particles in clusters.")
    ] = 0.0,
    cluster_size: int = 2,
    cluster_width: Annotated[float, typer.Option(help="In phi and y.")] = 0.1,
    hole: Annotated[
        list[str] | None,
        typer.Option(metavar="FROM:TO", help="A blind range of phi, in radians. May be repeated."),
    ] = None,
    efficiency: Annotated[
        str, typer.Option(metavar="EXPRESSION", help="Of phi, pt, y, species and cent.")
    ] = "1",
    mean_pt: float = 0.6,
    y_max: float = 1.0,
    run: int = 1,
    seed: int = 0,
) -> None:
    """Write toy events with a known flow."""
    from ..toy import Toy

    Toy(
        events=events,
        multiplicity=multiplicity,
        spread=spread,
        flow={n: text for n, text in enumerate((v1, v2, v3, v4), 1) if text is not None},
        fluctuation=fluctuation,
        species=dict(_pairs("--species", species or ["211=1"], "=", (_code, float), "2212=0.3")),
        cluster_share=cluster_share,
        cluster_size=cluster_size,
        cluster_width=cluster_width,
        holes=_pairs("--hole", hole or [], ":", (float, float), "0:1.57"),
        efficiency=efficiency,
        mean_pt=mean_pt,
        y_max=y_max,
        run=run,
        seed=seed,
    ).write(file or output)
    print(f"Wrote {events} events to {file or output}.")
