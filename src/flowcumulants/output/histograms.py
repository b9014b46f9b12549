"""Results as boost-histograms. Each has a `title` and a `label`, and its axes have labels."""

from collections.abc import Iterator, Sequence
from typing import Any, Literal

import boost_histogram as bh
import numpy as np

from ..config import Config
from ..config.model import Limits
from ..core.hints import Array
from ..results import Results
from ..results.labels import Label, axis_label, class_label, shape_label
from ..results.measurement import Measurement

Named = Iterator[tuple[str, bh.Histogram]]
Style = Literal["math", "root"]


def labelled(axis: Any, label: str) -> Any:
    axis.label = label
    return axis


def _categories(names: Sequence[object], label: str) -> Any:
    return labelled(bh.axis.StrCategory([str(name) for name in names]), label)


def with_errors(
    axes: Sequence[Any], values: Array, errors: Array, title: str, label: str
) -> bh.Histogram:
    """A value with no error would pass for an exact one, so it is left empty too."""
    histogram = bh.Histogram(*axes, storage=bh.storage.Weight())
    defined = np.isfinite(values) & np.isfinite(errors)
    view: Any = histogram.view()
    view["value"], view["variance"] = (
        np.where(defined, values, 0.0),
        np.where(defined, errors, 0.0) ** 2,
    )
    histogram.__dict__.update(title=title, label=label)
    return histogram


def centrality_axis(config: Config, style: Style) -> Any:
    if config.events.centrality is None:
        return _categories(["all events"], "")
    return labelled(
        bh.axis.Variable(config.events.centrality.bounds),
        getattr(axis_label(config, "centrality"), style),
    )


def bin_axes(measurement: Measurement, style: Style) -> list[Any]:
    return [
        labelled(bh.axis.Variable(axis.edges), getattr(axis.label, style))
        for axis in measurement.axes
    ]


def _title(
    config: Config,
    measurement: Measurement,
    label: Label,
    place: int,
    style: Style,
    in_one_class: bool,
) -> str:
    key, description = measurement.key, measurement.description
    where = (
        class_label(config, place)
        if in_one_class
        else shape_label(config, config.event_classes[place][1])
    )
    state = ("corrected for acceptance" if key.corrected else "raw") * description.has_versions
    parts = [
        key.selection,
        key.component,
        key.variation,
        where if where != "all events" else "",
        state,
        description.remark,
    ]
    return ", ".join(
        [getattr(label, style), *(getattr(Label.plain(part), style) for part in parts if part)]
    )


def flow_histogram(
    config: Config,
    measurement: Measurement,
    place: int,
    run: int,
    style: Style,
    columns: tuple[str, str] = ("value", "error"),
    label: Label | None = None,
) -> bh.Histogram:
    """Against the measurement's axes in one class; with none, against centrality in that class's event shape."""
    label, shapes = label or measurement.description.label, len(config.shapes)
    classes = place if measurement.axes else slice(place % shapes, None, shapes)
    values, errors = (measurement.columns[name][classes, run] for name in columns)
    title = _title(config, measurement, label, place, style, bool(measurement.axes))
    return with_errors(
        bin_axes(measurement, style) or [centrality_axis(config, style)],
        values,
        errors,
        title,
        getattr(label, style),
    )


def range_folder(name: str, limits: Limits) -> str:
    """As in "centrality_0_10/"; empty without such classes."""
    return f"{name}_{'_'.join(repr(edge).removesuffix('.0') for edge in limits)}/" if limits else ""


def histogram_name(measurement: Measurement, with_correction: bool) -> str:
    """The name with no suffix is the best estimate: corrected, unless the correction is off."""
    key, description = measurement.key, measurement.description
    is_raw_twin = with_correction and description.has_versions and not key.corrected
    return "_".join(filter(None, [description.stem, key.axis, key.component, "raw" * is_raw_twin]))


def result_name(measurement: Measurement) -> str:
    """As in "V2_order4" or "kaons/v2_order2_pt"."""
    key = measurement.key
    return f"{key.selection}/" * bool(key.selection and not key.name) + histogram_name(
        measurement, False
    )


def _folder(measurement: Measurement) -> str:
    key = measurement.key
    usual = f"differential/{key.selection}" if key.selection else "integrated"
    return (
        f"variations/{key.variation}/" * bool(key.variation)
        + f"{measurement.description.folder or usual}/"
    )


def result_histograms(results: Results) -> Named:
    """The contents of results/."""
    config = results.config
    for measurement in results.matching(variation=...):
        key, folder, label = measurement.key, _folder(measurement), measurement.description.label
        name = histogram_name(measurement, key._replace(corrected=True) in results.measurements)
        for place, (centrality, shape) in enumerate(config.event_classes):
            in_class = (
                folder + range_folder("centrality", centrality) + range_folder("shape", shape)
            )
            if measurement.axes or place < len(config.shapes):
                path = in_class if measurement.axes else folder + range_folder("shape", shape)
                yield path + name, flow_histogram(config, measurement, place, 0, "root")
                if "systematic" in measurement.columns:
                    systematic = label.followed_by("with systematic errors")
                    yield (
                        f"{path}{name}_systematic",
                        flow_histogram(
                            config,
                            measurement,
                            place,
                            0,
                            "root",
                            ("value", "systematic"),
                            systematic,
                        ),
                    )
                if "chi" in measurement.columns:
                    chi = label._replace(root=f"#chi from {label.root}")
                    yield (
                        f"{path}chi{name[1:]}",
                        flow_histogram(
                            config, measurement, place, 0, "root", ("chi", "chi_error"), chi
                        ),
                    )
            if measurement.runs and len(measurement.axes) < 2 and not key.variation:
                axes = [*bin_axes(measurement, "root"), _categories(measurement.runs, "run")]
                values, errors = (
                    measurement.columns[column][place, 1:].T for column in ("value", "error")
                )
                yield (
                    f"runs/{in_class}{name}",
                    with_errors(
                        axes,
                        values,
                        errors,
                        _title(config, measurement, label, place, "root", True),
                        label.root,
                    ),
                )
