"""A HEPData table as YAML, or as the JSON that its web page gives."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ...errors import FlowError
from .column import Point, Published, column_of, not_one_axis, without_points

_MOST_COLUMNS = 1000  # that one cell may span, so that a damaged file cannot fill the memory


@contextmanager
def expecting(what: str) -> Iterator[None]:
    """Refuse data that are valid YAML or JSON, but are not laid out as `what`."""
    try:
        yield
    except FlowError:
        raise
    except KeyError as error:
        raise FlowError(f"{what} needs the key {error}, which is missing.") from None
    except (ValueError, IndexError, TypeError, AttributeError):
        raise FlowError(f"its lists and keys are not nested as in {what}.") from None


def yaml_documents(text: str) -> list[Any]:
    try:
        import yaml
    except ImportError:
        raise FlowError("YAML needs PyYAML: install flowcumulants with the extra [plot].") from None
    try:
        return list(yaml.safe_load_all(text))
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        where = f" in line {mark.line + 1}" if mark else ""
        problem = getattr(error, "problem", None) or " ".join(str(error).split())
        raise FlowError(f"it is not valid YAML{where}: {problem}.") from None


def _with_unit(entry: dict[str, Any]) -> str:
    """Write a header or a qualifier's name as HEPData's CSV does."""
    name = str(entry["name"]).strip()
    return f"{name} [{entry['units']}]" if entry.get("units") else name


def _point(index: int, x: dict[str, Any], y: dict[str, Any]) -> Point:
    errors = []
    for error in y.get("errors") or []:
        if "asymerror" in error:
            sides = [error["asymerror"]["plus"], error["asymerror"]["minus"]]
        else:
            sides = [error["symerror"]]
        errors.append((str(error.get("label") or ""), sides))
    place = (x["low"], x["high"]) if "low" in x or "high" in x else (x["value"],)
    return Point(f"point {index + 1}", place, y["value"], errors)


def _of_submission(table: dict[str, Any]) -> Iterator[Published]:
    """Read a table in the form in which it was submitted."""
    axes = table["independent_variables"]
    x_names = [_with_unit(x["header"]) for x in axes]
    for y in table["dependent_variables"]:
        name = _with_unit(y["header"])
        if len(axes) != 1:
            yield without_points(name, "", not_one_axis(x_names))
            continue
        xs = axes[0]["values"]
        ys = y["values"]
        if len(xs) != len(ys):
            reason = f"{name} has {len(ys)} values, but {x_names[0]} has {len(xs)}"
            yield without_points(name, x_names[0], reason)
            continue
        qualifiers = {_with_unit(line): str(line["value"]) for line in y.get("qualifiers") or []}
        points = [_point(index, xs[index], ys[index]) for index in range(len(xs))]
        yield column_of(name, x_names[0], qualifiers, points)


def _for_each_column(cells: list[dict[str, Any]], key: str) -> list[str]:
    """Repeat each cell's `key` for all the columns that the cell spans."""
    values = []
    for cell in cells:
        span = min(int(cell.get("colspan", 1)), _MOST_COLUMNS)
        values += [str(cell[key])] * span
    return values


def _of_web_page(table: dict[str, Any]) -> Iterator[Published]:
    rows = table["values"]
    headers = _for_each_column(table["headers"], "name")
    axes = len(rows[0]["x"])
    if axes != 1:
        raise FlowError(f"{not_one_axis(headers[:axes])}.")
    x_name, *names = headers
    qualifiers = {}
    for key, cells in table.get("qualifiers", {}).items():
        qualifiers[key] = _for_each_column(cells, "value")
    for index, name in enumerate(names):
        own = {key: values[index] for key, values in qualifiers.items() if index < len(values)}
        points = [_point(line, row["x"][0], row["y"][index]) for line, row in enumerate(rows)]
        yield column_of(name, x_name, own, points)


def from_yaml(text: str) -> list[Published]:
    """Read the columns of all tables in the text."""
    columns: list[Published] = []
    with expecting("a HEPData table"):
        for document in yaml_documents(text):
            if document and "dependent_variables" in document:
                columns += _of_submission(document)
    return columns


def from_json(text: str) -> list[Published]:
    try:
        table = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise FlowError(f"it is not valid JSON: {error}.") from None
    read = _of_submission if "dependent_variables" in table else _of_web_page
    with expecting("a HEPData table"):
        return list(read(table))
