"""Results as a record for HEPData, with a table for each result."""

import math
import os
import tempfile
import warnings
from collections.abc import Iterator
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np

from ..config import Config
from ..errors import FlowError, listing
from ..results import Results
from ..results.definition import formula_of
from ..results.labels import class_label, position_label
from ..results.measurement import Measurement
from ..version import __version__
from .histograms import result_name
from .qualifiers import (
    axis_header,
    centrality_header,
    exported,
    harmless,
    number_of_columns,
    numbers_of,
    positions_of,
    qualifiers_of,
)

try:
    with warnings.catch_warnings():  # it imports ROOT if there is one
        warnings.simplefilter("ignore")
        import hepdata_lib
        import yaml
except ImportError:
    raise FlowError(
        "a HEPData record needs hepdata_lib: install flowcumulants with the extra [hepdata]."
    ) from None

_MARK = "Made with flowcumulants"  # tells a record that may be replaced
_DIGITS = 8
_MOST_BYTES = 10_485_760  # of one table's file; HEPData refuses a record with a larger one
_LONGEST_NUMBER = -1.2345678e-4  # as YAML writes it, with all the digits


class _Part(NamedTuple):
    """The columns and the rows of a result that go into one table."""

    config: Config
    measurement: Measurement
    columns: range
    rows: slice
    caption: str = ""  # says which part it is, if there are several


class Written(NamedTuple):
    """What a record holds."""

    tables: int
    doubtful: int  # the tables of results with points that are not established
    split: list[str]  # the results that needed several tables


def _variable(name: str, values: list[Any], **options: Any) -> Any:
    variable = hepdata_lib.Variable(
        name, values=values, zero_uncertainties_warning=False, **options
    )
    variable.digits = _DIGITS
    return variable


def _independent(config: Config, measurement: Measurement, rows: slice) -> Iterator[Any]:
    """Yield a table's x columns: the measurement's axes, or without any the centrality."""
    if measurement.axes:
        cells = list(product(*(pairwise(axis.edges) for axis in measurement.axes)))[rows]
        for index, axis in enumerate(measurement.axes):
            name, unit = axis_header(axis)
            yield _variable(name, [cell[index] for cell in cells], units=unit)
    elif config.events.centrality:
        name, unit = centrality_header(config)
        yield _variable(name, config.classes[rows], units=unit)
    else:
        yield _variable("EVENTS", ["all"], is_binned=False)


def _positions(config: Config, measurement: Measurement, event_class: int, rows: slice) -> Any:
    """Make the column of where a y column's points stand; None if that is at their centres."""
    positions = positions_of(config, measurement, event_class)
    if positions is None:
        return None
    if measurement.axes:
        name, unit = axis_header(measurement.axes[0])
        name = f"MEAN {name}"
    else:
        name = harmless(position_label(config).text)
        unit = ""
    cells = ["-" if math.isnan(value) else value for value in positions[rows].tolist()]
    variable = _variable(name, cells, is_independent=False, is_binned=False, units=unit)
    variable.add_qualifier("POSITIONS OF", result_name(measurement))
    for key, *stated in qualifiers_of(config, measurement, event_class):
        if key in (centrality_header(config)[0], "EVENT SHAPE"):
            variable.add_qualifier(key, *stated)
    return variable


def _dependent(config: Config, measurement: Measurement, event_class: int, rows: slice) -> Any:
    """Make a y column: one class against the axes, or one event shape against the centrality."""
    values, errors, _ = numbers_of(config, measurement, event_class)
    cells = ["-" if math.isnan(value) else value for value in values.ravel()[rows].tolist()]
    symbol = measurement.description.symbol.math
    variable = _variable(symbol, cells, is_independent=False, is_binned=False)
    for label, column in errors.items():
        uncertainty = hepdata_lib.Uncertainty(label)
        sizes = np.where(np.isfinite(values + column), column, 0.0)
        uncertainty.values = sizes.ravel()[rows].tolist()
        variable.add_uncertainty(uncertainty)
    for qualifier in qualifiers_of(config, measurement, event_class):
        variable.add_qualifier(*qualifier)
    return variable


def _bytes_of(variable: dict[str, Any]) -> int:
    """Give the size of a column, as indented as it is in a table's file."""
    return len(yaml.dump({"variables": [variable]}, default_flow_style=False))


def _parts(config: Config, measurement: Measurement) -> list[_Part]:
    """Share out a result among tables that HEPData takes: by columns, and if need be by rows."""
    columns = range(number_of_columns(config, measurement))
    values, errors, _ = numbers_of(config, measurement, 0)
    sizes = [{"label": label, "symerror": _LONGEST_NUMBER} for label in errors]
    point = _bytes_of({"values": [{"errors": sizes, "value": _LONGEST_NUMBER}]})
    point += _bytes_of({"values": [{"value": _LONGEST_NUMBER}]})  # its position
    edges = _bytes_of({"values": [{"low": _LONGEST_NUMBER, "high": _LONGEST_NUMBER}]})
    x_of_row = edges * max(len(measurement.axes), 1)
    # Thrice the first column's heading leaves room for longer classes, positions and axes.
    heading = 3 * _bytes_of(_dependent(config, measurement, 0, slice(1)).make_dict())

    rows_each = min(max((_MOST_BYTES - heading) // (x_of_row + point), 1), values.size)
    room = _MOST_BYTES - rows_each * x_of_row
    columns_each = max(room // (heading + rows_each * point), 1)
    parts = []
    for first_column in columns[::columns_each]:
        for first_row in range(0, values.size, rows_each):
            some_columns = columns[first_column : first_column + columns_each]
            parts.append(
                _Part(config, measurement, some_columns, slice(first_row, first_row + rows_each))
            )
    if len(parts) == 1:
        return parts
    return [
        part._replace(caption=f" Part {number} of {len(parts)}.")
        for number, part in enumerate(parts, 1)
    ]


def _not_established(config: Config, measurement: Measurement) -> list[str]:
    """List the classes in which some value is defined, but not established."""
    columns = measurement.columns
    is_weak = np.isfinite(columns["value"][:, 0]) & (columns["established"][:, 0] != 1)
    return [class_label(config, index) for index, bins in enumerate(is_weak) if bins.any()]


def _caption(config: Config, measurement: Measurement) -> str:
    key = measurement.key
    what = measurement.description.symbol.math
    if measurement.description.weight:
        what += f" (w = {harmless(measurement.description.weight)})"
    formula = formula_of(config, measurement)
    if key.quantity == "fit":
        formula = str(measurement.description.formula)
    if formula:
        what += f" = {harmless(formula)}"
    if measurement.axes:
        what += " against " + ", ".join(harmless(axis.label.text) for axis in measurement.axes)
    parts = [what]
    for words in (key.dataset, key.selection, key.component, measurement.description.remark):
        if words:
            parts.append(harmless(words))
    parts.append("corrected for acceptance" if key.corrected else "not corrected for acceptance")
    caption = ", ".join(parts) + "."
    weak = _not_established(config, measurement)
    if weak:
        classes = harmless(listing(weak, 100))
        caption += f" Not established, a root or a divisor being near zero: {classes}."
    return caption


def _table(part: _Part, number: int) -> Any:
    """Make a table. It is named by its number, since the name becomes that of a file."""
    config = part.config
    measurement = part.measurement
    table = hepdata_lib.Table(f"Table {number}")
    table.description = _caption(config, measurement) + part.caption
    table.location = "Not yet in a publication"
    flow = measurement.description.flow
    harmonic = flow.harmonic if flow else measurement.key.harmonic
    table.keywords["observables"] = [f"V{harmonic}" if harmonic else "CORR"]
    for variable in _independent(config, measurement, part.rows):
        table.add_variable(variable)
    for event_class in part.columns:
        table.add_variable(_dependent(config, measurement, event_class, part.rows))
    for event_class in part.columns:
        if positions := _positions(config, measurement, event_class, part.rows):
            table.add_variable(positions)
    return table


def _replaceable(folder: str) -> list[str]:
    """List the files of an earlier record of ours in the folder. Any other must be empty."""
    if not os.path.exists(folder):
        return []
    if not os.path.isdir(folder):
        raise FlowError(f"{folder} is a file, but the record needs a folder.")
    names = os.listdir(folder)
    if "submission.yaml" in names:
        submission = os.path.join(folder, "submission.yaml")
        with open(submission, encoding="utf-8", errors="replace") as stream:
            if _MARK in stream.read(2000):
                return [name for name in names if name.startswith(("table_", "submission.yaml"))]
    if names:
        raise FlowError(
            f"{folder} is not empty, and holds no record of this command. Choose another folder."
        )
    return []


def _write_files(results: Results, parts: list[_Part], folder: str) -> None:
    with open(os.path.join(folder, "submission.yaml"), "w", encoding="utf-8") as stream:
        comment = f"{_MARK} {__version__}, from {results.events} events."
        yaml.safe_dump({"comment": comment}, stream, explicit_start=True)
    for number, part in enumerate(parts, 1):
        name = _table(part, number).write_yaml(folder)
        size = os.path.getsize(os.path.join(folder, name))
        if size > _MOST_BYTES:
            raise FlowError(
                f"a table of {result_name(part.measurement)} has {size} bytes even when split, and "
                f"HEPData takes at most {_MOST_BYTES}. Shorten its cuts and the names of sources."
            )


def write_record(results: Results, folder: str) -> Written:
    """Write the record. An earlier one in the folder is replaced only once this one is complete."""
    parts = [part for config, one in exported(results) for part in _parts(config, one)]
    try:
        older = _replaceable(folder)
        os.makedirs(folder, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder) as staging:
            _write_files(results, parts, staging)
            for name in older:
                os.remove(os.path.join(folder, name))
            for name in os.listdir(staging):
                os.replace(os.path.join(staging, name), os.path.join(folder, name))
    except OSError as error:
        raise FlowError(f"cannot write the record to {folder}: {error.strerror}.") from None
    doubtful = [part for part in parts if _not_established(part.config, part.measurement)]
    split = dict.fromkeys(result_name(part.measurement) for part in parts if part.caption)
    return Written(len(parts), len(doubtful), list(split))
