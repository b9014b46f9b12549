"""The commands on finished results: show, plot and export."""

import os
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import FlowError
from .app import app, check_outputs, console

if TYPE_CHECKING:
    from ..results import Results

ResultsFile = Annotated[
    str, typer.Argument(metavar="FLOW.root", help="The output of run, finish or check.")
]


def _open(path: str) -> "Results":
    """Read the stored results. An older file, or one that hadd has merged, is finished again."""
    from ..files.urls import is_url
    from ..output.results_file import read_stored

    is_one_file = os.path.isfile(path) or (is_url(path) and "*" not in path)
    stored = read_stored(path) if is_one_file else None
    if stored:
        return stored
    from ..api import finish_quietly

    return finish_quietly(path)


@app.command()
def show(
    results: ResultsFile,
    centrality: Annotated[
        float | None, typer.Option(metavar="VALUE", help="Only the class that holds it.")
    ] = None,
    quantity: Annotated[
        str | None, typer.Option(metavar="NAME", help="V, v, c, d, observable, ...")
    ] = None,
    harmonic: Annotated[int | None, typer.Option(metavar="N")] = None,
    order: Annotated[int | None, typer.Option(metavar="K")] = None,
    selection: Annotated[str | None, typer.Option(metavar="NAME")] = None,
    name: Annotated[
        str | None, typer.Option("--name", metavar="NAME", help="Only this observable.")
    ] = None,
    variation: Annotated[
        str | None, typer.Option(metavar="NAME", help="In the place of the nominal results.")
    ] = None,
    run: Annotated[
        int | None, typer.Option(metavar="NUMBER", help="In the place of all runs together.")
    ] = None,
    raw: Annotated[bool, typer.Option("--raw", help="Without the acceptance correction.")] = False,
    formulas: Annotated[
        bool, typer.Option("--formulas", help="What the observables were expanded to.")
    ] = False,
    sources: Annotated[
        bool, typer.Option("--sources", help="The systematic errors by source.")
    ] = False,
) -> None:
    """Print every table and note, or some of them."""
    from ..output.details import Filters, details
    from ..output.terminal import print_page

    filters = Filters(centrality, quantity, harmonic, order, selection, name, variation, run, raw)
    page = details(_open(results), filters, formulas, sources)
    print_page(console(), page)


@app.command()
def plot(
    files: Annotated[
        list[str],
        typer.Argument(
            metavar="FLOW.root [OTHERS]...",
            help="Further results, or tables from HEPData, are overlaid.",
        ),
    ],
    output: Annotated[
        str | None,
        typer.Option(
            "-o",
            "--output",
            metavar="FILE",
            help="A .pdf; or a .png, for one file a page. [default: FLOW.pdf]",
        ),
    ] = None,
    style: Annotated[
        str | None, typer.Option(metavar="NAME", help="One of mplhep's: ALICE, ATLAS, CMS, ...")
    ] = None,
    result: Annotated[
        str | None, typer.Option(metavar="NAME", help="The one result to overlay, as V2_order4.")
    ] = None,
) -> None:
    """Draw the results."""
    from ..files.reading import is_root_file, naming
    from ..output.plot import compared, figures, save
    from ..output.published import read_published

    def is_ours(path: str) -> bool:
        with naming(path):
            return is_root_file(path)

    ours = [name for name in files if len(files) == 1 or is_ours(name)]
    if not ours or len(set(files)) < len(files):
        raise FlowError("plot needs the ROOT file of some results, and each file only once.")
    if not output:
        stem, _ = os.path.splitext(os.path.basename(ours[0]))
        output = f"{stem}.pdf"
    check_outputs([output], files)
    if len(files) == 1:
        pages = figures(_open(files[0]), style)
    else:
        tables = {name: read_published(name) for name in files if name not in ours}
        results = {name: _open(name) for name in ours}
        pages = compared(results, tables, result, style, say=print)
    written = save(pages, output, style)
    print(f"Wrote {len(pages)} page(s): {', '.join(written)}.")


@app.command()
def export(
    results: ResultsFile,
    hepdata: Annotated[str, typer.Option(metavar="FOLDER", help="Write a HEPData record there.")],
) -> None:
    """Write the results for publication."""
    from ..output.hepdata import write_record

    tables, doubtful = write_record(_open(results), hepdata)
    print(
        f"Wrote {tables} table(s) to {hepdata}. Add the reaction, the energy and the paper's "
        "figures before you upload it."
    )
    if doubtful:
        print(
            f"Warning: {doubtful} of them have points that are not established. Their "
            "descriptions say which."
        )
