"""A column of published points, in the same form whatever the file's format."""

import math
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ...core.hints import Array
from ...errors import FlowError, listing
from .numbers import cleaned, is_number, is_undefined, number, number_range, size_of_error

_TOTAL = re.compile(r"tot(al)?\.?( err\w*| unc\w*)?|stat\w*\.?\W+(and |oplus\W*)?sys\w*\.?")
_TOTAL_SYSTEMATIC = re.compile(r"sys\w*\W+tot(al)?\W*|tot(al)?\W+sys\w*\W*( err\w*| unc\w*)?")
_ALL_EVENTS = (-0.5, 0.5)  # where figures draw the one point of a result without classes


class Published(NamedTuple):
    """One column of a table. It has only the points that are defined."""

    name: str  # with its unit in square brackets, if it has one
    x_name: str
    qualifiers: dict[str, str]  # by names in capitals
    edges: Array  # (point, 2); equal where a point has no bin
    values: Array
    errors: Array
    systematic: Array
    path: str = ""  # of a YODA object
    remarks: tuple[str, ...] = ()  # what was left out or assumed in reading it

    @property
    def title(self) -> str:
        """What the column is called in messages."""
        return self.path or self.name or "no header"


class Point(NamedTuple):
    """A point's cells, as the file has them."""

    where: str  # such as "line 12"
    x: tuple[Any, ...]  # one value, or the two edges of a bin
    value: Any
    errors: list[tuple[str, list[Any]]]  # each with its label, and its one or two sides


def without_points(name: str, x_name: str, reason: str, path: str = "") -> Published:
    """Hold the place of a column that cannot be drawn."""
    nothing = np.empty(0)
    return Published(name, x_name, {}, np.empty((0, 2)), nothing, nothing, nothing, path, (reason,))


def not_one_axis(names: list[str]) -> str:
    """Give the reason why a table with these independent variables cannot be drawn."""
    named = f" ({listing(names)})" if any(names) else ""
    return f"it has {len(names)} independent variables{named}, and only one can be drawn"


def _edges(x: tuple[Any, ...]) -> tuple[float, float] | None:
    """Return a point's bin, or two equal edges. Returns None if it has no place on an axis."""
    if len(x) == 2:
        low = number(x[0])
        high = number(x[1])
    elif is_number(x[0]):
        low = high = number(x[0])
    elif cleaned(x[0]) == "all":
        return _ALL_EVENTS
    else:
        low, high = number_range(str(x[0])) or (math.nan, math.nan)
    return (min(low, high), max(low, high)) if math.isfinite(low + high) else None


def _kind_of_error(label: str) -> str:
    label = label.strip().lower()
    if _TOTAL.fullmatch(label):
        return "total"
    if _TOTAL_SYSTEMATIC.fullmatch(label):
        return "total systematic"
    if "sys" in label:
        return "systematic"
    return "statistical" if "stat" in label else "unnamed"


def _errors(point: Point, value: float, remarks: dict[str, None]) -> tuple[float, float]:
    """Add up a point's statistical errors in quadrature, and its systematic ones.

    An asymmetric error counts with its larger side. A total is not added to its own parts.
    """
    variances: dict[str, float] = {}
    for label, sides in point.errors:
        if all(map(is_undefined, sides)):
            continue
        kind = _kind_of_error(label)
        if kind == "unnamed":
            kind = "statistical"
        size = max(size_of_error(side, value) for side in sides)
        variances[kind] = variances.get(kind, 0.0) + size * size
    if "total systematic" in variances:
        if "systematic" in variances:
            remarks["the total systematic error stands for all systematic ones"] = None
        variances["systematic"] = variances["total systematic"]
    statistical = variances.get("statistical", 0.0)
    systematic = variances.get("systematic", 0.0)
    rest = max(variances.get("total", 0.0) - statistical - systematic, 0.0)
    if rest and "statistical" not in variances:
        but = ", less the systematic one," if systematic else ""
        remarks[f"the total error{but} counts as statistical"] = None
        statistical = rest
    elif rest and "systematic" not in variances:
        remarks["the total error, less the statistical one, counts as systematic"] = None
        systematic = rest
    return math.sqrt(statistical), math.sqrt(systematic)


def _rows(points: Iterable[Point]) -> tuple[Array, list[str]]:
    """Give (point, 5) for the edges, the value and the two errors; and the remarks."""
    rows = []
    remarks: dict[str, None] = {}  # a set that keeps its order
    labels: dict[str, None] = {}
    left_out = []
    for point in points:
        try:
            value = number(point.value)
            if math.isnan(value):
                continue
            edges = _edges(point.x)
            errors = _errors(point, value, remarks)
        except FlowError as error:
            raise FlowError(f"in {point.where}, {error}") from None
        if edges and math.isfinite(value + sum(errors)):
            rows.append((*edges, value, *errors))
            labels.update((label, None) for label, _ in point.errors)
        else:
            left_out.append(repr(" to ".join(map(cleaned, point.x))))
    table = np.reshape(rows, (-1, 5))
    said = list(remarks)
    if unnamed := [repr(label) for label in labels if _kind_of_error(label) == "unnamed"]:
        said.append(
            f"errors labelled neither stat nor sys count as statistical: {listing(unnamed)}"
        )
    if left_out:
        said.append(f"points that are not finite numbers are left out, at x = {listing(left_out)}")
    elif not rows:
        said.append("it has no numbers")
    if exact := np.count_nonzero(table[:, 3:].sum(axis=1) == 0):
        said.append(f"{exact} point(s) have no error")
    return table, said


def column_of(
    name: str, x_name: str, qualifiers: dict[str, str], points: Iterable[Point], path: str = ""
) -> Published:
    """Make a column. One cell that cannot be read leaves it without points, and is named."""
    try:
        table, remarks = _rows(points)
    except FlowError as error:
        return without_points(name, x_name, str(error), path)
    by_name = {}
    for key, text in qualifiers.items():
        # A unit moves from the name to the value, where it stands in some formats anyway.
        with_unit = re.fullmatch(r"(.+?)\s*\[([^\[\]]*)\]", key.strip())
        if with_unit:
            by_name[with_unit[1].upper()] = f"{text} {with_unit[2]}".strip()
        else:
            by_name[key.strip().upper()] = text.strip()
    return Published(
        name,
        x_name,
        by_name,
        edges=table[:, :2],
        values=table[:, 2],
        errors=table[:, 3],
        systematic=table[:, 4],
        path=path,
        remarks=tuple(remarks),
    )
