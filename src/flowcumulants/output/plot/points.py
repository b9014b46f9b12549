"""Points with errors: full if they are established, hollow if not, and boxes for systematics."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ...core.hints import Array
from ...results.measurement import Measurement

COLOURS = ("#1f5fa8", "#d1362f", "#2c8c4b", "#e08a00", "#7a3ea8", "#555555", "#17a2b8", "#b5651d")
MARKERS = "osDPXph"


class Series(NamedTuple):
    """Points that are drawn in one colour. The arrays are (point,), but for the edges."""

    label: str
    edges: Array  # (point, 2); for named points, around 0, 1, 2, ...
    values: Array
    errors: Array
    established: Array
    systematic: Array | None = None
    positions: Array | None = None  # NaN or None for the middle between the edges

    @property
    def x(self) -> Array:
        centres = self.edges.mean(axis=1)
        return (
            centres
            if self.positions is None
            else np.where(np.isnan(self.positions), centres, self.positions)
        )

    def without_widths(self) -> "Series":
        """Put classes at their positions, which are in another variable than their edges."""
        assert self.positions is not None
        has_place = np.isfinite(self.positions)
        x = np.where(
            has_place, self.positions, np.mean(self.positions[has_place]) if has_place.any() else 0
        )
        values = np.where(has_place, self.values, np.nan)
        return self._replace(edges=np.column_stack([x, x]), values=values, positions=None)

    @property
    def is_defined(self) -> Array:
        return np.isfinite(self.values) & np.isfinite(self.errors)


def series(
    measurement: Measurement, label: str, index: Any, edges: Sequence[float] | None = None
) -> Series:
    """Take the points at `index` from a measurement's columns. Without `edges`, they are named."""
    points = {name: np.atleast_1d(column[index]) for name, column in measurement.columns.items()}
    bounds = np.arange(len(points["value"]) + 1) - 0.5 if edges is None else np.array(edges)
    return Series(
        label,
        edges=np.column_stack([bounds[:-1], bounds[1:]]),
        values=points["value"],
        errors=points["error"],
        established=points["established"] == 1,
        systematic=points.get("systematic"),
        positions=None if edges is None else points.get("position"),
    )


def _joined(parts: Sequence[Series]) -> Series:
    """Put the points of several series into one. Missing systematic errors become zero."""
    systematic = []
    for part in parts:
        systematic.append(
            np.zeros(len(part.values)) if part.systematic is None else part.systematic
        )
    return Series(
        "",
        edges=np.concatenate([part.edges for part in parts]),
        values=np.concatenate([part.values for part in parts]),
        errors=np.concatenate([part.errors for part in parts]),
        established=np.concatenate([part.established for part in parts]),
        systematic=np.concatenate(systematic),
    )


def side_by_side(points: Sequence[Series], label: str) -> Series:
    """Turn series of one point each into one series of named points."""
    edges = np.arange(len(points))[:, None] + np.array([-0.5, 0.5])
    together = _joined(points)._replace(label=label, edges=edges)
    if any(point.systematic is None for point in points):
        return together._replace(systematic=None)
    return together


def value_range(shown: Sequence[Series], including: float | None = 0.0) -> tuple[float, float]:
    """Choose the range of the y axis, such that it holds the value `including`.

    It covers the established points, or all if there are none. Points whose errors dwarf the rest
    are left out, since they would squeeze those into a line.
    """
    points = _joined(shown)
    assert points.systematic is not None
    chosen = points.is_defined & points.established
    if not chosen.any():
        chosen = points.is_defined
    if not chosen.any():
        return -1.0, 1.0
    values = points.values[chosen]
    errors = points.errors[chosen]
    boxes = np.nan_to_num(points.systematic[chosen])

    precise_values = values[errors <= np.median(errors)]
    centre = np.median(precise_values) if including is None else including
    size = np.abs(precise_values - centre).max()
    useful = errors <= max(0.3 * size, 3 * np.median(errors))
    largest_box = max(size, errors[useful].max())
    reach = np.maximum(errors, np.minimum(boxes, largest_box))
    ends = [*(values - reach)[useful], *(values + reach)[useful]]
    if including is not None:
        ends.append(including)
    margin = 0.12 * (np.ptp(ends) or abs(ends[0]) or 1.0)
    return min(ends) - margin, max(ends) + margin


def draw_markers(axes: Axes, points: Series, x: Array, colour: str, marker: str) -> None:
    """Draw the points at `x`, with their error bars."""

    def draw_some(shown: Array, **look: Any) -> None:
        axes.errorbar(
            x[shown],
            points.values[shown],
            points.errors[shown],
            fmt=marker,
            color=colour,
            markersize=5.5,
            markeredgewidth=1.2,
            capsize=0,
            **look,
        )

    # The full ones are drawn even if there are none, since they make the legend's entry.
    full = points.is_defined & points.established
    draw_some(full, markerfacecolor=colour, elinewidth=1.3, label=points.label)
    hollow = points.is_defined & ~points.established
    if hollow.any():
        draw_some(hollow, markerfacecolor="white", elinewidth=0.7)


def draw_boxes(axes: Axes, points: Series, x: Array, colour: str, widths: Array) -> None:
    """Draw the systematic errors."""
    if points.systematic is None:
        return
    boxed = points.is_defined & points.established & (points.systematic > 0)
    heights = 2 * points.systematic[boxed]
    bottoms = (points.values - points.systematic)[boxed]
    axes.bar(
        x[boxed],
        heights,
        widths[boxed],
        bottoms,
        color=colour,
        alpha=0.25,
        edgecolor=colour,
        linewidth=0.8,
    )


def mark_unseen(
    axes: Axes,
    points: Series,
    x: Array,
    colour: str,
    limits: tuple[float, float],
    with_undefined: bool = True,
) -> None:
    """Mark, at the panel's edge, the points that are undefined or off the scale."""
    marks = (
        (~points.is_defined & with_undefined, "x", 0.04),
        (points.is_defined & (points.values < limits[0]), "v", 0.025),
        (points.is_defined & (points.values > limits[1]), "^", 0.975),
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


def _draw_series(
    axes: Axes, in_panel: Sequence[Series], limits: tuple[float, float], first_colour: int
) -> None:
    """Draw a panel's series, each shifted a little in x so that they do not hide each other."""
    count = len(in_panel)
    for index, points in enumerate(in_panel):
        colour = COLOURS[(first_colour + index) % len(COLOURS)]
        marker = MARKERS[(first_colour + index) % len(MARKERS)]
        span = np.ptp(points.edges) or 1.0
        narrowest_bin = np.ptp(points.edges, axis=1).min() or span / 20
        step = min(narrowest_bin, span / 3) * min(0.14, 0.7 / count)
        x = points.x + (index - (count - 1) / 2) * step
        draw_markers(axes, points, x, colour, marker)
        draw_boxes(axes, points, x, colour, np.full(len(x), max(step, span / 45)))
        mark_unseen(axes, points, x, colour, limits)


def legend_keys(shown: Sequence[Series], limits: tuple[float, float]) -> list[Any]:
    """Make the legend's entries for the kinds of mark that occur."""

    def key(label: str, marker: str) -> Line2D:
        return Line2D(
            [], [], marker=marker, color="0.4", fillstyle="none", linestyle="", label=label
        )

    points = _joined(shown)
    is_outside = (points.values < limits[0]) | (points.values > limits[1])
    keys: list[Any] = []
    if (points.is_defined & ~points.established).any():
        keys.append(key("not established", "o"))
    if (points.is_defined & is_outside).any():
        keys.append(key("off the scale", "^"))
    if not points.is_defined.all():
        keys.append(key("undefined", "x"))
    if points.systematic is not None and (points.systematic > 0).any():
        keys.append(Patch(color="0.4", alpha=0.25, label="systematic"))
    return keys


def _name_points(axes: Axes, names: Sequence[str]) -> None:
    """Put names along the x axis: a dozen at most, and slanted if they are long."""
    step = math.ceil(len(names) / 12)
    shown = list(names[::step])
    rotation = 60 if sum(map(len, shown)) > 70 else 0
    axes.set_xticks(range(0, len(names), step), shown, rotation=rotation)
    axes.tick_params(axis="x", which="minor", bottom=False, top=False)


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
    """Draw the series of each panel side by side.

    Args:
        panels: Where to draw.
        by_panel: The series of each panel.
        labels: Those of the x axis and the y axis.
        names: The names of the points, if x is not a number.
        baseline: The height of a grey line, which is always in view.
        share: Whether all panels have the same range of y.
        legend: Whether to put one legend under the panels.
        first_colour: The index in COLOURS of the first series.
    """
    shown = [points for in_panel in by_panel for points in in_panel]
    common_limits = value_range(shown, baseline)
    for axes, in_panel in zip(panels, by_panel, strict=True):
        limits = common_limits if share else value_range(in_panel, baseline)
        _draw_series(axes, in_panel, limits, first_colour)
        low = min(points.edges.min() for points in in_panel)
        high = max(points.edges.max() for points in in_panel)
        if not any(np.ptp(points.edges, axis=1).any() for points in in_panel):
            low -= 0.05 * (high - low)
            high += 0.05 * (high - low)
        x_limits = (low, high) if high > low else (low - 1, low + 1)
        axes.set(xlim=x_limits, ylim=limits, xlabel=labels[0], ylabel=labels[1])
        if baseline is not None:
            axes.axhline(baseline, color="0.6", linewidth=0.8, zorder=0)
        if names:
            _name_points(axes, names)
    handles, _ = panels[0].get_legend_handles_labels()
    handles += legend_keys(shown, common_limits if share else (-np.inf, np.inf))
    if handles and legend:  # outside, where it can hide no point
        columns = min(len(handles), 3 * len(panels), 8)
        panels[0].figure.legend(handles=handles, loc="outside lower center", ncols=columns)
