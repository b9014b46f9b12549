"""Results for the eye: a summary, and the details on request. No text is ever read as markup."""

import html
import io
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..core import choices
from ..notes import Note
from ..results import Results
from ..results.measurement import Measurement
from . import blocks
from .blocks import NOT_ESTABLISHED, TextBlock

_MOST_BINS_IN_A_SUMMARY = 45
_MOST_OBSERVABLES_BY_CLASS = 6
_LEFT_ALIGNED = ("left out", "verdict", "branches", "formula", "weight w")


class Page(NamedTuple):
    blocks: list[TextBlock]
    remarks: list[tuple[str, str]]  # such as ("Warning", "…")


def usual(results: Results, **where: object) -> list[Measurement]:
    """The best estimates of what users quote: flow and observables, without the cumulants behind them."""
    return [
        each for each in results.best(**where) if each.key.quantity not in ("c", "d", "V_power")
    ]


def in_detail(
    results: Results, measurements: list[Measurement], place: int, run: int = 0
) -> Iterator[TextBlock]:
    if flows := [each for each in measurements if each.key.quantity == "V"]:
        yield blocks.integrated_flow(results, place, flows, run)
    if singles := [each for each in measurements if not each.axes and each.key.quantity != "V"]:
        yield blocks.single_values(results, place, singles, run)
    yield from blocks.in_bins(results, place, [each for each in measurements if each.axes], run)


def _once_for_each_kind(notes: Iterable[Note]) -> Iterator[tuple[Note, int]]:
    """The worst of a kind, with the classes of all of them; and the number of the others."""
    by_kind: dict[object, list[Note]] = {}
    for note in notes:
        is_free_text = note.kind in (choices.TEXT, choices.WARNING_TEXT)
        by_kind.setdefault(note.sentence if is_free_text else note.kind, []).append(note)
    for every in by_kind.values():
        classes = (
            list(dict.fromkeys(label for note in every for label in note.classes))
            if every[0].classes
            else []
        )
        yield replace(every[0], classes=classes), len(every) - 1


def remarks_of(
    results: Results, shown: Sequence[TextBlock], briefly: bool
) -> list[tuple[str, str]]:
    """The warnings come last, where they are seen, and among them the worst first."""
    found = (
        _once_for_each_kind(results.remarks) if briefly else ((note, 0) for note in results.remarks)
    )
    texts = [
        (note.is_warning, note.text + f" (And {others} more of this kind.)" * bool(others))
        for note, others in found
    ]
    remarks = [("Note", text) for is_warning, text in texts if not is_warning]
    if any(text.endswith(NOT_ESTABLISHED) for block in shown for row in block.rows for text in row):
        remarks.insert(
            0,
            (
                NOT_ESTABLISHED,
                "not established: a root or a divisor is within three errors of zero.",
            ),
        )
    remarks += [("Skipped", why) for why in results.skipped_files.values()]
    return remarks + [("Warning", text) for is_warning, text in texts if is_warning]


def summary(results: Results) -> Page:
    config, every = results.config, usual(results)
    classes, singles = range(len(config.event_classes)), [each for each in every if not each.axes]
    if len(classes) == 1:
        spectra = [each for each in every if len(each.axes) == 1 and not results.checks]
        too_many = (
            sum(len(axis.edges) - 1 for axis in {each.axes[0] for each in spectra})
            > _MOST_BINS_IN_A_SUMMARY
        )
        printed = singles + (
            [each for each in spectra if each.key.component == "signal"] if too_many else spectra
        )
        found = list(in_detail(results, printed, 0))
    else:
        flows = [each for each in singles if each.key.quantity == "V"]
        others = [each for each in singles if each.key.quantity == "observable"][
            :_MOST_OBSERVABLES_BY_CLASS
        ]
        printed = flows + others
        found = [
            *blocks.by_class(results, "Integrated flow", flows),
            *blocks.by_class(results, "Observables", others),
        ]
    found += blocks.sources(results, [each for each in printed if not each.axes], classes)
    found += [blocks.passes(results)] if results.passes else []
    found += blocks.checks(results)
    counts = results.account
    found.append(
        blocks.account(
            counts if len(classes) == 1 else counts | {"selections": {}, "subevents": {}}
        )
    )
    remarks = remarks_of(results, found, briefly=True)
    if len(printed) < len(every) and not results.checks:
        remarks.insert(
            0,
            (
                "Note",
                "This is a summary. `flowcumulants show FILE` prints the rest, which is also in the rows and files.",
            ),
        )
    return Page(found, remarks)


def print_block(console: Console, block: TextBlock) -> None:
    table = Table(
        box=box.SIMPLE_HEAD,
        show_edge=False,
        pad_edge=False,
        collapse_padding=True,
        padding=(0, 1, 0, 0),
    )
    for place, heading in enumerate(block.header):
        table.add_column(
            Text(heading),
            justify="left" if not place or heading in _LEFT_ALIGNED else "right",
            overflow="fold",
        )
    for row in block.rows:
        styles = (
            "dim"
            if text == "undefined" or text.endswith(NOT_ESTABLISHED)
            else "bold red" * (text == "fail")
            for text in row
        )
        table.add_row(*(Text(text, style=style) for text, style in zip(row, styles, strict=True)))
    console.print(Text(block.title, style="bold"), table, "", sep="\n")


def print_page(console: Console, page: Page) -> None:
    for block in page.blocks:
        print_block(console, block)
    for kind, text in page.remarks:
        console.print(
            Text.assemble(
                (f"{kind}: ", "bold yellow" if kind in ("Warning", "Skipped") else "bold"), text
            ),
            soft_wrap=True,
        )


def as_text(results: Results) -> str:
    text = io.StringIO()
    print_page(
        Console(file=text, width=130, color_system=None, force_jupyter=False), summary(results)
    )
    return "\n".join(line.rstrip() for line in text.getvalue().rstrip().splitlines())


def as_html(results: Results) -> str:
    def row(tag: str, cells: list[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    page = summary(results)
    parts = [
        f"<h4>{html.escape(title)}</h4><table>{row('th', header)}{''.join(row('td', cells) for cells in rows)}</table>"
        for title, header, rows in page.blocks
    ]
    return "".join(
        parts + [f"<p><b>{kind}:</b> {html.escape(text)}</p>" for kind, text in page.remarks]
    )
