"""The commands around an analysis: inspect, schema, weights and toy."""

import os
from collections.abc import Callable
from typing import Annotated, Any

import typer

from ..errors import FlowError
from .app import Output, app, check_outputs, console
from .results import ResultsFile

# The first line of a config that `weights` wrote, by which it knows that it may replace it.
_OPTIMAL_HEADER = "# The second pass, with the weights w = v_n(species, pT, y) of a first result."
_FLATTENING_HEADER = "# The same analysis, with weights that flatten φ."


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
    print("Candidates for the particles, the likeliest first:")
    for candidate in found.candidates:
        print(f"  {candidate}")
    if not found.candidates:
        print("  none")
    print(f"\n{found.config}")
    if not found.candidates:
        raise FlowError(
            f"{file}: nothing looks like particles, so no config was written. Save the lines "
            "above as a config, with the branches in the place of the dots."
        )
    if keep:
        print(f"{target} exists and was left alone. Name a file with -o to write this config.")
    else:
        write_text(target, found.config)
        print(f"Wrote {target}. Next: flowcumulants run {target}")


@app.command()
def schema(output: Output = "flowcumulants.schema.json") -> None:
    """Write a JSON schema of the config, with which an editor completes and checks its keys."""
    import json

    from ..config.schema import json_schema
    from ..files.atomic import write_text

    check_outputs([output], [])
    write_text(output, json.dumps(json_schema(), indent=1) + "\n")
    print(f"Wrote {output}. Begin a config with the line: #:schema {output}")


@app.command()
def weights(
    first: ResultsFile,
    output: Output = "weights.root",
    flatten: Annotated[
        bool, typer.Option("--flatten", help="Write the weights that flatten phi instead.")
    ] = False,
) -> None:
    """Turn a first result into optimal weights, or flattening ones, and write a config that uses
    them.
    """
    from ..api import finish_quietly
    from ..files.atomic import write_text
    from ..files.urls import is_url
    from ..workflows.flattening_file import write_flattening
    from ..workflows.two_pass import with_weights, write_weights

    second = f"{os.path.splitext(output)[0]}.toml"
    check_outputs([output, second], [first])
    _require_replaceable(second)
    results = finish_quietly(first)
    if len(results.datasets) > 1:
        raise FlowError("weights takes one data set at a time. Give it a run with --dataset.")
    (results,) = results.datasets.values() or [results]
    if flatten:
        results.sums.contents.require_whole()
        config, remarks = write_flattening(results.sums.contents, output)
    else:
        table, remarks = write_weights(results, output)
        config = with_weights(results.config, table)
    names = dict.fromkeys(entries.name for entries in results.sums.contents.ledger if entries.tree)
    files = [name if is_url(name) else os.path.abspath(name) for name in names]
    config = config.replace(input={"files": files})
    header = _FLATTENING_HEADER if flatten else _OPTIMAL_HEADER
    write_text(second, f"{header}\n\n{config.to_toml()}")
    print(*remarks, f"Wrote {output} and {second}. Next: flowcumulants run {second}", sep="\n")


def _require_replaceable(path: str) -> None:
    """Refuse to write over a config that does not come from `weights`."""
    if not os.path.exists(path):
        return
    with open(path, "rb") as stream:
        header = stream.readline().strip().decode(errors="replace")
    if header not in (_OPTIMAL_HEADER, _FLATTENING_HEADER):
        raise FlowError(f"{path} exists and is not from this command. Choose another name with -o.")


def _number_pairs(
    option: str, texts: list[str], separator: str, parse_first: Callable[[str], Any], example: str
) -> list[tuple[Any, float]]:
    """Parse an option's values, such as "0:1.57". The second part of each is a float."""
    pairs = []
    try:
        for text in texts:
            first, second = text.split(separator, 1)
            pairs.append((parse_first(first.strip()), float(second)))
    except FlowError:  # it is a ValueError too, and has the better message
        raise
    except ValueError:
        raise FlowError(
            f"{option} is written as in {option} {example}, not as {' '.join(texts)}."
        ) from None
    return pairs


def _pdg_code(text: str) -> int:
    """Read a PDG code, or the name of a species."""
    from ..core.species import codes

    if text.lstrip("-").isdigit():
        return int(text)
    return codes(text)[0]


def _flow_option(n: int) -> Any:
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
    v1: Annotated[str | None, _flow_option(1)] = None,
    v2: Annotated[str, _flow_option(2)] = "0.1",
    v3: Annotated[str | None, _flow_option(3)] = None,
    v4: Annotated[str | None, _flow_option(4)] = None,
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

    flow = {n: text for n, text in enumerate((v1, v2, v3, v4), 1) if text is not None}
    shares = _number_pairs("--species", species or ["211=1"], "=", _pdg_code, "2212=0.3")
    holes = _number_pairs("--hole", hole or [], ":", float, "0:1.57")
    recipe = Toy(
        events=events,
        multiplicity=multiplicity,
        spread=spread,
        flow=flow,
        fluctuation=fluctuation,
        species=dict(shares),
        cluster_share=cluster_share,
        cluster_size=cluster_size,
        cluster_width=cluster_width,
        holes=holes,
        efficiency=efficiency,
        mean_pt=mean_pt,
        y_max=y_max,
        run=run,
        seed=seed,
    )
    recipe.write(file or output)
    print(f"Wrote {events} events to {file or output}.")
