"""A table that was downloaded from HEPData, as YAML, JSON or CSV."""

import csv
import json
import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..config.file import read_text
from ..core.hints import Array
from ..errors import FlowError

_MOST_BYTES = 2**25
_MOST_COLUMNS = 1000  # that one cell may span, so that a damaged file cannot fill the memory

Point = tuple[dict[str, Any], dict[str, Any]]
"""An x and a y, each as HEPData's YAML has them."""


class Published(NamedTuple):
    """One column of a table."""

    name: str
    x_name: str
    qualifiers: dict[str, str]  # by names in capitals
    edges: Array  # (point, 2); equal where a point has no bin
    values: Array
    errors: Array
    systematic: Array


def _number(text: Any, whole: float = math.nan) -> float:
    """Read a number, or a percentage of `whole`. Anything else, such as "-", gives NaN."""
    text = str(text).strip()
    try:
        number = float(text.removesuffix("%"))
    except ValueError:
        return math.nan
    if text.endswith("%"):
        return number * (whole / 100)
    return number


def number_range(text: str) -> tuple[float, float] | None:
    """Read a range such as "10-20" or "10 TO 20%". Returns None for any other text."""
    match = re.fullmatch(r"\s*(-?[\d.]+)\s*%?\s*(?:-+|–|to|TO)\s*(-?[\d.]+)\D*", text)
    if not match:
        return None
    return _number(match[1]), _number(match[2])


def _edges(x: dict[str, Any]) -> tuple[float, float]:
    """Return a point's bin. A point that has none gets two equal edges."""
    if "low" in x:
        return _number(x["low"]), _number(x["high"])
    centre = _number(x["value"])
    return number_range(str(x["value"])) or (centre, centre)


def _errors(y: dict[str, Any], value: float) -> tuple[float, float]:
    """Add up a point's statistical errors in quadrature, and its systematic ones.

    An asymmetric error counts with its larger side. One that is not labelled as systematic counts
    as statistical.
    """
    statistical = 0.0
    systematic = 0.0
    for error in y.get("errors", []):
        sides = error["asymerror"].values() if "asymerror" in error else [error["symerror"]]
        size = np.nan_to_num([abs(_number(side, value)) for side in sides]).max()
        if "sys" in str(error.get("label", "")).lower():
            systematic += size**2
        else:
            statistical += size**2
    return math.sqrt(statistical), math.sqrt(systematic)


def _column(name: str, x_name: str, qualifiers: dict[str, Any], points: list[Point]) -> Published:
    """Make a column of those points that are numbers."""
    rows = []
    for x, y in points:
        value = _number(y["value"])
        rows.append((*_edges(x), value, *_errors(y, value)))
    table = np.reshape(rows, (-1, 5))
    table = table[np.isfinite(table).all(axis=1)]
    return Published(
        str(name),
        str(x_name),
        qualifiers={str(key).upper(): str(text) for key, text in qualifiers.items()},
        edges=table[:, :2],
        values=table[:, 2],
        errors=table[:, 3],
        systematic=table[:, 4],
    )


def _require_one_axis(count: int) -> None:
    if count != 1:
        raise FlowError(
            f"it has {count} independent variables, and only a table with one can be drawn."
        )


def _from_yaml(table: dict[str, Any]) -> Iterator[Published]:
    _require_one_axis(len(table["independent_variables"]))
    (x,) = table["independent_variables"]
    for y in table["dependent_variables"]:
        qualifiers = {line["name"]: line["value"] for line in y.get("qualifiers", [])}
        points = list(zip(x["values"], y["values"], strict=True))
        yield _column(y["header"]["name"], x["header"]["name"], qualifiers, points)


def _for_each_column(cells: list[dict[str, Any]], key: str) -> list[Any]:
    """Repeat each cell's `key` for all the columns that the cell spans."""
    values = []
    for cell in cells:
        span = min(int(cell.get("colspan", 1)), _MOST_COLUMNS)
        values += [cell[key]] * span
    return values


def _from_json(table: dict[str, Any]) -> Iterator[Published]:
    _require_one_axis(len(table["values"][0]["x"]))
    x_name, *names = _for_each_column(table["headers"], "name")
    qualifiers = {}
    for key, cells in table.get("qualifiers", {}).items():
        qualifiers[key] = _for_each_column(cells, "value")
    for index, name in enumerate(names):
        own = {key: values[index] for key, values in qualifiers.items() if index < len(values)}
        points = [(row["x"][0], row["y"][index]) for row in table["values"]]
        yield _column(name, x_name, own, points)


def _csv_sections(text: str) -> Iterator[tuple[dict[str, str], list[list[str]]]]:
    """Yield each column's qualifiers, which follow "#:", and its lines of cells."""
    qualifiers: dict[str, str] = {}
    lines: list[list[str]] = []
    for cells in csv.reader(text.splitlines()):
        if cells and not cells[0].startswith("#"):
            lines.append(cells)
            continue
        if lines:
            yield qualifiers, lines
            qualifiers = {}
            lines = []
        if cells:
            name = re.sub(r"^#:\s*|\s*\[.*\]$", "", cells[0])  # without the mark and the unit
            qualifiers[name] = cells[-1]
    if lines:
        yield qualifiers, lines


def _from_csv(text: str) -> Iterator[Published]:
    """A line holds x, perhaps its two edges, y, and then a plus and a minus for each error."""
    for qualifiers, (header, *rows) in _csv_sections(text):
        pluses = [index for index, name in enumerate(header) if name.endswith(" +")]
        first_error = pluses[0] if pluses else len(header)
        y_index = first_error - 1
        has_bins = header[1].endswith(" LOW")
        binned_axes = sum(name.endswith(" LOW") for name in header)
        _require_one_axis(y_index - 2 * binned_axes)
        points = []
        for row in rows:
            errors = []
            for index in range(first_error, min(len(header), len(row) - 1), 2):
                sides = {"plus": row[index], "minus": row[index + 1]}
                errors.append({"label": header[index], "asymerror": sides})
            x = {"low": row[1], "high": row[2]} if has_bins else {"value": row[0]}
            points.append((x, {"value": row[y_index], "errors": errors}))
        yield _column(header[y_index], header[0], qualifiers, points)


def _columns(text: str) -> Iterator[Published]:
    """Tell the format from the text, and read its columns."""
    import yaml

    if text.lstrip().startswith("{"):
        table = json.loads(text)
        return _from_yaml(table) if "dependent_variables" in table else _from_json(table)
    if not re.search(r"^dependent_variables\s*:", text, re.MULTILINE):
        return _from_csv(text)
    try:
        tables = [
            part for part in yaml.safe_load_all(text) if part and "dependent_variables" in part
        ]
    except yaml.YAMLError as error:
        raise ValueError(error) from None
    return (column for table in tables for column in _from_yaml(table))


def read_published(path: str) -> list[Published]:
    """Read the columns of a table from HEPData. Those with no numbers are left out."""
    text = read_text(path, _MOST_BYTES)
    try:
        found = [column for column in _columns(text) if len(column.values)]
    except FlowError as error:
        raise FlowError(f"{path}: {error}") from None
    except (ValueError, LookupError, TypeError, AttributeError, csv.Error, RecursionError):
        found = []
    if not found:
        raise FlowError(
            f"{path} is neither our ROOT file, nor a table of numbers from HEPData as YAML, JSON "
            "or CSV."
        )
    return found
