"""Drawing a figure as journals print them: panels that share their axes, and a legend inside."""

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator

from ....config import figures
from ....errors import FlowError
from ....results import Results
from ....results.labels import Label
from ..canvas import Pages
from ..points import (
    COLOURS,
    MARKERS,
    Series,
    draw_boxes,
    draw_markers,
    legend_keys,
    mark_unseen,
    value_range,
)
from .contents import PanelContents, panels_of
from .entries import is_against_momentum
from .placing import covered_by, free_place, size_of

# In inches.
_LEFT = 1.15
_RIGHT = 0.25
_BOTTOM = 0.8
_TOP = 0.35
_SINGLE_PANEL = (5.6, 4.2)
_ONE_OF_SEVERAL = (3.7, 3.4)
_RATIO_HEIGHT = 0.38  # of the panel above it

_WIDE_BIN = 1 / 14  # of the x axis; such a bin gets a horizontal bar
_BOX_WIDTH = 1 / 32
_MOST_RAISES = 12  # of the y axis' upper end by a tenth, to make room for the words
_LEGEND: dict[str, Any] = {
    "loc": "lower left",
    "frameon": False,
    "fontsize": 12,
    "borderaxespad": 0,
    "borderpad": 0.1,
    "handletextpad": 0.2,
    "columnspacing": 0.8,
    "labelspacing": 0.3,
}


class _Grid(NamedTuple):
    figure: Figure
    panels: list[Axes]
    ratios: list[Axes]


def _grid(count: int, has_ratio: bool) -> _Grid:
    """Make panels that touch. Only the outer ones have numbers on their axes."""
    columns = count if count <= 3 else 2 if count == 4 else 3 if count <= 9 else 4
    rows = math.ceil(count / columns)
    width, height = _SINGLE_PANEL if count == 1 else _ONE_OF_SEVERAL
    heights = [1, _RATIO_HEIGHT] if has_ratio else [1]
    total_width = _LEFT + _RIGHT + columns * width
    total_height = _BOTTOM + _TOP + rows * height * sum(heights)
    figure = Figure((total_width, total_height))
    cells = figure.add_gridspec(
        rows * len(heights),
        columns,
        height_ratios=heights * rows,
        left=_LEFT / total_width,
        right=1 - _RIGHT / total_width,
        bottom=_BOTTOM / total_height,
        top=1 - _TOP / total_height,
        wspace=0,
        hspace=0,
    )
    layers: list[list[Axes]] = [[], []]
    for index in range(count):
        row, column = divmod(index, columns)
        for depth, layer in enumerate(layers[: len(heights)]):
            axes = figure.add_subplot(
                cells[row * len(heights) + depth, column],
                sharex=layers[0][0] if layers[0] else None,
                sharey=layer[0] if layer else None,
            )
            is_lowest = depth == len(heights) - 1 and index + columns >= count
            axes.tick_params(labelleft=column == 0, labelbottom=is_lowest)
            axes.yaxis.offsetText.set_visible(column == 0)
            axes.xaxis.label.set_visible(is_lowest)
            axes.yaxis.label.set_visible(column == 0)
            layer.append(axes)
    return _Grid(figure, *layers)


def _log_range(numbers: Any, margin: float) -> tuple[float, float]:
    positive = numbers[np.isfinite(numbers) & (numbers > 0)]
    if not len(positive):
        raise FlowError("a logarithmic axis needs values above 0, and there are none.")
    return positive.min() / margin, positive.max() * margin


def _x_range(shown: list[Series], settings: figures.FigureAxis) -> tuple[float, float]:
    edges = np.concatenate([points.edges for points in shown])
    if settings.log:
        return _log_range(np.append(edges, edges.mean(axis=1)), 1.15)
    margin = 0.03 * np.ptp(edges) or 1.0
    return edges.min() - margin, edges.max() + margin


def _y_range(
    shown: list[Series], settings: figures.FigureAxis, including: float
) -> tuple[float, float]:
    if settings.log:
        return _log_range(np.concatenate([points.values for points in shown]), 2)
    values = np.concatenate([points.values[points.is_defined] for points in shown])
    if len(values) > 1 and np.ptp(values) < 0.2 * np.abs(values).min() and not including:
        including = values.mean()  # as for a ratio near 1, which an axis from 0 would flatten
    low, high = value_range(shown, including)
    lowest = [np.min((p.values - p.errors)[p.is_defined & p.established], initial=1) for p in shown]
    starts_at_zero = including == 0 and min(lowest) >= 0 and high > -low
    return 0.0 if starts_at_zero else low, high


def _set_axis(axis: Any, label: str, settings: figures.FigureAxis, is_shared: bool) -> None:
    axis.set_label_text(Label.given(settings.label).math if settings.label else label)
    if settings.log:
        axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    elif is_shared:  # the numbers at the ends of two panels would run into each other
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], prune="upper"))


def _default_labels(contents: list[PanelContents], settings: figures.Figure) -> tuple[str, str]:
    """Label the axes by what all series share, such as v₂ for several orders."""
    shown = [one for panel in contents for one in panel.shown]
    ours = [one for one in shown if one.measurement]
    if not ours:
        return Label.plain(shown[0].column.x_name if shown[0].column else "").math, ""
    x = ours[0].x_label.math if ours[0].x_label else ""
    symbols = {one.words["symbol"] for one in ours}
    if len(symbols) > 1 and all(
        one.measurement and one.measurement.description.flow for one in ours
    ):
        symbols = {symbol.partition(r"\{")[0] + "$" for symbol in symbols}
        symbols = symbols if len(symbols) == 1 else {"$v_n$"}
    y = symbols.pop() if len(symbols) == 1 else ""
    if any(entry.quarks > 1 for entry in settings.show):
        y += "/$n_q$"
        if is_against_momentum(ours[0]):
            name, bracket, unit = x.partition(" (")
            x = f"{name}/$n_q${bracket}{unit}"
    return x, y


def _draw_series(axes: Axes, points: Series, style: int) -> None:
    colour = COLOURS[style % len(COLOURS)]
    x = points.x
    low, high = axes.get_xlim()
    is_logarithmic = axes.get_xscale() == "log"
    spans = x * math.log(high / low) if is_logarithmic else np.full(len(x), high - low)
    draw_boxes(axes, points, x, colour, _BOX_WIDTH * spans)
    is_wide = points.is_defined & (np.ptp(points.edges, axis=1) > _WIDE_BIN * spans)
    starts, ends = points.edges[is_wide].T
    axes.hlines(points.values[is_wide], starts, ends, colour, linewidth=0.8)
    draw_markers(axes, points, x, colour, MARKERS[style % len(MARKERS)])
    mark_unseen(axes, points, x, colour, axes.get_ylim(), with_undefined=False)


def _places(
    panels: list[Axes], shown: list[list[Series]], texts: list[Text], legends: list[Legend]
) -> list[tuple[Any, Any]] | None:
    """Give each text and one of the legends a free place. None if there is no room for them."""
    placed: list[tuple[Any, Any]] = []
    taken = {axes: covered_by(axes, points) for axes, points in zip(panels, shown, strict=True)}
    for text in texts:
        axes: Any = text.axes
        box = free_place(size_of(text, axes), taken[axes], only_at_top=True)
        if box is None:
            return None
        placed.append((text, box))
        taken[axes] = np.vstack([taken[axes], box])
    for legend in legends:
        axes = legend.axes
        if box := free_place(size_of(legend, axes), taken[axes]):
            return [*placed, (legend, box)]
    return None if legends else placed


def _add_words(
    grid: _Grid, contents: list[PanelContents], settings: figures.Figure, handles: list[Any]
) -> None:
    """Write the panels' titles and the legend, and raise the y axis until they hide nothing."""
    shown = [[one.points for one in panel.shown] for panel in contents]
    texts = []
    for index, (axes, panel) in enumerate(zip(grid.panels, contents, strict=True)):
        lines = [Label.given(line).math for line in settings.text] if index == 0 else []
        if words := "\n".join(filter(None, [*lines, panel.title])):
            texts.append(axes.text(0.04, 0.96, words, transform=axes.transAxes, va="top"))
    labels = [handle.get_label() for handle in handles]
    legends = [
        Legend(axes, handles, labels, ncols=columns, **_LEGEND)
        for columns in (1, 2)
        for axes in grid.panels
        if len(handles) >= columns
    ]

    first = grid.panels[0]
    limits = first.get_ylim()
    placed = _places(grid.panels, shown, texts, legends)
    for _ in range(0 if settings.y.range else _MOST_RAISES):
        if placed is not None:
            break
        _, higher = (first.transAxes + first.transData.inverted()).transform((0, 1.1))
        first.set_ylim(top=higher)
        placed = _places(grid.panels, shown, texts, legends)
    if placed is None:
        first.set_ylim(limits)
        placed = _places(grid.panels, shown, texts, []) or []
        _legend_beside(grid.figure, handles, labels)
    for artist, box in placed:
        if isinstance(artist, Legend):
            axes = artist.axes
            axes.legend_ = artist
            artist.set_bbox_to_anchor((box.left, box.bottom), axes.transAxes)
        else:
            artist.set_position((box.left, box.top))


def _legend_beside(figure: Figure, handles: list[Any], labels: list[str]) -> None:
    """Widen the figure for a legend that has no room inside."""
    if not handles:
        return
    legend = figure.legend(handles, labels, loc="center right", frameon=False)
    width, height = figure.get_size_inches()
    wider = width + legend.get_window_extent().width / figure.dpi + 0.1
    figure.set_size_inches(wider, height)
    for axes in figure.axes:
        left, bottom, own_width, own_height = axes.get_position().bounds
        axes.set_position((left * width / wider, bottom, own_width * width / wider, own_height))


def _draw(contents: list[PanelContents], settings: figures.Figure) -> Figure:
    grid = _grid(len(contents), bool(settings.ratio))
    every_series = [one.points for panel in contents for one in panel.shown]
    x_label, y_label = _default_labels(contents, settings)
    is_shared = len(contents) > 1
    for axes in (*grid.panels, *grid.ratios):
        _set_axis(axes.xaxis, x_label, settings.x, is_shared)
    for axes in grid.panels:
        _set_axis(axes.yaxis, y_label, settings.y, len(contents) > 3)
    first = grid.panels[0]
    first.set_xlim(*(settings.x.range or _x_range(every_series, settings.x)))
    first.set_ylim(*(settings.y.range or _y_range(every_series, settings.y, 0.0)))

    styles = list(dict.fromkeys(points.label for points in every_series))
    handles: dict[object, Any] = {}
    for axes, panel in zip(grid.panels, contents, strict=True):
        if first.get_ylim()[0] < 0:
            axes.axhline(0, color="0.5", linewidth=0.8, linestyle="--", zorder=0)
        for points in (one.points for one in panel.shown):
            _draw_series(axes, points, styles.index(points.label))
        handles |= {
            bars.get_label(): bars for bars in axes.containers if bars.get_label() in styles
        }
    if settings.ratio:
        _draw_ratios(grid.ratios, contents, settings.ratio, styles)

    limits = first.get_ylim()
    keys = [key for key in legend_keys(every_series, limits) if key.get_label() != "undefined"]
    is_told_by_the_axis = styles == [y_label] and not settings.y.label
    _add_words(
        grid, contents, settings, [*([] if is_told_by_the_axis else handles.values()), *keys]
    )
    return grid.figure


def _draw_ratios(
    panels: list[Axes], contents: list[PanelContents], settings: figures.Ratio, styles: list[str]
) -> None:
    every_ratio = [points for panel in contents for points in panel.ratios]
    if not every_ratio:
        raise FlowError(f"no panel has entry {settings.to} and another, so there is no ratio.")
    for axes in panels:
        _set_axis(axes.yaxis, "ratio", settings, is_shared=True)
    panels[0].set_ylim(*(settings.range or _y_range(every_ratio, settings, 1.0)))
    for axes, panel in zip(panels, contents, strict=True):
        axes.axhline(1, color="0.5", linewidth=0.8, linestyle="--", zorder=0)
        for points in panel.ratios:
            _draw_series(axes, points, styles.index(points.label))


def paper_figures(results: Results) -> Pages:
    """Draw each table under [figures]."""
    for name, settings in results.config.figures.items():
        try:
            yield name, _draw(panels_of(results, name), settings)
        except FlowError as error:
            raise FlowError(f"figures.{name}: {error}") from None
