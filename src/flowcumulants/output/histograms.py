"""Results as boost-histograms. Each has a `title` and a `label`, and its axes have labels."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import boost_histogram as bh
import numpy as np

from ..config import Config
from ..config.model import Limits
from ..core.hints import Array
from ..errors import FlowError
from ..results import Results
from ..results.definition import in_a_line
from ..results.labels import Label, axis_label, class_label, joined, shape_label
from ..results.measurement import Measurement

Named = Iterator[tuple[str, bh.Histogram]]
"""Histograms, each with its path in a ROOT file."""
Style = Literal["math", "root"]
"""The notation of labels: a field of `Label`."""


def classes_of_shape(config: Config, shape_index: int) -> slice:
    """Pick one event shape in every centrality class from `config.event_classes`."""
    return slice(shape_index, None, len(config.shapes))


def labelled(axis: Any, label: str) -> Any:
    """Give a histogram's axis a label, and return it."""
    axis.label = label
    return axis


def _categories(names: Sequence[object], label: str) -> Any:
    return labelled(bh.axis.StrCategory([str(name) for name in names]), label)


def with_errors(
    axes: Sequence[Any], values: Array, errors: Array, title: str, label: str
) -> bh.Histogram:
    """Make a histogram in which undefined bins are 0 ± 0.

    A value with no error would pass for an exact one, so it counts as undefined too.
    """
    histogram = bh.Histogram(*axes, storage=bh.storage.Weight())
    defined = np.isfinite(values) & np.isfinite(errors)
    view: Any = histogram.view()
    view["value"] = np.where(defined, values, 0.0)
    view["variance"] = np.where(defined, errors, 0.0) ** 2
    histogram.__dict__.update(title=title, label=label)
    return histogram


def centrality_axis(config: Config, style: Style) -> Any:
    """Make the axis of the centrality classes. Without classes, it has one named bin."""
    if config.events.centrality is None:
        return _categories(["all events"], "")
    label = getattr(axis_label(config, "centrality"), style)
    return labelled(bh.axis.Variable(config.events.centrality.bounds), label)


def bin_axes(measurement: Measurement, style: Style) -> list[Any]:
    return [
        labelled(bh.axis.Variable(axis.edges), getattr(axis.label, style))
        for axis in measurement.axes
    ]


def _title(config: Config, measurement: Measurement, label: Label, where: str, style: Style) -> str:
    """Write a histogram's title. `where` names its class or its event shape."""
    key = measurement.key
    name = key.name if key.name != measurement.description.symbol.math else None
    parts = [name, key.selection, key.component, key.variation]
    if where != "all events":
        parts.append(where)
    if measurement.description.has_versions:
        parts.append("corrected for acceptance" if key.corrected else "raw")
    parts += [measurement.description.remark, in_a_line(config, measurement)]
    labels = [label] + [Label.plain(part) for part in parts if part]
    return ", ".join(getattr(one, style) for one in labels)


def with_errors_of(measurement: Measurement, kind: str) -> Measurement:
    """Give a measurement whose column "error" is "statistical", "systematic" or "total"."""
    if kind == "statistical":
        return measurement
    if kind not in ("systematic", "total"):
        raise FlowError(f'errors is "statistical", "systematic" or "total", not {kind!r}.')
    if "systematic" not in measurement.columns:
        raise FlowError(
            "this result has no systematic errors. Nominal results get them from [variations]."
        )
    errors = measurement.columns["systematic"]
    if kind == "total":
        errors = np.hypot(errors, measurement.columns["error"])
    return replace(measurement, columns=measurement.columns | {"error": errors})


def flow_histogram(
    config: Config,
    measurement: Measurement,
    event_class: int,
    run: int,
    style: Style,
    columns: tuple[str, str] = ("value", "error"),
    label: Label | None = None,
) -> bh.Histogram:
    """Make the histogram of a measurement against its axes, or without any against centrality.

    Args:
        config: The results' config.
        measurement: What to show.
        event_class: An index in `config.event_classes`. Against centrality, only its event
            shape counts.
        run: The run's index in the measurement's columns; 0 is all runs together.
        style: The notation of the labels.
        columns: The names of the columns that give the contents and the errors.
        label: The label of the contents, if it is not the measurement's own.
    """
    label = label or measurement.description.label
    classes: int | slice
    if measurement.axes:
        classes = event_class
        axes = bin_axes(measurement, style)
        where = class_label(config, event_class)
    else:
        shape_index = event_class % len(config.shapes)
        classes = classes_of_shape(config, shape_index)
        axes = [centrality_axis(config, style)]
        where = shape_label(config, config.shapes[shape_index])
    value_column, error_column = columns
    values = measurement.columns[value_column][classes, run]
    errors = measurement.columns[error_column][classes, run]
    title = _title(config, measurement, label, where, style)
    return with_errors(axes, values, errors, title, getattr(label, style))


def range_folder(name: str, limits: Limits) -> str:
    """Name a class's folder, as in "centrality_0_10/". It is empty without such classes."""
    if not limits:
        return ""
    low, high = (repr(edge).removesuffix(".0") for edge in limits)
    return f"{name}_{low}_{high}/"


def histogram_name(measurement: Measurement, with_correction: bool) -> str:
    """Name a histogram. It ends in "_raw" if there is a corrected one, which has the bare name."""
    key = measurement.key
    name = joined("_", measurement.description.stem, key.axis, key.component)
    if with_correction and measurement.description.has_versions and not key.corrected:
        return f"{name}_raw"
    return name


def result_name(measurement: Measurement) -> str:
    """Name a result for the user, as in "V2_order4" or "kaons/v2_order2_pt"."""
    key = measurement.key
    name = histogram_name(measurement, with_correction=False)
    if key.selection and not key.name:
        return f"{key.selection}/{name}"
    return name


def _folder(measurement: Measurement) -> str:
    key = measurement.key
    usual = f"differential/{key.selection}" if key.selection else "integrated"
    folder = measurement.description.folder or usual
    if key.variation:
        return f"variations/{key.variation}/{folder}/"
    return f"{folder}/"


def _of_all_runs(config: Config, measurement: Measurement, event_class: int, name: str) -> Named:
    """Yield a result, the same with its systematic errors, and its χ, as far as it has those."""
    histogram = partial(flow_histogram, config, measurement, event_class, 0, "root")
    label = measurement.description.label
    yield name, histogram()
    if "systematic" in measurement.columns:
        with_systematic = label.followed_by("with systematic errors")
        yield f"{name}_systematic", histogram(("value", "systematic"), with_systematic)
    if "chi" in measurement.columns:
        chi = label._replace(root=f"#chi from {label.root}")
        yield f"chi{name[1:]}", histogram(("chi", "chi_error"), chi)  # V2_… becomes chi2_…


def _run_by_run(config: Config, measurement: Measurement, event_class: int) -> bh.Histogram:
    label = measurement.description.label
    axes = [*bin_axes(measurement, "root"), _categories(measurement.runs, "run")]
    values = measurement.columns["value"][event_class, 1:].T
    errors = measurement.columns["error"][event_class, 1:].T
    title = _title(config, measurement, label, class_label(config, event_class), "root")
    return with_errors(axes, values, errors, title, label.root)


def result_histograms(results: Results) -> Named:
    """Yield the contents of results/, each with its path."""
    configs = {name: results.config.variation(name) for name in results.config.variations}
    for measurement in results.matching(variation=...):
        key = measurement.key
        config = configs.get(key.variation or "", results.config)
        folder = _folder(measurement)
        has_correction = key._replace(corrected=True) in results.measurements
        name = histogram_name(measurement, has_correction)
        for event_class, (centrality, shape) in enumerate(config.event_classes):
            of_shape = folder + range_folder("shape", shape)
            of_class = (
                folder + range_folder("centrality", centrality) + range_folder("shape", shape)
            )
            # One histogram against centrality serves all classes of an event shape.
            if measurement.axes or event_class < len(config.shapes):
                path = of_class if measurement.axes else of_shape
                for own_name, histogram in _of_all_runs(config, measurement, event_class, name):
                    yield path + own_name, histogram
            if measurement.runs and len(measurement.axes) < 2 and not key.variation:
                yield f"runs/{of_class}{name}", _run_by_run(config, measurement, event_class)
