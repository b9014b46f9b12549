"""Results for the eye: in a terminal and in a notebook. No text is ever read as markup."""

import html
import io
import math
from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..results.labels import axis_label, class_label, symbol
from ..results.measurement import Key

if TYPE_CHECKING:
    from ..results.results import Results

_MOST_CLASSES_IN_DETAIL = 3
_COLUMNS_AT_ONCE = 4


class Block(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]


def with_error(value: float | None, error: float | None) -> str:
    """A value, rounded to the second digit of its error."""
    if value is None or math.isnan(value):
        return "undefined"
    if not error or math.isnan(error):
        return f"{value:.4g} ± ?"
    size = max(abs(value), error)
    exponent = 0 if 1e-3 <= size < 1e5 else math.floor(math.log10(size))
    digits = min(max(1 - math.floor(math.log10(error)) + exponent, 0), 10)
    text = f"{value / 10**exponent:.{digits}f} ± {error / 10**exponent:.{digits}f}"
    return f"({text})e{exponent}" if exponent else text


def _cell(results: "Results", key: Key, *index: int) -> str:
    columns = results._measurements[key].columns
    return with_error(columns["value"][index], columns["error"][index])


def _integrated(results: "Results", place: int) -> Block:
    best, rows = results.config.acceptance.correct, []
    for key in results._keys(quantity="V", corrected=best):
        raw, c = key._replace(corrected=False), key._replace(quantity="c", corrected=False)
        chi = results._measurements[key].columns["chi"][place, 0]
        nonflow = results._measurements[c].columns["nonflow_scale"][place, 0]
        cells = [_cell(results, each, place, 0) for each in ([key, raw, c] if best else [key, c])]
        rows.append([symbol(key), *cells, *("" if math.isnan(x) else f"{x:.2g}" for x in (nonflow, chi))])
    header = ["", *(["corrected"] if best else []), "raw", "cumulant c", "nonflow", "χ"]
    return Block(f"Integrated flow, {class_label(results.config, place)}", header, rows)


def _differential(results: "Results", place: int) -> Iterator[Block]:
    config = results.config
    keys = [key for key in results._keys(quantity="v", corrected=config.acceptance.correct) if key.axis != "pt_y"]
    keys.sort(key=lambda key: (key.selection, key.axis))
    for (selection, axis), group in groupby(keys, lambda key: (key.selection, key.axis)):
        every = list(group)
        for first in range(0, len(every), _COLUMNS_AT_ONCE):
            shown = every[first : first + _COLUMNS_AT_ONCE]
            rows = [
                [f"{low:g} to {high:g}", *(_cell(results, key, place, 0, i) for key in shown)]
                for i, (low, high) in enumerate(pairwise(results._edges(shown[0])[0]))
            ]
            state = "corrected" if config.acceptance.correct else "raw"
            header = [axis_label(config, str(axis), "text", selection), *map(symbol, shown)]
            yield Block(f"Differential flow of {selection}, {class_label(config, place)} ({state})", header, rows)


def account_block(account: dict[str, Any]) -> Block:
    sections = {"events": account["events"], "reference particles": account["particles"]}
    sections |= {f"selection {name}": counts for name, counts in account["selections"].items()}
    rows = []
    for name, counts in sections.items():
        reasons = [f"{count:,}: {reason}" for reason, count in counts["left_out"].items()]
        outside = counts.get("outside_bins", {}).items()
        reasons += [f"{count:,} of those used: outside the {axis} bins" for axis, count in outside]
        reasons = reasons or [""]
        rows.append([name, f"{counts['read']:,}", f"{counts['used']:,}", reasons[0]])
        rows += [["", "", "", reason] for reason in reasons[1:]]
    return Block("Account", ["", "read", "used", "left out"], rows)


def _checks(results: "Results") -> Iterator[Block]:
    for (check, limits), group in groupby(results.checks, lambda row: (row["check"], row["centrality"])):
        rows = [[row["compared"], with_error(row["difference"], row["error"]), row["verdict"]] for row in group]
        where = class_label(results.config, results.config.classes.index(limits and tuple(limits)))
        yield Block(f"Check: {check}, {where}", ["", "difference", "verdict"], rows)


def _passes(results: "Results") -> Block:
    rows = [
        [
            f"{row['harmonic']}",
            class_label(results.config, results.config.classes.index(row["centrality"] and tuple(row["centrality"]))),
            with_error(row["chi_before"], row["chi_before_error"]),
            with_error(row["chi_after"], row["chi_after_error"]),
        ]
        for row in results.passes
    ]
    return Block("Two passes", ["harmonic", "", "χ before", "χ after"], rows)


def _blocks(results: "Results") -> Iterator[Block]:
    classes = range(len(results.config.classes))
    for place in classes:
        yield _integrated(results, place)
        if len(classes) <= _MOST_CLASSES_IN_DETAIL and not results.checks:
            yield from _differential(results, place)
    if results.passes:
        yield _passes(results)
    yield from _checks(results)
    yield account_block(results.account)


def _remarks(results: "Results") -> Iterator[tuple[str, str]]:
    if results.config.differential and len(results.config.classes) > _MOST_CLASSES_IN_DETAIL:
        yield (
            "Note",
            "The differential flow of this many classes is not printed; it is in the rows and the files.",
        )
    yield from (("Note", text) for text in results.notes)
    yield from (("Skipped", why) for why in results.skipped_files.values())
    yield from (("Warning", text) for text in results.warnings)


def print_block(console: Console, block: Block) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True, padding=(0, 1, 0, 0))
    for place, heading in enumerate(block.header):
        table.add_column(
            Text(heading),
            justify="left" if not place or heading in ("left out", "verdict", "branches") else "right",
            overflow="fold",
        )
    for row in block.rows:
        table.add_row(*(Text(cell, style={"undefined": "dim", "fail": "bold red"}.get(cell, "")) for cell in row))
    console.print(Text(block.title, style="bold"), table, "", sep="\n")


def show(results: "Results", console: Console) -> None:
    for block in _blocks(results):
        print_block(console, block)
    for kind, text in _remarks(results):
        console.print(Text.assemble((f"{kind}: ", "bold" if kind == "Note" else "bold yellow"), text), soft_wrap=True)


def as_text(results: "Results") -> str:
    text = io.StringIO()
    show(results, Console(file=text, width=110, color_system=None, force_jupyter=False))
    return "\n".join(line.rstrip() for line in text.getvalue().rstrip().splitlines())


def as_html(results: "Results") -> str:
    def row(tag: str, cells: list[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    parts = [
        f"<h4>{html.escape(title)}</h4><table>{row('th', header)}{''.join(row('td', cells) for cells in rows)}</table>"
        for title, header, rows in _blocks(results)
    ]
    return "".join(parts + [f"<p><b>{kind}:</b> {html.escape(text)}</p>" for kind, text in _remarks(results)])
