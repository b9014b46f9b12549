"""The commands on finished results: show, plot and export."""

import os
import warnings
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import FlowError, FlowWarning, listing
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
    dataset: Annotated[str | None, typer.Option(metavar="NAME", help="Only this data set.")] = None,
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

    filters = Filters(
        centrality, quantity, harmonic, order, selection, name, variation, run, raw, dataset
    )
    page = details(_open(results), filters, formulas, sources)
    print_page(console(), page)


def _one_dataset(results: "Results", path: str, name: str | None) -> "Results":
    """Pick the results to overlay."""
    if len(results.datasets) < 2 and name is None:
        return next(iter(results.datasets.values()), results)
    if results.datasets and name not in results.datasets:
        raise FlowError(f"{path}: give --dataset as one of {listing(results.datasets)}.")
    return results.datasets.get(str(name), results)


def _pages(results: "Results", config_path: str | None, style: str | None) -> dict[str, Any]:
    """Draw all pages, or the figures of a config, and print what their drawing warns of."""
    from ..config import Config
    from ..output.plot import figures, figures_of

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FlowWarning)
        if config_path:
            pages = figures_of(Config.load(config_path), results, style)
        else:
            pages = figures(results, style)
    for text in dict.fromkeys(str(warning.message) for warning in caught):
        print(f"Warning: {text}")
    if not pages:
        raise FlowError(f"{config_path} has no [figures].")
    return pages


@app.command()
def plot(
    files: Annotated[
        list[str],
        typer.Argument(
            metavar="FLOW.root [OTHERS]...",
            help="Further results, tables from HEPData, or YODA files are overlaid.",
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
    column: Annotated[
        str | None,
        typer.Option(metavar="N", help="The one column of the table, from 1; or its header."),
    ] = None,
    path: Annotated[
        str | None,
        typer.Option(
            "--path", metavar="PATH", help="The one object of the YODA file, as d01-x01-y01."
        ),
    ] = None,
    centrality: Annotated[
        float | None,
        typer.Option(metavar="VALUE", help="Hold the table against the class that holds it."),
    ] = None,
    config: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Draw only the [figures] of this config, as it is now."),
    ] = None,
    dataset: Annotated[
        str | None, typer.Option(metavar="NAME", help="The data set to overlay, of several.")
    ] = None,
) -> None:
    """Draw the results."""
    from ..files.reading import is_root_file, naming
    from ..output.pairing import Choice
    from ..output.plot import compared, save
    from ..output.published import read_published

    def is_ours(name: str) -> bool:
        with naming(name):
            return is_root_file(name)

    ours = [name for name in files if len(files) == 1 or is_ours(name)]
    if not ours or len(set(files)) < len(files):
        raise FlowError("plot needs the ROOT file of some results, and each file only once.")
    choice = Choice(column, path, centrality)
    if choice != Choice() and len(ours) == len(files):
        raise FlowError(
            "--column, --path and --centrality are for a published table. Give its file after the "
            "results."
        )
    if not output:
        stem, _ = os.path.splitext(os.path.basename(ours[0]))
        output = f"{stem}.pdf"
    check_outputs([output], files)
    if len(files) == 1:
        if result is not None:
            print("Note: --result is for overlays. With one file, all pages are drawn.")
        pages = _pages(_open(files[0]), config, style)
    elif config:
        raise FlowError("--config draws one file's results. Its figures can name other files.")
    else:
        tables = {name: read_published(name) for name in files if name not in ours}
        results = {name: _one_dataset(_open(name), name, dataset) for name in ours}
        pages = compared(results, tables, result, style, print, choice)
    written = save(pages, output, style)
    print(f"Wrote {len(pages)} page(s): {', '.join(written)}.")


def _export_record(results: "Results", folder: str) -> None:
    from ..output.hepdata import write_record

    written = write_record(results, folder)
    print(
        f"Wrote {written.tables} table(s) to {folder}. Add the reaction, the energy and the "
        "paper's figures before you upload it."
    )
    if written.split:
        print(f"Split into several tables, for HEPData's 10 MB: {listing(written.split)}.")
    if written.doubtful:
        print(
            f"Warning: {written.doubtful} of the tables have points that are not established. "
            "Their descriptions say which."
        )


def _export_yoda(results: "Results", path: str) -> None:
    from ..output.yoda import write_yoda

    objects, doubtful = write_yoda(results, path)
    print(f"Wrote {objects} object(s) to {path}.")
    if doubtful:
        print(
            f"Warning: {doubtful} of the objects have points that are not established. Their "
            "annotation NotEstablished lists the bins."
        )


@app.command()
def export(
    results: ResultsFile,
    hepdata: Annotated[
        str | None, typer.Option(metavar="FOLDER", help="Write a HEPData record there.")
    ] = None,
    yoda: Annotated[
        str | None, typer.Option(metavar="FILE", help="Write a YODA file: .yoda or .yoda.gz.")
    ] = None,
) -> None:
    """Write the results for publication."""
    if not (hepdata or yoda):
        raise FlowError("export needs --hepdata FOLDER, --yoda FILE, or both.")
    if yoda and not yoda.endswith((".yoda", ".yoda.gz")):
        raise FlowError(
            f"cannot write {yoda}: YODA's tools need a name that ends in .yoda or .yoda.gz."
        )
    if yoda and hepdata and os.path.dirname(os.path.realpath(yoda)) == os.path.realpath(hepdata):
        raise FlowError(
            f"HEPData would refuse a record with {yoda} in it. Write that outside {hepdata}."
        )
    check_outputs([yoda], [results])
    opened = _open(results)
    if hepdata:
        _export_record(opened, hepdata)
    if yoda:
        _export_yoda(opened, yoda)
