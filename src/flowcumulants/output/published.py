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

_LARGEST = 2**25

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
    """NaN for "-". A percentage is one of `whole`."""
    text = str(text).strip()
    try:
        return float(text.removesuffix("%")) * (whole / 100 if text.endswith("%") else 1)
    except ValueError:
        return math.nan


def number_range(text: str) -> tuple[float, float] | None:
    """From "10-20", "10 TO 20%" and the like."""
    match = re.fullmatch(r"\s*(-?[\d.]+)\s*%?\s*(?:-+|–|to|TO)\s*(-?[\d.]+)\D*", text)
    return match and (_number(match[1]), _number(match[2]))


def _column(name: str, x_name: str, qualifiers: dict[str, Any], points: list[Point]) -> Published:
    """An asymmetric error counts with its larger side. One that is not labelled systematic counts as statistical."""
    rows = []
    for x, y in points:
        edges = (
            (_number(x["low"]), _number(x["high"])) if "low" in x else number_range(str(x["value"]))
        )
        value, squares = _number(y["value"]), [0.0, 0.0]
        for error in y.get("errors", []):
            sides = error["asymerror"].values() if "asymerror" in error else [error["symerror"]]
            size = np.nan_to_num([abs(_number(side, value)) for side in sides]).max()
            squares["sys" in str(error.get("label", "")).lower()] += size**2
        rows.append((*(edges or (_number(x["value"]),) * 2), value, *np.sqrt(squares)))
    table = np.reshape(rows, (-1, 5))
    table = table[np.isfinite(table).all(axis=1)]
    texts = {str(key).upper(): str(value) for key, value in qualifiers.items()}
    return Published(str(name), str(x_name), texts, table[:, :2], *table[:, 2:].T)


def _one_axis(count: int) -> None:
    if count != 1:
        raise FlowError(
            f"it has {count} independent variables, and only a table with one can be drawn."
        )


def _from_yaml(table: dict[str, Any]) -> Iterator[Published]:
    _one_axis(len(table["independent_variables"]))
    (x,) = table["independent_variables"]
    for y in table["dependent_variables"]:
        qualifiers = {each["name"]: each["value"] for each in y.get("qualifiers", [])}
        yield _column(
            y["header"]["name"],
            x["header"]["name"],
            qualifiers,
            list(zip(x["values"], y["values"], strict=True)),
        )


def _from_json(table: dict[str, Any]) -> Iterator[Published]:
    _one_axis(len(table["values"][0]["x"]))

    def spread(cells: list[dict[str, Any]], key: str) -> list[Any]:
        return [cell[key] for cell in cells for _ in range(min(int(cell.get("colspan", 1)), 1000))]

    x_name, *names = spread(table["headers"], "name")
    qualifiers = {key: spread(cells, "value") for key, cells in table.get("qualifiers", {}).items()}
    for place, name in enumerate(names):
        own = {key: values[place] for key, values in qualifiers.items() if place < len(values)}
        yield _column(
            name, x_name, own, [(row["x"][0], row["y"][place]) for row in table["values"]]
        )


def _from_csv(text: str) -> Iterator[Published]:
    """Each column is a block: qualifiers after "#:", a header, and rows."""
    blocks: list[tuple[dict[str, str], list[list[str]]]] = [({}, [])]
    for row in csv.reader(text.splitlines()):
        if (not row or row[0].startswith("#")) and blocks[-1][1]:
            blocks.append(({}, []))
        if row and row[0].startswith("#"):
            blocks[-1][0][re.sub(r"^#:\s*|\s*\[.*\]$", "", row[0])] = row[-1]
        elif row:
            blocks[-1][1].append(row)
    for qualifiers, (header, *rows) in (block for block in blocks if block[1]):
        first = next(
            (place for place, name in enumerate(header) if name.endswith(" +")), len(header)
        )
        has_bins = header[1].endswith(" LOW")
        _one_axis(first - 1 - 2 * sum(name.endswith(" LOW") for name in header))
        points = []
        for row in rows:
            sides = zip(header[first::2], row[first::2], row[first + 1 :: 2], strict=False)
            errors = [
                {"label": label, "asymerror": {"plus": plus, "minus": minus}}
                for label, plus, minus in sides
            ]
            x = {"low": row[1], "high": row[2]} if has_bins else {"value": row[0]}
            points.append((x, {"value": row[first - 1], "errors": errors}))
        yield _column(header[first - 1], header[0], qualifiers, points)


def _columns(text: str) -> Iterator[Published]:
    import yaml

    if text.lstrip().startswith("{"):
        table = json.loads(text)
        return _from_yaml(table) if "dependent_variables" in table else _from_json(table)
    if not re.search(r"^dependent_variables\s*:", text, re.MULTILINE):
        return _from_csv(text)
    try:
        tables = [
            each for each in yaml.safe_load_all(text) if each and "dependent_variables" in each
        ]
    except yaml.YAMLError as error:
        raise ValueError(error) from None
    return (column for table in tables for column in _from_yaml(table))


def read_published(path: str) -> list[Published]:
    text = read_text(path, _LARGEST)
    try:
        found = [column for column in _columns(text) if len(column.values)]
    except FlowError as error:
        raise FlowError(f"{path}: {error}") from None
    except (ValueError, LookupError, TypeError, AttributeError, csv.Error, RecursionError):
        found = []
    if not found:
        raise FlowError(
            f"{path} is neither our ROOT file, nor a table of numbers from HEPData as YAML, JSON or CSV."
        )
    return found
