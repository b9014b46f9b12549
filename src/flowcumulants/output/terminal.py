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
from . import blocks, control
from .blocks import NOT_ESTABLISHED, TextBlock

CUMULANTS = ("c", "d", "V_power")
"""The quantities that lie behind the flow, and that are shown only on request."""

_MOST_BINS_IN_A_SUMMARY = 45
_MOST_OBSERVABLES_BY_CLASS = 6
_TITLES_BY_CLASS = {"V": "Integrated flow", "observable": "Observables", "fit": "Fits"}
_LEFT_ALIGNED = ("left out", "cut", "axis", "verdict", "branches", "formula", "weight w")


class Page(NamedTuple):
    """Tables, and the sentences that follow them."""

    blocks: list[TextBlock]
    remarks: list[tuple[str, str]]  # such as ("Warning", "…")


def usual(results: Results) -> list[Measurement]:
    """Return the best estimates of what users quote: flow and observables, without cumulants."""
    return [one for one in results.best() if one.key.quantity not in CUMULANTS]


def in_detail(
    results: Results, measurements: list[Measurement], event_class: int, run: int = 0
) -> Iterator[TextBlock]:
    """Yield the tables of these measurements in one class."""
    flows = [one for one in measurements if one.key.quantity == "V"]
    singles = [one for one in measurements if not one.axes and one.key.quantity != "V"]
    binned = [one for one in measurements if one.axes]
    if flows:
        yield blocks.integrated_flow(results, event_class, flows, run)
    if singles:
        yield blocks.single_values(results, event_class, singles, run)
    yield from blocks.in_bins(results, event_class, binned, run)


def _once_for_each_kind(notes: Iterable[Note]) -> Iterator[tuple[Note, int]]:
    """Yield the first note of each kind, with the classes of all, and the number of the others."""
    by_kind: dict[object, list[Note]] = {}
    for note in notes:
        is_free_text = note.kind in (choices.TEXT, choices.WARNING_TEXT)
        by_kind.setdefault((note.sentence if is_free_text else note.kind, note.dataset), []).append(
            note
        )
    for worst, *others in by_kind.values():
        classes = list(worst.classes)
        if classes:
            for note in others:
                classes += note.classes
        yield replace(worst, classes=list(dict.fromkeys(classes))), len(others)


def _has_marked_value(block: TextBlock) -> bool:
    return any(text.endswith(NOT_ESTABLISHED) for row in block.rows for text in row)


def remarks_of(
    results: Results, shown: Sequence[TextBlock], briefly: bool
) -> list[tuple[str, str]]:
    """List the sentences that follow the tables `shown`. With `briefly`, each kind comes once.

    The warnings come last, where they are seen, and among them the worst first.
    """
    remarks = []
    if any(map(_has_marked_value, shown)):
        meaning = "not established: a root or a divisor is within three errors of zero."
        remarks.append((NOT_ESTABLISHED, meaning))
    notes = [(note, 0) for note in results.remarks]
    if briefly:
        notes = list(_once_for_each_kind(results.remarks))
    warnings = []
    for note, others in notes:
        text = note.text
        if others:
            text += f" (And {others} more of this kind.)"
        if note.is_warning:
            warnings.append(("Warning", text))
        else:
            remarks.append(("Note", text))
    remarks += [("Skipped", why) for why in results.skipped_files.values()]
    return remarks + warnings


def _spectra_to_summarise(results: Results, measurements: list[Measurement]) -> list[Measurement]:
    """Pick the results against one axis. If they have many bins, only mass fits' signals stay."""
    if results.checks:
        return []
    spectra = [one for one in measurements if len(one.axes) == 1 and one.key.selection]
    axes = {spectrum.axes[0] for spectrum in spectra}
    if sum(len(axis.edges) - 1 for axis in axes) > _MOST_BINS_IN_A_SUMMARY:
        return [spectrum for spectrum in spectra if spectrum.key.component == "signal"]
    return spectra


def _summary_of_section(results: Results) -> tuple[list[TextBlock], bool]:
    """Make the tables of one section: all of a single class, or a row for each of several.

    Also say whether they hold all that users quote.
    """
    measurements = usual(results)
    classes = range(len(results.config.event_classes))
    singles = [one for one in measurements if not one.axes]
    if len(classes) == 1:
        printed = singles + _spectra_to_summarise(results, measurements)
        tables = list(in_detail(results, printed, 0))
    else:
        printed = []
        tables = []
        for quantity, title in _TITLES_BY_CLASS.items():
            found = [one for one in singles if one.key.quantity == quantity]
            found = found if quantity == "V" else found[:_MOST_OBSERVABLES_BY_CLASS]
            printed += found
            tables += blocks.by_class(results, title, found)
    tables += blocks.sources(results, [one for one in printed if not one.axes], classes)
    return tables, len(printed) == len(measurements)


def bookkeeping(results: Results, briefly: bool) -> Iterator[TextBlock]:
    """Yield the tables of the checks, and of what was read, cut and used in each data set."""
    for one in results.datasets.values() or [results]:
        tables = [blocks.passes(one)] if one.passes and briefly else []
        tables += blocks.checks(one)
        tables += control.histograms_block(one)
        tables += control.cut_flow_block(one)
        counts = one.account
        if briefly and len(one.config.event_classes) > 1:
            counts = counts | {"selections": {}, "subevents": {}}
        for table in [*tables, blocks.account(counts)]:
            yield blocks.of_dataset(table, one.config)


def summary(results: Results) -> Page:
    """Make the page that a run prints."""
    tables = []
    is_complete = True
    for section in results.sections:
        own, is_whole = _summary_of_section(section)
        tables += [blocks.of_dataset(table, section.config) for table in own]
        is_complete &= is_whole
    tables += bookkeeping(results, briefly=True)
    remarks = remarks_of(results, tables, briefly=True)
    if not is_complete and not results.checks:
        pointer = (
            "This is a summary. `flowcumulants show FILE` prints the rest, which is also in the "
            "rows and files."
        )
        remarks.insert(0, ("Note", pointer))
    return Page(tables, remarks)


def _styled(text: str) -> Text:
    if text == "undefined" or text.endswith(NOT_ESTABLISHED):
        return Text(text, style="dim")
    if text == "fail":
        return Text(text, style="bold red")
    return Text(text)


def print_block(console: Console, block: TextBlock) -> None:
    """Print a table under its title."""
    table = Table(
        box=box.SIMPLE_HEAD,
        show_edge=False,
        pad_edge=False,
        collapse_padding=True,
        padding=(0, 1, 0, 0),
    )
    for column, heading in enumerate(block.header):
        is_words = column == 0 or heading in _LEFT_ALIGNED
        table.add_column(Text(heading), justify="left" if is_words else "right", overflow="fold")
    for row in block.rows:
        table.add_row(*map(_styled, row))
    console.print(Text(block.title, style="bold"), table, "", sep="\n")


def print_page(console: Console, page: Page) -> None:
    """Print the tables, and then the remarks."""
    for block in page.blocks:
        print_block(console, block)
    for kind, text in page.remarks:
        style = "bold yellow" if kind in ("Warning", "Skipped") else "bold"
        console.print(Text.assemble((f"{kind}: ", style), text), soft_wrap=True)


def as_text(results: Results) -> str:
    """Return the summary as plain text."""
    text = io.StringIO()
    console = Console(file=text, width=130, color_system=None, force_jupyter=False)
    print_page(console, summary(results))
    lines = text.getvalue().rstrip().splitlines()
    return "\n".join(line.rstrip() for line in lines)


def _html_row(tag: str, cells: list[str]) -> str:
    inner = "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells)
    return f"<tr>{inner}</tr>"


def as_html(results: Results) -> str:
    """Return the summary for a notebook."""
    page = summary(results)
    parts = []
    for block in page.blocks:
        parts.append(f"<h4>{html.escape(block.title)}</h4><table>")
        parts.append(_html_row("th", block.header))
        parts += [_html_row("td", row) for row in block.rows]
        parts.append("</table>")
    for kind, text in page.remarks:
        parts.append(f"<p><b>{kind}:</b> {html.escape(text)}</p>")
    return "".join(parts)
