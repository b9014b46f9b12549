"""From an entry of a figure to its series of points."""

import re
from collections.abc import Iterator
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np

from ....config.figures import Entry
from ....core.hints import Array
from ....errors import FlowError, listing
from ....results import Results
from ....results.finding import index_of_bin
from ....results.labels import Label, class_label, position_label, shape_label
from ....results.measurement import Key, Measurement
from ...headers import variable_of, without_unit
from ...histograms import result_name
from ...published import Published
from ...terminal import usual
from ..canvas import has_positions
from ..points import Series, series

_NOT_MOMENTA = ("centrality", "b", "nch", "npart", "y", "eta")
_PERCENTILES = re.compile(r"^centrality (\S+) to (\S+) %")  # which papers write as 10–20%


class Shown(NamedTuple):
    """One series of a figure, with what it was taken from.

    Attributes:
        points: Its numbers. The label is the entry's own, or empty.
        entry: The number of its entry, counted from 1.
        words: What can tell it from other series, by kind: its symbol, its selection and so on.
        x_label: That of its axis; None for a published column.
        results, measurement, classes: Where it comes from, with each point's class.
        replicas: (point, replica), if there are any.
        column: A published column, in the place of those.
        whole: The results that `results` are a section of.
    """

    points: Series
    entry: int
    words: dict[str, str]
    x_label: Label | None = None
    results: Results | None = None
    measurement: Measurement | None = None
    classes: tuple[int, ...] = ()
    replicas: Array | None = None
    column: Published | None = None
    whole: Results | None = None


def measurements_for(results: Results, wanted: dict[str, Any]) -> list[tuple[Results, Measurement]]:
    """Find the results that fit, with their sections. Given a choice, take what papers show."""
    where = {key: value for key, value in wanted.items() if key in Key._fields}
    if not {"name", "quantity"} & where.keys():
        where["quantity"] = "v" if {"selection", "axis", "bin"} & wanted.keys() else "V"
    section_of = {
        one.key: section
        for section in results.sections
        for one in (section.matching if "corrected" in where else section.best)(**where)
    }
    found = [section.measurements[key] for key, section in section_of.items()]
    found = [one for one in found if len(one.axes) < 2]
    found = [one for one in found if one.key.harmonic == one.key.reference_harmonic] or found
    found = [one for one in found if one.key.component == "signal"] or found
    if not found:
        names = dict.fromkeys(
            result_name(one) for section in results.sections for one in usual(section)
        )
        raise FlowError(
            f"no result with at most one axis has {where}. There are {listing(names, 30)}."
        )
    axes = dict.fromkeys(one.key.axis for one in found)
    if len(axes) > 1:
        raise FlowError(f"{where} fits results against {listing(axes)}. Give axis.")
    return [(section_of[one.key], one) for one in found]


def _indices(key: str, wanted: dict[str, Any], bins: list[Any]) -> list[int]:
    if key not in wanted:
        return list(range(len(bins)))
    return [index_of_bin(key, wanted[key], bins)]


def _replicas(measurement: Measurement, run: int) -> Array | None:
    """Give (class, *bins, replica), for the run with that index in the columns."""
    if not run:
        return np.moveaxis(measurement.replicas, 1, -1)
    if measurement.run_shifts is None:
        return None
    values = measurement.columns["value"][:, run, ..., None]
    shifts = np.moveaxis(measurement.run_shifts[:, :, run - 1], 1, -1)
    return np.concatenate([values, values + shifts], axis=-1)


def _class_positions(results: Results, classes: Array) -> Array:
    for measurement in results.matching(axis=None):
        return measurement.columns["position"][classes, 0]
    return np.full(len(classes), np.nan)


def _of_measurement(
    results: Results, measurement: Measurement, wanted: dict[str, Any], number: int
) -> Iterator[Shown]:
    """Yield a series against the axis for each class, or against centrality for each shape."""
    config = results.config
    key = measurement.key
    if "run" in wanted and wanted["run"] not in measurement.runs:
        runs = listing(measurement.runs) or "not told apart"
        raise FlowError(f"there is no run {wanted['run']}. The runs are: {runs}.")
    run = measurement.run_index(wanted.get("run"))
    replicas = _replicas(measurement, run)
    centralities = _indices("centrality", wanted, config.classes)
    shapes = _indices("shape", wanted, config.shapes)
    words = {
        "symbol": measurement.description.label.math,
        "dataset": Label.plain(key.dataset or "").math,
        "selection": Label.plain(key.selection or "").math,
        "component": key.component or "",
        "variation": Label.plain(key.variation or "").math,
        "version": "" if key.corrected else "raw",
        "run": f"run {wanted['run']}" if run else "",
    }

    def shown(classes: Any, bins: tuple[int, ...], edges: Any, x_label: Label, where: str) -> Shown:
        points = series(measurement, "", (classes, run, *bins), edges)
        if bins:  # its positions are those of the bin
            points = points._replace(positions=_class_positions(results, classes))
        if np.ndim(classes) and has_positions(config):
            points = points.without_widths()
        of_points = np.broadcast_to(classes, len(points.values))
        own = None if replicas is None else replicas[(classes, *bins)]
        with_class = words | {"class": Label.plain(_PERCENTILES.sub(r"\1–\2%", where)).math}
        return Shown(
            points, number, with_class, x_label, results, measurement, tuple(of_points), own
        )

    if measurement.axes and "bin" not in wanted:
        (axis,) = measurement.axes
        for centrality, shape in product(centralities, shapes):
            event_class = centrality * len(config.shapes) + shape
            yield shown(event_class, (), axis.edges, axis.label, class_label(config, event_class))
        return

    bins: tuple[int, ...] = ()
    if measurement.axes:
        (axis,) = measurement.axes
        bins = (index_of_bin("bin", wanted["bin"], list(pairwise(axis.edges))),)
        low, high = axis.edges[bins[0] : bins[0] + 2]
        words["bin"] = Label.plain(f"{axis.label.text} {low:g} to {high:g}").math
    elif "bin" in wanted:
        raise FlowError(f"{result_name(measurement)} has no bins.")
    edges = None
    if config.events.centrality:
        edges = config.events.centrality.bounds[centralities[0] : centralities[-1] + 2]
    x_label = position_label(config)
    for shape in shapes:
        classes = np.array(centralities) * len(config.shapes) + shape
        yield shown(classes, bins, edges, x_label, shape_label(config, config.shapes[shape]))


def of_results(results: Results, wanted: dict[str, Any], number: int) -> list[Shown]:
    """Give a series for each result, and each class, that some keys of the rows fit."""
    found: list[Shown] = []
    for section, measurement in measurements_for(results, wanted):
        found += _of_measurement(section, measurement, wanted, number)
    return [one._replace(whole=results) for one in found]


def of_column(column: Published, number: int) -> Shown:
    established = np.ones(len(column.values), bool)
    points = Series("", column.edges, column.values, column.errors, established, column.systematic)
    return Shown(points, number, {"symbol": Label.plain(column.name).math}, column=column)


def is_against_momentum(shown: Shown) -> bool:
    """Whether quarks divide the x axis. They do not divide classes, or a rapidity."""
    if shown.column:
        header, _ = without_unit(shown.column.x_name)
        return variable_of(header) not in _NOT_MOMENTA
    assert shown.measurement and shown.x_label
    has_axis = bool(shown.measurement.axes) and "bin" not in shown.words
    return has_axis and variable_of(shown.x_label.text) not in _NOT_MOMENTA


def scaled(shown: Shown, entry: Entry) -> Shown:
    """Apply an entry's factor and its number of quarks."""
    factor = entry.scale / entry.quarks
    points = shown.points
    divisor = entry.quarks if is_against_momentum(shown) else 1
    points = points._replace(
        edges=points.edges / divisor,
        positions=None if points.positions is None else points.positions / divisor,
        values=points.values * factor,
        errors=points.errors * abs(factor),
        systematic=None if points.systematic is None else points.systematic * abs(factor),
    )
    replicas = None if shown.replicas is None else shown.replicas * factor
    words = shown.words | {"scale": "" if entry.scale == 1 else f"× {entry.scale:g}"}
    return shown._replace(points=points, replicas=replicas, words=words)
