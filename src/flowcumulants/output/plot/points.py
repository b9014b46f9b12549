"""Points with errors: full where they are established, hollow where not, with boxes for systematic errors."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ...core.hints import Array
from ...results.measurement import Measurement

COLOURS = ("#1f5fa8", "#d1362f", "#2c8c4b", "#e08a00", "#7a3ea8", "#555555", "#17a2b8", "#b5651d")
_MARKERS = "osDPXph"


class Series(NamedTuple):
    label: str
    edges: Array  # (point, 2); for named points, around 0, 1, 2, ...
    values: Array
    errors: Array
    established: Array
    systematic: Array | None = None


def series(
    measurement: Measurement, label: str, index: Any, edges: Sequence[float] | None = None
) -> Series:
    """`index` picks a row of points from the columns. Without `edges`, the points are named."""
    values, errors, established, systematic = (
        np.atleast_1d(measurement.columns[name][index]) if name in measurement.columns else None
        for name in ("value", "error", "established", "systematic")
    )
    assert values is not None and errors is not None
    bounds = np.arange(len(values) + 1) - 0.5 if edges is None else np.array(edges)
    return Series(
        label,
        np.column_stack([bounds[:-1], bounds[1:]]),
        values,
        errors,
        np.asarray(established == 1),
        systematic,
    )


def side_by_side(every: Sequence[Series], label: str) -> Series:
    """Single points as one series of named points."""
    values, errors, established = (
        np.concatenate([each[field] for each in every]) for field in (2, 3, 4)
    )  # type: ignore[misc]
    systematic = [each.systematic for each in every if each.systematic is not None]
    edges = np.arange(len(every))[:, None] + np.array([-0.5, 0.5])
    return Series(
        label,
        edges,
        values,
        errors,
        established,
        np.concatenate(systematic) if len(systematic) == len(every) else None,
    )


def value_range(every: Sequence[Series], including: float | None = 0.0) -> tuple[float, float]:
    """From the established points, without those whose errors dwarf the rest. If there are none, from all."""
    values, errors, established = (
        np.concatenate([each[field] for each in every]) for field in (2, 3, 4)
    )  # type: ignore[misc]
    boxes = np.concatenate(
        [
            np.zeros(len(each.values)) if each.systematic is None else each.systematic
            for each in every
        ]
    )
    defined = np.isfinite(values) & np.isfinite(errors)
    chosen = defined & established if (defined & established).any() else defined
    if not chosen.any():
        return -1.0, 1.0
    values, errors, boxes = values[chosen], errors[chosen], np.nan_to_num(boxes[chosen])
    precise = errors <= np.median(errors)
    size = np.abs(
        values[precise] - (np.median(values[precise]) if including is None else including)
    ).max()
    useful = errors <= max(0.3 * size, 3 * np.median(errors))
    reach = np.maximum(errors, np.minimum(boxes, max(size, errors[useful].max())))[useful]
    ends = [
        *(values[useful] - reach),
        *(values[useful] + reach),
        *([] if including is None else [including]),
    ]
    margin = 0.12 * (np.ptp(ends) or abs(ends[0]) or 1.0)
    return min(ends) - margin, max(ends) + margin


def _draw_series(
    axes: Axes, each: Series, place: int, count: int, limits: tuple[float, float], look: int
) -> None:
    colour, marker = COLOURS[look % len(COLOURS)], _MARKERS[look % len(_MARKERS)]
    span = np.ptp(each.edges) or 1.0
    step = min(np.ptp(each.edges, axis=1).min() or span / 20, span / 3) * min(0.14, 0.7 / count)
    x = each.edges.mean(axis=1) + (place - (count - 1) / 2) * step
    defined = np.isfinite(each.values) & np.isfinite(each.errors)
    for shown, face, label in (
        (defined & each.established, colour, each.label),
        (defined & ~each.established, "white", None),
    ):
        if shown.any() or label is not None:
            axes.errorbar(
                x[shown],
                each.values[shown],
                each.errors[shown],
                fmt=marker,
                color=colour,
                markerfacecolor=face,
                markersize=5.5,
                markeredgewidth=1.2,
                elinewidth=0.7 if label is None else 1.3,
                capsize=0,
                label=label,
            )
    if each.systematic is not None:
        boxed = defined & each.established & (each.systematic > 0)
        bottoms, width = (each.values - each.systematic)[boxed], max(step, span / 45)
        axes.bar(
            x[boxed],
            2 * each.systematic[boxed],
            width,
            bottoms,
            color=colour,
            alpha=0.25,
            edgecolor=colour,
            linewidth=0.8,
        )
    marks = (
        (~defined, "x", 0.04),
        (defined & (each.values < limits[0]), "v", 0.025),
        (defined & (each.values > limits[1]), "^", 0.975),
    )
    for marked, symbol, height in marks:
        if marked.any():
            axes.plot(
                x[marked],
                np.full(marked.sum(), height),
                symbol,
                color=colour,
                fillstyle="none",
                markersize=5,
                transform=axes.get_xaxis_transform(),
            )


def _keys(every: Sequence[Series], limits: tuple[float, float]) -> list[Any]:
    """The legend's entries for the kinds of mark that occur."""
    values, errors, established = (
        np.concatenate([each[field] for each in every]) for field in (2, 3, 4)
    )  # type: ignore[misc]
    defined = np.isfinite(values) & np.isfinite(errors)
    kinds = {
        ("not established", "o"): (defined & ~established).any(),
        ("off the scale", "^"): (defined & ((values < limits[0]) | (values > limits[1]))).any(),
        ("undefined", "x"): not defined.all(),
    }
    keys: list[Any] = [
        Line2D([], [], marker=marker, color="0.4", fillstyle="none", linestyle="", label=label)
        for (label, marker), occurs in kinds.items()
        if occurs
    ]
    has_boxes = any(each.systematic is not None and (each.systematic > 0).any() for each in every)
    return keys + [Patch(color="0.4", alpha=0.25, label="systematic")] * has_boxes


def draw(
    panels: Sequence[Axes],
    by_panel: Sequence[Sequence[Series]],
    labels: tuple[str, str],
    names: Sequence[str] = (),
    baseline: float | None = 0.0,
    share: bool = True,
    legend: bool = True,
    first_colour: int = 0,
) -> None:
    """The series of each panel side by side, with one legend. `names` label the points, where there is no x axis."""
    every = [each for in_panel in by_panel for each in in_panel]
    common = value_range(every, baseline)
    for axes, in_panel in zip(panels, by_panel, strict=True):
        limits = common if share else value_range(in_panel, baseline)
        for place, each in enumerate(in_panel):
            _draw_series(axes, each, place, len(in_panel), limits, first_colour + place)
        low, high = (
            min(each.edges.min() for each in in_panel),
            max(each.edges.max() for each in in_panel),
        )
        axes.set(
            xlim=(low, high) if high > low else (low - 1, low + 1),
            ylim=limits,
            xlabel=labels[0],
            ylabel=labels[1],
        )
        if baseline is not None:
            axes.axhline(baseline, color="0.6", linewidth=0.8, zorder=0)
        if names:
            step = -(-len(names) // 12)
            axes.set_xticks(
                range(0, len(names), step),
                list(names[::step]),
                rotation=60 if sum(map(len, names[::step])) > 70 else 0,
            )
            axes.tick_params(axis="x", which="minor", bottom=False, top=False)
    handles = panels[0].get_legend_handles_labels()[0] + _keys(
        every, common if share else (-np.inf, np.inf)
    )
    if handles and legend:  # outside, where it can hide no point
        columns = min(len(handles), 3 * len(panels), 8)
        panels[0].figure.legend(handles=handles, loc="outside lower center", ncols=columns)
