"""What an exported result says about itself, in a HEPData record and in a YODA file alike."""

from collections.abc import Iterator

import numpy as np

from ..config import Config
from ..core.hints import Array
from ..errors import FlowError
from ..results import Results
from ..results.definition import definition_of_result
from ..results.labels import Label, axis_label, name_and_unit, shape_label
from ..results.measurement import BinAxis, Measurement
from .histograms import classes_of_shape, result_name
from .terminal import usual

_USUAL_AXES = {"pT": ("PT", "GEV"), "y": ("YRAP", ""), "η": ("ETARAP", "")}
"""HEPData's names and units, by our labels."""
_METHODS = {"SP": "scalar product", "EP": "event plane", "LYZ": "Lee-Yang zeros"}


def exported(results: Results) -> list[tuple[Config, Measurement]]:
    """Return the results that a paper would quote, if they are defined, each with its config."""
    found = [
        (section.config, one)
        for section in results.sections
        for one in usual(section)
        if np.isfinite(one.columns["error"][:, 0]).any()
    ]
    if not found:
        raise FlowError("no result is defined, so there is nothing to export.")
    return found


def positions_of(config: Config, measurement: Measurement, event_class: int) -> Array | None:
    """Give where the points of one of `numbers_of`'s columns stand, unless at their centres."""
    has_position = config.events.centrality and config.events.centrality.position
    if "position" not in measurement.columns or not (measurement.axes or has_position):
        return None
    classes = event_class if measurement.axes else classes_of_shape(config, event_class)
    return measurement.columns["position"][classes, 0]


def harmless(words: str) -> str:
    """Keep a user's words from being read as LaTeX or HTML, which HEPData renders."""
    spaced = Label.plain(words).math.replace("<", "< ")  # no tag starts with a space
    return spaced.replace("<  ", "< ").replace("< =", "<=")


def axis_header(axis: BinAxis) -> tuple[str, str]:
    """Return the name and the unit of an axis, in HEPData's spelling."""
    name, unit = _USUAL_AXES.get(axis.label.text, name_and_unit(axis.label))
    return harmless(name), harmless(unit)


def centrality_header(config: Config) -> tuple[str, str]:
    """Return the name and the unit of the centrality, in HEPData's spelling."""
    name, unit = name_and_unit(axis_label(config, "centrality"))
    if name == "centrality":
        name = "CENTRALITY"
    if unit == "%":
        unit = "pct"
    return harmless(name), harmless(unit)


def qualifiers_of(
    config: Config, measurement: Measurement, event_class: int
) -> Iterator[tuple[str, str, str]]:
    """Yield the name, the value and the unit of each line above a column."""
    centrality, shape = config.event_classes[event_class]
    key = measurement.key
    flow = measurement.description.flow
    yield "RESULT", result_name(measurement), ""
    if centrality and measurement.axes:
        name, unit = centrality_header(config)
        yield name, f"{centrality[0]:g}-{centrality[1]:g}", unit
    texts = {
        "EVENT SHAPE": shape_label(config, shape),
        "METHOD": _METHODS.get(flow.method or "") if flow else None,
        "GAP": flow.gap.text if flow and flow.gap else None,
        "PARTICLES OF INTEREST": "all" if key.selection else None,
    }
    for words, text in definition_of_result(config, measurement).items():
        if words.startswith("sub-event "):
            texts[words.replace("sub-event", "SUB-EVENT", 1)] = text
        else:
            texts["EVENT CUT" if words == "events" else words.upper()] = text
    texts["WEIGHT"] = measurement.description.weight
    texts["COMPONENT"] = key.component
    for name, stated in texts.items():
        if stated:
            yield name, harmless(stated), ""


def numbers_of(
    config: Config, measurement: Measurement, event_class: int
) -> tuple[Array, dict[str, Array], Array]:
    """Give one class against the axes, or one event shape against the centrality.

    Returns:
        The values, which are NaN where they or their errors are undefined; the errors by their
        labels; and whether each value is established. All are (*bins,).
    """
    classes = event_class if measurement.axes else classes_of_shape(config, event_class)
    values = measurement.columns["value"][classes, 0]
    errors = {"stat": measurement.columns["error"][classes, 0]}
    for source, column in measurement.sources.items():
        label = f"sys,{harmless(source)}"
        while label in errors:  # two names may differ only in what was made harmless
            label += "'"
        errors[label] = column[classes, 0]
    values = np.where(np.isfinite(values + errors["stat"]), values, np.nan)
    return values, errors, measurement.columns["established"][classes, 0] == 1


def number_of_columns(config: Config, measurement: Measurement) -> int:
    """Count a result's columns: one for each class, or without axes for each event shape."""
    return len(config.event_classes if measurement.axes else config.shapes)
