"""Pages that show what the cuts did: the cut flow, and each histogram before and after."""

from itertools import combinations, groupby

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from ...config.histograms import BEFORE, EVENTS, ControlHistogram
from ...core.hints import Array
from ...results import Results
from ..control import axis_labels, what_is_counted
from .canvas import Pages, page, plain
from .points import COLOURS

_WIDE_RANGE = 300  # counts that differ by more are drawn on a logarithmic axis
_LONGEST_TERM = 45  # characters


def cut_flow(results: Results) -> Pages:
    """Draw a bar for each term of each cut."""
    groups = [(of, list(steps)) for of, steps in groupby(results.cut_flow, lambda step: step["of"])]
    if not groups:
        return
    heights = [len(steps) + 1.5 for _, steps in groups]
    figure = Figure((9, 0.8 + 0.42 * sum(heights)), layout="constrained")
    figure.suptitle("What is left after each cut")
    panels = figure.subplots(len(groups), squeeze=False, height_ratios=heights)[:, 0]
    most_particles = max(step["passed"] * (step["of"] != EVENTS) for step in results.cut_flow)
    for axes, (of, steps) in zip(panels, groups, strict=True):
        terms = [plain(step["cut"][:_LONGEST_TERM]) for step in steps]
        counts = [step["passed"] for step in steps]
        if of == EVENTS:
            terms.insert(0, "read")
            counts.insert(0, results.account["events"]["read"])
        bars = axes.barh(range(len(counts)), counts, color=COLOURS[0])
        axes.bar_label(bars, [f"{count:,}" for count in counts], padding=4)
        axes.set_yticks(range(len(counts)), terms)
        axes.set(xlim=(0, 1.3 * max(counts[0] if of == EVENTS else most_particles, 1)), xticks=[])
        axes.set_title(plain(of), loc="left")
        axes.invert_yaxis()
        axes.tick_params(which="both", length=0)
    yield "cut_flow", figure


def _draw_counts(axes: Axes, used: Array, read: Array, edges: list[float]) -> None:
    axes.stairs(read, edges, color="0.35", linewidth=1.3, label="read")
    axes.stairs(used, edges, color=COLOURS[0], fill=True, alpha=0.6, label="used")
    filled = read[read > 0]
    if len(filled) and filled.max() > _WIDE_RANGE * np.median(filled):
        axes.set_yscale("log")
    axes.set_xlim(edges[0], edges[-1])
    axes.margins(y=0.25)
    axes.legend(ncols=2, loc="upper right")


def _draw_pairs(settings: ControlHistogram, used: Array, read: Array, title: str) -> Figure:
    """Draw each pair of axes as a colour map, summed over any third with its outer cells."""
    pairs = list(combinations(range(used.ndim), 2))
    figure, panels = page(title, 2 * len(pairs))
    labels = axis_labels(settings)
    edges = [axis.edges for axis in settings.axes.values()]
    waiting = iter(panels)
    for words, counts in (("read", read), ("used", used)):
        for x, y in pairs:
            axes = next(waiting)
            others = tuple(set(range(counts.ndim)) - {x, y})
            cells = np.ma.masked_equal(counts.sum(axis=others)[1:-1, 1:-1], 0)
            norm = LogNorm(1, max(cells.filled(0).max(), 10))
            mesh = axes.pcolormesh(edges[x], edges[y], cells.T, norm=norm, rasterized=True)
            figure.colorbar(mesh, ax=axes)
            axes.set(xlabel=labels[x].math, ylabel=labels[y].math, title=words)
    return figure


def histograms(results: Results) -> Pages:
    """Draw a page for each table under [histograms]."""
    found = results.histograms
    for name, settings in results.config.histograms.items():
        used = found[name].values(flow=True)
        read = found[name + BEFORE].values(flow=True)
        title = f"{name}: {what_is_counted(settings)}"
        if used.ndim > 1:
            yield f"histogram.{name}", _draw_pairs(settings, used, read, title)
            continue
        figure, (axes,) = page(title)
        (axis,) = settings.axes.values()
        _draw_counts(axes, used[1:-1], read[1:-1], axis.edges)
        axes.set(xlabel=axis_labels(settings)[0].math, ylabel=found[name].label)
        yield f"histogram.{name}", figure
