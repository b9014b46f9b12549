"""What all pages share: the style, panels, and points with their undefined ones marked."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import mplhep
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...hints import Array
from ...results.labels import class_label
from ...results.measurement import Key

if TYPE_CHECKING:
    from ...results import Results

Pages = Iterator[tuple[str, Figure]]

STYLE: Any = {
    **mplhep.style.ROOT,
    **dict.fromkeys(("axes.labelsize", "figure.titlesize"), 16),
    **dict.fromkeys(("font.size", "axes.titlesize", "xtick.labelsize", "ytick.labelsize", "legend.fontsize"), 13),
    **dict.fromkeys(("xtick.major.size", "ytick.major.size"), 7),
    **dict.fromkeys(("xtick.minor.size", "ytick.minor.size"), 3.5),
    "legend.frameon": True,
    "legend.framealpha": 0.85,
    "legend.edgecolor": "0.8",
    "axes.linewidth": 1.2,
    "font.family": "DejaVu Sans",
    "mathtext.fontset": "dejavusans",
    "mathtext.default": "it",
    "axes.formatter.limits": (-4, 5),
}
COLOURS = ("#1f5fa8", "#d1362f", "#2c8c4b", "#e08a00", "#7a3ea8", "#555555")
_MARKERS = "osD^vP"


class Series(NamedTuple):
    label: str
    values: Array
    errors: Array


def series(results: "Results", key: Key, label: str, index: Any) -> Series:
    columns = results._measurements[key].columns
    return Series(label, columns["value"][index], columns["error"][index])


def page(title: str, panels: int = 1, share: bool = False) -> tuple[Figure, list[Axes]]:
    columns = panels if panels <= 3 else 2 if panels == 4 else 3 if panels <= 9 else 4
    rows = -(-panels // columns)
    figure = Figure((7.5, 5.5) if panels == 1 else (5.2 * columns, 4.2 * rows + 0.4), layout="constrained")
    figure.suptitle(title)
    axes = [figure.add_subplot(rows, columns, 1)]
    axes += [figure.add_subplot(rows, columns, i + 1, sharey=axes[0] if share else None) for i in range(1, panels)]
    return figure, axes


def class_panels(results: "Results", title: str, share: bool = True) -> tuple[Figure, list[Axes]]:
    """A page with a panel for each centrality class."""
    figure, panels = page(title, len(results.config.classes), share)
    for place, axes in enumerate(panels):
        if results.config.events.centrality:
            axes.set_title(class_label(results.config, place))
    return figure, panels


def state(results: "Results") -> str:
    return "corrected for acceptance" if results.config.acceptance.correct else "raw"


def points(axes: Axes, x: Sequence[Any], every: Sequence[Series], labels: tuple[str, str], legend: bool = True) -> None:
    """Series side by side. `x` is bin edges, names, or one list of edges for each series.

    A value that is undefined, or has no error, is a cross at the lower frame.
    """
    named, undefined = isinstance(x[0], str), False
    for place, (label, values, errors) in enumerate(every):
        edges = np.arange(len(x) + 1) - 0.5 if named else np.array(x[place] if isinstance(x[0], list) else x)
        centres = (edges[1:] + edges[:-1]) / 2 + (place - (len(every) - 1) / 2) * np.diff(edges).min() * min(
            0.12, 0.7 / len(every)
        )
        good, colour = np.isfinite(values) & np.isfinite(errors), COLOURS[place % len(COLOURS)]
        axes.errorbar(
            centres[good],
            values[good],
            errors[good],
            fmt=_MARKERS[place % len(_MARKERS)],
            color=colour,
            markersize=5.5,
            elinewidth=1.3,
            label=label,
        )
        if not good.all():
            undefined = True
            axes.plot(
                centres[~good],
                np.full((~good).sum(), 0.04),
                "x",
                color=colour,
                transform=axes.get_xaxis_transform(),
            )
        low, high = axes.get_xlim() if place else edges[[0, -1]]
        axes.set_xlim(min(low, edges[0]), max(high, edges[-1]))
    _scale(axes, every, zero=not named)
    if named:
        step = -(-len(x) // 12)
        axes.set_xticks(range(0, len(x), step), list(x[::step]), rotation=60 if sum(map(len, x[::step])) > 60 else 0)
        axes.tick_params(axis="x", which="minor", bottom=False, top=False)
    axes.set(xlabel=labels[0], ylabel=labels[1])
    handles = axes.get_legend_handles_labels()[0] if legend else []
    handles += [Line2D([], [], marker="x", color="0.4", linestyle="", label="undefined")] * undefined
    if handles:
        axes.legend(handles=handles)


def _scale(axes: Axes, every: Sequence[Series], zero: bool) -> None:
    """Every value is in view, but a few huge error bars do not set the scale."""
    values, errors = (np.concatenate(parts) for parts in list(zip(*every, strict=True))[1:])
    good = np.isfinite(values) & np.isfinite(errors)
    if good.any():
        reach = np.minimum(errors[good], 4 * np.median(errors[good]))
        ends = [*(values[good] - reach), *(values[good] + reach), *([0.0] * zero)]
        margin = 0.12 * (np.ptp(ends) or 1.0)
        low, high = min(ends) - margin, max(ends) + margin
        shared = not axes.get_autoscaley_on()
        axes.set_ylim(
            min(low, axes.get_ylim()[0]) if shared else low, max(high, axes.get_ylim()[1]) if shared else high
        )
        axes.axhline(0, color="0.6", linewidth=0.8, zorder=0)


def colour_map(
    axes: Axes,
    values: Array,
    edges: Sequence[Any],
    labels: tuple[str, str, str],
    limits: tuple[float, float | None],
    colours: str = "viridis",
) -> None:
    """Undefined cells are grey."""
    axes.set_facecolor("0.8")
    cells = np.ma.masked_invalid(values).T
    mesh = axes.pcolormesh(edges[0], edges[1], cells, cmap=colours, vmin=limits[0], vmax=limits[1], rasterized=True)
    axes.figure.colorbar(mesh, ax=axes, label=labels[2])
    axes.set(xlabel=labels[0], ylabel=labels[1])
