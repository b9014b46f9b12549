"""A HEPData table as CSV: for each column some qualifiers after "#:", a header, and its rows."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from ...errors import FlowError, listing
from .column import Point, Published, column_of, not_one_axis, without_points
from .csv_cells import Row, rows_of
from .numbers import is_number, is_undefined, number_range

_EDGE = re.compile(r"(?:(.*?)[ _-])?(low|high)", re.IGNORECASE)
_SIDE = re.compile(r"(.*?)([ _]?)([-+])")
_ERROR = re.compile(
    r"(?<![a-z])(stat(istical)?|sys(t|tematics?)?|err(ors?)?|unc(ertainty)?)(?![a-z])"
    r"|^(total|[de]_?y|y_?err)(?![a-z])",
    re.IGNORECASE,
)
_FLOW = re.compile(r"(?<![a-z])[vc]'?[_ ]?\{?\d", re.IGNORECASE)
_ABOUT_THE_TABLE = re.compile(
    r"(table_doi|name|description|data_file|data_license|keyword\b[^:]*):", re.IGNORECASE
)


@dataclass
class _Section:
    comments: list[Row]
    header: Row
    rows: list[Row] = field(default_factory=list)


@dataclass
class _Layout:
    """Which cells of a row hold what."""

    x_name: str
    x: tuple[int, ...]  # the value, or the two edges
    errors_of_values: dict[int, dict[str, list[int]]]  # for each y, the sides by their label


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


def _label_of_error(name: str, names: list[str]) -> str | None:
    """Give the label of an error's column, without its side. Other columns give None."""
    side = _SIDE.fullmatch(name)
    if side:
        label, space, sign = side.groups()
        other_side = f"{label}{space}{'-' if sign == '+' else '+'}"
        is_pair = space and other_side in names and not _FLOW.search(label)
        if is_pair or _ERROR.search(label):
            return label
    if _ERROR.search(name):
        return re.sub(r"[ _-](up|down|dn|plus|minus|low|high)$", "", name, flags=re.IGNORECASE)
    return None


def _layout(names: list[str]) -> _Layout:
    """Tell the columns apart by their headers."""
    errors: dict[int, str] = {}
    edges: dict[str, dict[str, int]] = {}
    plain = []
    for index, name in enumerate(names):
        label = _label_of_error(name, names)
        if label is not None:
            errors[index] = label
        elif edge := _EDGE.fullmatch(name):
            edges.setdefault(edge[1] or "", {})[edge[2].lower()] = index
        elif name:
            plain.append(index)
    if len(edges) > 1:
        raise FlowError(not_one_axis(list(edges)))
    x: tuple[int, ...]
    if edges:
        ((x_name, sides),) = edges.items()
        if len(sides) != 2:
            raise FlowError(f"the bins of {x_name} need a column LOW and a column HIGH")
        x = (sides["low"], sides["high"])
        x_name = x_name or names[0]
        values = [index for index in plain if names[index].lower() != x_name.lower()]
    else:
        x = tuple(plain[:1])
        x_name = names[x[0]] if x else ""
        values = plain[1:]
    if not values:
        raise FlowError(f"its header ({listing(names)}) does not name both an x and a value")

    # HEPData puts all independent variables first, and nothing marks the last of them.
    leading = [index for index in values if index < min(errors, default=len(names))]
    further = [names[index] for index in leading[:-1] if not _FLOW.search(names[index])]
    if further:
        raise FlowError(
            f"{listing(further)} stands between {x_name} and the values, as a further independent "
            "variable would, and only one can be drawn"
        )

    errors_of_values: dict[int, dict[str, list[int]]] = {index: {} for index in values}
    for index, label in errors.items():
        before = [value for value in values if value < index]
        if not before and not (edges and len(values) == 1):
            raise FlowError(f"the error {names[index]!r} stands before the values")
        owner = before[-1] if before else values[0]
        errors_of_values[owner].setdefault(label, []).append(index)
    return _Layout(x_name, x, errors_of_values)


def _points(section: _Section, names: list[str], layout: _Layout, y: int) -> Iterator[Point]:
    for row in section.rows:
        if len(row.cells) > len(names):
            raise FlowError(
                f"line {row.line} has {len(row.cells)} cells, but its header has {len(names)}"
            )
        cells = row.cells + [""] * (len(names) - len(row.cells))
        errors = []
        for label, sides in layout.errors_of_values[y].items():
            # The cell of a plus comes before that of its minus. A label may be used twice.
            has_sides = len({names[index] for index in sides}) > 1
            step = 2 if has_sides else 1
            for start in range(0, len(sides), step):
                errors.append((label, [cells[index] for index in sides[start : start + step]]))
        yield Point(f"line {row.line}", tuple(cells[index] for index in layout.x), cells[y], errors)


def _columns(section: _Section) -> Iterator[Published]:
    names = _mended(section.header.cells)
    try:
        layout = _layout(names)
    except FlowError as error:
        yield without_points(f"line {section.header.line}", "", str(error))
        return
    for y in layout.errors_of_values:
        qualifiers = _qualifiers(section, y, len(layout.errors_of_values) == 1)
        yield column_of(names[y], layout.x_name, qualifiers, _points(section, names, layout, y))


def from_csv(text: str) -> list[Published]:
    return [column for section in _sections(rows_of(text)) for column in _columns(section)]
