"""Results as a record for HEPData: a table for each result, with statistical and systematic errors."""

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
from ..results.labels import Label, axis_label, class_label, shape_label
from ..results.measurement import Measurement
from ..version import __version__
from .histograms import result_name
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

_MARK = "Made with flowcumulants"
_DIGITS = 8


def _text(words: str) -> str:
    """HEPData renders LaTeX and some HTML, so a user's words must not look like either."""
    return Label.plain(words).math.replace("<", "< ").replace("<  ", "< ").replace("< =", "<=")


def _variable(name: str, values: list[Any], **options: Any) -> Any:
    variable = hepdata_lib.Variable(
        name, values=values, zero_uncertainties_warning=False, **options
    )
    variable.digits = _DIGITS
    return variable


def _centrality_header(config: Config) -> tuple[str, str]:
    """The name and the unit."""
    name, _, unit = axis_label(config, "centrality").text.removesuffix(")").partition(" (")
    return "CENTRALITY" if name == "centrality" else name, "pct" if unit == "%" else unit


def _independent(config: Config, measurement: Measurement) -> Iterator[Any]:
    if not measurement.axes and config.events.centrality:
        name, unit = _centrality_header(config)
        yield _variable(name, config.classes, units=unit)
    elif not measurement.axes:
        yield _variable("EVENTS", ["all"], is_binned=False)
    cells = list(product(*(pairwise(axis.edges) for axis in measurement.axes)))
    for place, axis in enumerate(measurement.axes):
        name, _, unit = axis.label.text.removesuffix(")").partition(" (")
        name, unit = {"pT": ("PT", "GEV"), "y": ("YRAP", ""), "η": ("ETARAP", "")}.get(
            axis.label.text, (name, unit)
        )
        yield _variable(_text(name), [cell[place] for cell in cells], units=_text(unit))


def _qualifiers(
    config: Config, measurement: Measurement, place: int
) -> Iterator[tuple[str, str, str]]:
    (centrality, shape), key = config.event_classes[place], measurement.key
    yield "RESULT", result_name(measurement), ""
    if centrality and measurement.axes:
        name, unit = _centrality_header(config)
        yield name, f"{centrality[0]:g}-{centrality[1]:g}", unit
    cuts = {
        "EVENT SHAPE": shape_label(config, shape),
        "EVENT CUT": config.events.cut,
        "REFERENCE PARTICLES": config.reference.cut,
        "PARTICLES OF INTEREST": key.selection
        and (config.differential[key.selection].cut or "all"),
        "WEIGHT": measurement.description.weight,
        "COMPONENT": key.component,
    }
    yield from ((name, _text(text), "") for name, text in cuts.items() if text)


def _dependent(config: Config, measurement: Measurement, place: int) -> Any:
    """One class against the measurement's axes; with none, one event shape against the centrality."""
    classes = place if measurement.axes else slice(place, None, len(config.shapes))
    value, error = (measurement.columns[name][classes, 0].ravel() for name in ("value", "error"))

    def where_defined(column: Array, otherwise: Any) -> list[Any]:
        return [
            x if x == x else otherwise
            for x in np.where(np.isfinite(value + error), column, np.nan).tolist()
        ]

    variable = _variable(
        measurement.description.symbol.math,
        where_defined(value, "-"),
        is_independent=False,
        is_binned=False,
    )
    systematic = {
        f"sys,{_text(source)}": each[classes, 0].ravel()
        for source, each in measurement.sources.items()
    }
    for label, column in ({"stat": error} | systematic).items():
        uncertainty = hepdata_lib.Uncertainty(label)
        uncertainty.values = where_defined(column, 0.0)
        variable.add_uncertainty(uncertainty)
    for qualifier in _qualifiers(config, measurement, place):
        variable.add_qualifier(*qualifier)
    return variable


def _not_established(config: Config, measurement: Measurement) -> list[str]:
    columns = measurement.columns
    weak = np.isfinite(columns["value"][:, 0]) & (columns["established"][:, 0] != 1)
    return [
        class_label(config, int(place))
        for place in np.flatnonzero(weak.reshape(len(weak), -1).any(axis=1))
    ]


def _table(config: Config, measurement: Measurement, number: int) -> Any:
    """It is named by its number, since the name becomes that of a file."""
    table, key, description = (
        hepdata_lib.Table(f"Table {number}"),
        measurement.key,
        measurement.description,
    )
    formula, weak = config.observables.get(str(key.name)), _not_established(config, measurement)
    against = ", ".join(axis.label.math for axis in measurement.axes)
    parts = [
        description.label.math
        + f" = {_text(str(formula))}" * bool(formula)
        + f" against {against}" * bool(against),
        *map(_text, filter(None, [key.selection, key.component, description.remark])),
        "corrected for acceptance" if key.corrected else "not corrected for acceptance",
    ]
    table.description = ", ".join(parts) + "."
    if weak:
        table.description += (
            f" Not established, a root or a divisor being near zero: {_text(listing(weak, 100))}."
        )
    table.location = "Not yet in a publication"
    table.keywords["observables"] = [f"V{key.harmonic}" if key.harmonic else "CORR"]
    for variable in _independent(config, measurement):
        table.add_variable(variable)
    for place in range(len(config.event_classes if measurement.axes else config.shapes)):
        table.add_variable(_dependent(config, measurement, place))
    return table


def _replaceable(folder: str) -> list[str]:
    """The files of an earlier record of ours. Any other folder must be empty."""
    if not os.path.exists(folder):
        return []
    if not os.path.isdir(folder):
        raise FlowError(f"{folder} is a file, but the record needs a folder.")
    names = os.listdir(folder)
    if "submission.yaml" in names:
        with open(
            os.path.join(folder, "submission.yaml"), encoding="utf-8", errors="replace"
        ) as stream:
            if _MARK in stream.read(2000):
                return [name for name in names if name.startswith(("table_", "submission.yaml"))]
    if names:
        raise FlowError(
            f"{folder} is not empty, and holds no record of this command. Choose another folder."
        )
    return []


def write_record(results: Results, folder: str) -> tuple[int, int]:
    """Returns the number of tables, and of those with points that are not established."""
    config = results.config
    measurements = [
        each for each in usual(results) if np.isfinite(each.columns["error"][:, 0]).any()
    ]
    if not measurements:
        raise FlowError("no result is defined, so there is nothing to export.")
    try:
        older = _replaceable(folder)
        os.makedirs(folder, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder) as staging:
            with open(os.path.join(staging, "submission.yaml"), "w", encoding="utf-8") as stream:
                comment = f"{_MARK} {__version__}, from {results.events} events."
                yaml.safe_dump({"comment": comment}, stream, explicit_start=True)
            for number, measurement in enumerate(measurements, 1):
                _table(config, measurement, number).write_yaml(staging)
            for name in older:
                os.remove(os.path.join(folder, name))
            for name in os.listdir(staging):
                os.replace(os.path.join(staging, name), os.path.join(folder, name))
    except OSError as error:
        raise FlowError(f"cannot write the record to {folder}: {error.strerror}.") from None
    return len(measurements), sum(bool(_not_established(config, each)) for each in measurements)
