"""Results as a record for HEPData, with a table for each result."""

import math
import os
import tempfile
import warnings
from collections.abc import Iterator
from itertools import pairwise, product
from typing import Any

import numpy as np

from ..config import Config
from ..core.hints import Array
from ..errors import FlowError, listing
from ..results import Results
from ..results.labels import Label, axis_label, class_label, name_and_unit, shape_label
from ..results.measurement import Measurement
from ..version import __version__
from .histograms import classes_of_shape, result_name
from .terminal import usual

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


_USUAL_AXES = {"pT": ("PT", "GEV"), "y": ("YRAP", ""), "η": ("ETARAP", "")}
"""HEPData's names and units, by our labels."""


def _harmless(words: str) -> str:
    """Keep a user's words from being read as LaTeX or HTML, which HEPData renders."""
    spaced = Label.plain(words).math.replace("<", "< ")  # no tag starts with a space
    return spaced.replace("<  ", "< ").replace("< =", "<=")


def _variable(name: str, values: list[Any], **options: Any) -> Any:
    variable = hepdata_lib.Variable(
        name, values=values, zero_uncertainties_warning=False, **options
    )
    variable.digits = _DIGITS
    return variable


def _centrality_header(config: Config) -> tuple[str, str]:
    """Return the name and the unit of the centrality, in HEPData's spelling."""
    name, unit = name_and_unit(axis_label(config, "centrality"))
    if name == "centrality":
        name = "CENTRALITY"
    if unit == "%":
        unit = "pct"
    return name, unit


def _independent(config: Config, measurement: Measurement) -> Iterator[Any]:
    """Yield a table's x columns: the measurement's axes, or without any the centrality."""
    if measurement.axes:
        cells = list(product(*(pairwise(axis.edges) for axis in measurement.axes)))
        for index, axis in enumerate(measurement.axes):
            name, unit = _USUAL_AXES.get(axis.label.text, name_and_unit(axis.label))
            yield _variable(_harmless(name), [cell[index] for cell in cells], units=_harmless(unit))
    elif config.events.centrality:
        name, unit = _centrality_header(config)
        yield _variable(name, config.classes, units=unit)
    else:
        yield _variable("EVENTS", ["all"], is_binned=False)


def _qualifiers(
    config: Config, measurement: Measurement, event_class: int
) -> Iterator[tuple[str, str, str]]:
    """Yield the name, the value and the unit of each line above a column."""
    centrality, shape = config.event_classes[event_class]
    key = measurement.key
    yield "RESULT", result_name(measurement), ""
    if centrality and measurement.axes:
        name, unit = _centrality_header(config)
        yield name, f"{centrality[0]:g}-{centrality[1]:g}", unit
    of_interest = None
    if key.selection:
        of_interest = config.differential[key.selection].cut or "all"
    texts = {
        "EVENT SHAPE": shape_label(config, shape),
        "EVENT CUT": config.events.cut,
        "REFERENCE PARTICLES": config.reference.cut,
        "PARTICLES OF INTEREST": of_interest,
        "WEIGHT": measurement.description.weight,
        "COMPONENT": key.component,
    }
    for name, text in texts.items():
        if text:
            yield name, _harmless(text), ""


def _dependent(config: Config, measurement: Measurement, event_class: int) -> Any:
    """Make a y column: one class against the axes, or one event shape against the centrality."""
    classes = event_class if measurement.axes else classes_of_shape(config, event_class)
    values = measurement.columns["value"][classes, 0].ravel()
    errors = {"stat": measurement.columns["error"][classes, 0].ravel()}
    for source, column in measurement.sources.items():
        errors[f"sys,{_harmless(source)}"] = column[classes, 0].ravel()
    is_defined = np.isfinite(values + errors["stat"])

    def where_defined(column: Array, otherwise: Any) -> list[Any]:
        numbers = np.where(is_defined, column, np.nan).tolist()
        return [otherwise if math.isnan(number) else number for number in numbers]

    symbol = measurement.description.symbol.math
    variable = _variable(symbol, where_defined(values, "-"), is_independent=False, is_binned=False)
    for label, column in errors.items():
        uncertainty = hepdata_lib.Uncertainty(label)
        uncertainty.values = where_defined(column, 0.0)
        variable.add_uncertainty(uncertainty)
    for qualifier in _qualifiers(config, measurement, event_class):
        variable.add_qualifier(*qualifier)
    return variable


def _not_established(config: Config, measurement: Measurement) -> list[str]:
    """List the classes in which some value is defined, but not established."""
    columns = measurement.columns
    is_weak = np.isfinite(columns["value"][:, 0]) & (columns["established"][:, 0] != 1)
    return [class_label(config, index) for index, bins in enumerate(is_weak) if bins.any()]


def _caption(config: Config, measurement: Measurement) -> str:
    key = measurement.key
    what = measurement.description.label.math
    formula = config.observables.get(str(key.name))
    if formula:
        what += f" = {_harmless(formula)}"
    if measurement.axes:
        what += " against " + ", ".join(axis.label.math for axis in measurement.axes)
    parts = [what]
    for words in (key.selection, key.component, measurement.description.remark):
        if words:
            parts.append(_harmless(words))
    parts.append("corrected for acceptance" if key.corrected else "not corrected for acceptance")
    caption = ", ".join(parts) + "."
    weak = _not_established(config, measurement)
    if weak:
        classes = _harmless(listing(weak, 100))
        caption += f" Not established, a root or a divisor being near zero: {classes}."
    return caption


def _table(config: Config, measurement: Measurement, number: int) -> Any:
    """Make a result's table. It is named by its number, since the name becomes that of a file."""
    table = hepdata_lib.Table(f"Table {number}")
    table.description = _caption(config, measurement)
    table.location = "Not yet in a publication"
    harmonic = measurement.key.harmonic
    table.keywords["observables"] = [f"V{harmonic}" if harmonic else "CORR"]
    for variable in _independent(config, measurement):
        table.add_variable(variable)
    columns = config.event_classes if measurement.axes else config.shapes
    for event_class in range(len(columns)):
        table.add_variable(_dependent(config, measurement, event_class))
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


def _write_files(results: Results, measurements: list[Measurement], folder: str) -> None:
    with open(os.path.join(folder, "submission.yaml"), "w", encoding="utf-8") as stream:
        comment = f"{_MARK} {__version__}, from {results.events} events."
        yaml.safe_dump({"comment": comment}, stream, explicit_start=True)
    for number, measurement in enumerate(measurements, 1):
        _table(results.config, measurement, number).write_yaml(folder)


def write_record(results: Results, folder: str) -> tuple[int, int]:
    """Write the record. An earlier one in the folder is replaced only once this one is complete.

    Returns:
        The number of tables, and the number of those with points that are not established.
    """
    measurements = [one for one in usual(results) if np.isfinite(one.columns["error"][:, 0]).any()]
    if not measurements:
        raise FlowError("no result is defined, so there is nothing to export.")
    try:
        older = _replaceable(folder)
        os.makedirs(folder, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder) as staging:
            _write_files(results, measurements, staging)
            for name in older:
                os.remove(os.path.join(folder, name))
            for name in os.listdir(staging):
                os.replace(os.path.join(staging, name), os.path.join(folder, name))
    except OSError as error:
        raise FlowError(f"cannot write the record to {folder}: {error.strerror}.") from None
    doubtful = [one for one in measurements if _not_established(results.config, one)]
    return len(measurements), len(doubtful)
