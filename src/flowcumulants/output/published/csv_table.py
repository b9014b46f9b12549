"""A HEPData table as CSV: for each column some qualifiers after "#:", a header, and its rows."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from ...errors import FlowError
from .column import Point, Published, column_of, without_points
from .csv_cells import Row, rows_of
from .csv_layout import CsvLayout, layout_of
from .numbers import is_number, is_undefined, number_range

_UNIT = re.compile(r"[\[(]?(-?|%|pct|[gm]ev\S*|fm)[\])]?", re.IGNORECASE)
_ABOUT_THE_TABLE = re.compile(
    r"(table_doi|name|description|data_file|data_license|keyword\b[^:]*):", re.IGNORECASE
)


@dataclass
class _Section:
    comments: list[Row]
    header: Row
    rows: list[Row] = field(default_factory=list)


def _is_data(row: Row) -> bool:
    if any(cell.endswith((" +", " LOW")) for cell in row.cells):
        return False
    first, *others = row.cells
    if number_range(first) or first == "all":
        return bool(others)
    return bool(others) and any(map(is_number, row.cells))


def _sections(rows: list[Row]) -> list[_Section]:
    """Find each header with its rows. Titles above a header and notes at the end are no data."""
    sections: list[_Section] = []
    comments: list[Row] = []
    words: list[Row] = []  # the rows without numbers since the last row of data
    for row in rows:
        if row.is_comment:
            comments.append(row)
        elif not _is_data(row):
            if not all(map(is_undefined, row.cells)):
                words.append(row)
        else:
            if len(words) > 1 and all(map(_UNIT.fullmatch, words[-1].cells)):
                raise FlowError(
                    f"line {words[-1].line} holds units. Move them into the header, as in PT [GEV]."
                )
            if words and len(words[-1].cells) > 1:
                sections.append(_Section(comments, words[-1]))
            elif words or not sections or any(map(_qualifier, comments)):
                raise FlowError(
                    f"line {row.line} has numbers, but the line above it is no header that names "
                    "the columns."
                )
            sections[-1].rows.append(row)
            comments = []
            words = []
    if not sections and words and len(words[-1].cells) > 1:
        raise FlowError(f"no row of numbers follows line {words[-1].line}, which may be a header.")
    return sections


def _qualifier(comment: Row) -> tuple[str, list[str]] | None:
    """Give a qualifier's name and all cells of its row. Other comments give None."""
    cells = comment.cells
    if len(cells) == 1:  # it may have kept its commas when the rest was saved otherwise
        cells = [cell.strip() for cell in cells[0].split(",")]
    first = next(filter(None, cells))
    name = first.removeprefix("#:").strip()
    if name == first or _ABOUT_THE_TABLE.match(name):
        return None
    return name, ["" if cell == first else cell for cell in cells]


def _qualifiers(section: _Section, y: int, is_only_column: bool) -> dict[str, str]:
    found = {}
    for name, cells in filter(None, map(_qualifier, section.comments)):
        if is_only_column:  # HEPData does not quote the commas in a value
            value = ", ".join(filter(None, cells))
        else:
            value = cells[y] if y < len(cells) else ""
        if not any(cells):
            name, _, value = name.partition(": ")
        if value:
            found[name] = value
    return found


def _mended(header: list[str]) -> list[str]:
    """Join again a header such as v2{2,|Δη|>1}, whose comma was not quoted."""
    names: list[str] = []
    for cell in header:
        is_open = names and sum(map(names[-1].count, "{(")) > sum(map(names[-1].count, "})"))
        closes = sum(map(cell.count, "})")) > sum(map(cell.count, "{("))
        if is_open and closes:
            names[-1] += f",{cell}"
        else:
            names.append(cell)
    return names


def _points(section: _Section, names: list[str], layout: CsvLayout, y: int) -> Iterator[Point]:
    for row in section.rows:
        if len(row.cells) > len(names):
            raise FlowError(
                f"line {row.line} has {len(row.cells)} cells, but its header has {len(names)}"
            )
        cells = row.cells + [""] * (len(names) - len(row.cells))
        errors = []
        for error in layout.errors_of_values[y]:
            errors.append((error.label, [cells[index] for index in error.sides]))
        yield Point(f"line {row.line}", tuple(cells[index] for index in layout.x), cells[y], errors)


def _columns(section: _Section) -> Iterator[Published]:
    names = _mended(section.header.cells)
    try:
        layout = layout_of(names, section.rows)
    except FlowError as error:
        yield without_points(f"line {section.header.line}", "", str(error))
        return
    for y in layout.errors_of_values:
        qualifiers = _qualifiers(section, y, len(layout.errors_of_values) == 1)
        yield column_of(names[y], layout.x_name, qualifiers, _points(section, names, layout, y))


def from_csv(text: str) -> list[Published]:
    return [column for section in _sections(rows_of(text)) for column in _columns(section)]
