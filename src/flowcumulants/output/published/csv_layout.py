"""Which cells of a CSV row hold the x, the values and their errors."""

import re
from dataclasses import dataclass

from ...errors import FlowError, listing
from .column import not_one_axis
from .csv_cells import Row
from .numbers import is_undefined

_EDGE = re.compile(r"(?:(.*?)[ _-])?(low|high)", re.IGNORECASE)
_SIDE = re.compile(r"(.*?)([ _]?)([-+])")
_ERROR = re.compile(
    r"(?<![a-z])(stat(istical)?|sys(t|tematics?)?|err(ors?)?|unc(ertainty)?)(?![a-z])"
    r"|^(total|[de]_?y|y_?err)(?![a-z])",
    re.IGNORECASE,
)
_FLOW = re.compile(r"(?<![a-z])[vc]'?[_ ]?\{?\d", re.IGNORECASE)
_IN_PERCENT = re.compile(r"[\[(](%|pct)[\])]$", re.IGNORECASE)


@dataclass
class _Error:
    label: str
    sides: list[int]  # the indices of its one or two cells


@dataclass
class CsvLayout:
    """Which cells of a row hold what."""

    x_name: str
    x: tuple[int, ...]  # the value, or the two edges
    errors_of_values: dict[int, list[_Error]]  # by the index of each y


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


def _paired(labels: dict[int, str], names: list[str], rows: list[Row]) -> list[_Error]:
    """Join the columns that are the two sides of one error, which must not add in quadrature."""

    def cells(index: int) -> list[str]:
        given = [row.cells[index] for row in rows if index < len(row.cells)]
        return [cell for cell in given if not is_undefined(cell)]

    def is_other_side(first: int, second: int) -> bool:
        if labels[first].lower() == labels[second].lower() and names[first] != names[second]:
            return True
        # Where the header has lost its signs, the numbers still have theirs.
        # A repeated name may have been numbered, as "stat.1".
        label = labels[second].lower()
        is_repeated = labels[first].lower() in (label, label.rstrip("0123456789._ "))
        signs = {any(cell.startswith("-") for cell in cells(index)) for index in (first, second)}
        if is_repeated and len(signs) == 2:
            return True
        if names[first] == names[second]:
            raise FlowError(
                f"two columns are called {names[first]!r}. Add + and - if they are the sides of "
                "one error, or else name them apart"
            )
        return False

    errors: list[_Error] = []
    for index, label in labels.items():
        if _IN_PERCENT.search(names[index]) and not all("%" in cell for cell in cells(index)):
            raise FlowError(
                f"the error {names[index]!r} may be relative or absolute. Write % after each "
                "number if it is relative, or else drop the unit"
            )
        single = (one for one in reversed(errors) if len(one.sides) == 1)
        first = next((one for one in single if is_other_side(one.sides[0], index)), None)
        if first:
            first.sides.append(index)
        else:
            errors.append(_Error(label, [index]))
    return errors


def layout_of(names: list[str], rows: list[Row]) -> CsvLayout:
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
        # The x comes first, unless that is a flow. It may have no name.
        no_flows = [index for index in plain if not _FLOW.search(names[index])]
        x = (0,) if len(plain) == 1 and not names[0] else tuple((no_flows or plain)[:1])
        x_name = names[x[0]] if x else ""
        values = [index for index in plain if index not in x]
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

    labels: dict[int, dict[int, str]] = {index: {} for index in values}
    for index, label in errors.items():
        before = [value for value in values if value < index]
        may_be_of_x = not edges and not label.lower().startswith(("stat", "sys"))
        if not before and (len(values) > 1 or may_be_of_x):
            raise FlowError(f"the error {names[index]!r} stands before the values")
        labels[before[-1] if before else values[0]][index] = label
    errors_of_values = {y: _paired(own, names, rows) for y, own in labels.items()}
    return CsvLayout(x_name, x, errors_of_values)
