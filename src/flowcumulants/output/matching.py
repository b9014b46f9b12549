"""In which ways a published column differs from one of our results."""

import math
import re
from typing import NamedTuple

from ..config import Config
from ..results import Results
from ..results.labels import axis_label, class_label, name_and_unit, position_label, shape_label
from ..results.measurement import Measurement
from .headers import bare, class_in, is_usual_variable, variable_of, without_unit
from .histograms import result_name
from .published import Published, number_range
from .quantities import Verdict, compare_quantities
from .terminal import usual

_SORTING_VARIABLES = ("centrality", "b", "nch", "npart")
_DIGITS_OF_CLASSES = 1e-5  # a record gives a class's bounds with six digits


class Variable(NamedTuple):
    """One of our axes, or the variable of our classes."""

    label: str
    spellings: set[str]  # as `variable_of` gives them
    unit: str  # empty if it is not known

    def fits(self, header: str) -> bool:
        name, unit = without_unit(header)
        is_our_label = bare(header) == bare(self.label)
        return is_our_label or self.is_like(Variable(header, {variable_of(name)}, unit))

    def is_like(self, other: "Variable") -> bool:
        is_same_unit = self.unit == other.unit or not (self.unit and other.unit)
        return bool(self.spellings & other.spellings) and is_same_unit


class StatedClass(NamedTuple):
    """The class of events that a column says it is for."""

    qualifier: str
    text: str
    limits: tuple[float, float] | None  # None if the text is no range
    is_our_variable: bool


def comparable(results: Results) -> dict[str, Measurement]:
    """Return the results that can be drawn against one axis, by name."""
    return {result_name(one): one for one in usual(results) if len(one.axes) < 2}


def _labelled(label: str, value: str) -> Variable:
    """Describe a variable by its label, and by its expression if that is a usual name."""
    name, unit = without_unit(label)
    spellings = {variable_of(name)}
    if is_usual_variable(variable_of(value)) and not is_usual_variable(variable_of(name)):
        spellings.add(variable_of(value))
    if "pt" in spellings:
        unit = unit or "gev"
    return Variable(label, spellings, unit)


def variable_of_classes(config: Config) -> Variable:
    centrality = config.events.centrality
    if centrality is None:
        return Variable("nothing, having no centrality classes", {"events"}, "")
    label = axis_label(config, "centrality")
    name, unit = name_and_unit(label)
    variable = _labelled(f"{name} [{unit}]" if unit else name, "")._replace(label=label.text)
    value = variable_of(centrality.value)
    if centrality.edges and value in _SORTING_VARIABLES[1:] and not unit:
        # Edges in b or in N_ch are no percentiles, even if they keep the label "centrality".
        unit = "fm" if value == "b" else "count"
        return Variable(f"{label.text} in {centrality.value}", variable.spellings | {value}, unit)
    return variable


def variable_of_axis(config: Config, measurement: Measurement) -> Variable:
    """Describe the x of a result: its axis, or without one the variable of the classes."""
    if not measurement.axes and config.events.centrality and config.events.centrality.position:
        return _labelled(position_label(config).text, "")
    if not measurement.axes:
        return variable_of_classes(config)
    axis = measurement.axes[0]
    selection = config.differential.get(measurement.key.selection or "")
    own = selection.axes.get(axis.name) if selection else None
    name, unit = name_and_unit(axis.label)
    variable = _labelled(f"{name} [{unit}]" if unit else name, own.value if own else "")
    return variable._replace(label=axis.label.text)


def _names_its_axis(column: Published) -> bool:
    return bare(column.x_name) not in ("", "x")


def other_axis(column: Published, results: Results, measurement: Measurement) -> str | None:
    """Say so if a column is visibly against another variable than a result, or in another unit."""
    ours = variable_of_axis(results.config, measurement)
    if not _names_its_axis(column) or ours.fits(column.x_name):
        return None
    return f"its axis is {column.x_name}, and ours is {ours.label}"


def stated_class(column: Published, config: Config) -> StatedClass | None:
    """Find a column's class among its qualifiers, or else in its header."""
    ours = variable_of_classes(config)
    found = []
    for key, text in column.qualifiers.items():
        limits = number_range(text)
        variable = variable_of(without_unit(key)[0])
        in_percent = bool(re.search(r"%|pct", text, re.IGNORECASE))
        if limits and in_percent and re.match(r"cent|class|events?$|sig|$|\.$", variable):
            variable = "centrality"
        if variable in ours.spellings or variable in _SORTING_VARIABLES:
            is_ours = variable in ours.spellings and not (in_percent and ours.unit not in ("", "%"))
            if limits or is_ours:
                found.append(StatedClass(key, f"{key} {text}", limits, is_ours))
    if limits := class_in(column.name):
        text = f"{limits[0]:g}-{limits[1]:g}%"
        found.append(StatedClass("", text, limits, ours.fits("centrality [%]")))
    return max(found, key=lambda one: (one.is_our_variable, bool(one.limits)), default=None)


def is_class(stated: StatedClass, limits: tuple[float, float] | None) -> bool:
    if not (stated.is_our_variable and stated.limits and limits):
        return False
    pairs = zip(stated.limits, limits, strict=True)
    return all(math.isclose(theirs, ours, rel_tol=_DIGITS_OF_CLASSES) for theirs, ours in pairs)


def is_shape(column: Published, config: Config, event_class: int) -> bool:
    """Whether a column is for a class's event shape. Most have none, and so do most columns."""
    _, shape = config.event_classes[event_class]
    return bare(column.qualifiers.get("EVENT SHAPE", "")) == bare(shape_label(config, shape))


def _compare_classes(
    column: Published,
    config: Config,
    measurement: Measurement,
    event_class: int | None,
    verdict: Verdict,
) -> None:
    """Compare with one class, or for None with the class that fits best."""
    classes = list(range(len(config.event_classes))) if event_class is None else [event_class]
    of_shape = [index for index in classes if is_shape(column, config, index)]
    verdict.used.add("EVENT SHAPE")
    if not of_shape:
        theirs = column.qualifiers.get("EVENT SHAPE", "not selected")
        ours = shape_label(config, config.event_classes[classes[0]][1]) or "not selected"
        verdict.unlike.append(f"its event shape is {theirs}, and ours is {ours}")
    if not measurement.axes:
        return
    stated = stated_class(column, config)
    if stated is None:
        if config.events.centrality:
            verdict.unchecked.append("its class")
        return
    verdict.used.add(stated.qualifier)
    if not any(is_class(stated, config.event_classes[index][0]) for index in classes):
        ours = f"ours is {class_label(config, classes[0])}" if len(classes) == 1 else "we have none"
        such = "" if len(classes) == 1 else " such"
        verdict.unlike.append(f"its class is {stated.text}, and {ours}{such}")


def _compare_origins(column: Published, measurement: Measurement, verdict: Verdict) -> None:
    """Compare what only our own records say: the set of particles, and the component."""
    key = measurement.key
    selection, slash, _ = column.qualifiers.get("RESULT", "").rpartition("/")
    if slash and key.selection and selection != key.selection:
        verdict.unlike.append(f"it is for the particles {selection}, and ours for {key.selection}")
    component = column.qualifiers.get("COMPONENT")
    if component and component != key.component:
        verdict.unlike.append(f"it is the {component}, and ours is the {key.component or 'whole'}")
    verdict.used.update(("RESULT", "COMPONENT"))


def verdict_on(
    column: Published, results: Results, measurement: Measurement, event_class: int | None
) -> Verdict:
    """Like `unlike`, but also say what the column does not tell."""
    verdict = compare_quantities(column, measurement)
    if axis := other_axis(column, results, measurement):
        verdict.unlike.append(axis)
    elif not _names_its_axis(column):
        verdict.unchecked.append("its axis")
    _compare_classes(column, results.config, measurement, event_class, verdict)
    _compare_origins(column, measurement, verdict)
    return verdict


def unlike(
    column: Published, results: Results, measurement: Measurement, event_class: int | None
) -> list[str]:
    """Give a short phrase for each way in which a column is visibly something else than a result.

    What a column does not state is no difference.

    Args:
        column: A published column.
        results: Our results.
        measurement: The one of them that the column is held against.
        event_class: An index in `config.event_classes`, or None for any of them. For a result
            against the centrality, only the class's event shape counts.
    """
    return verdict_on(column, results, measurement, event_class).unlike
