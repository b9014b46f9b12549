"""What all pages share: the style, and panels."""

import logging
import math
from collections.abc import Iterator, Sequence
from typing import Any

import matplotlib
import mplhep
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser

from ...config import Config
from ...config.compare import settings
from ...config.values import as_list
from ...core.hints import Array
from ...errors import FlowError, listing, suggest
from ...results import Results
from ...results.labels import Label, class_label, position_label, shape_label
from ...results.measurement import Measurement

Pages = Iterator[tuple[str, Figure]]
"""Figures, each with its name."""

# mplhep's styles are for one large panel. These sizes suit a page of several.
_SIZES = {
    "axes.labelsize": 16,
    "figure.titlesize": 16,
    "font.size": 13,
    "axes.titlesize": 13,
    "xtick.labelsize": 13,
    "ytick.labelsize": 13,
    "legend.fontsize": 13,
    "xtick.major.size": 7,
    "ytick.major.size": 7,
    "xtick.minor.size": 3.5,
    "ytick.minor.size": 3.5,
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.use_mathtext": True,
    "text.usetex": False,  # users' words must never reach LaTeX
}
_OWN_LOOK = {
    "legend.frameon": True,
    "legend.framealpha": 0.85,
    "legend.edgecolor": "0.8",
    "axes.linewidth": 1.2,
    "font.family": "DejaVu Sans",
    "mathtext.fontset": "dejavusans",
    "mathtext.default": matplotlib.rcParamsDefault["mathtext.default"],
}


def style_named(name: str | None) -> Any:
    """Return Matplotlib's settings for one of mplhep's experiment styles, or for our own look."""
    if name is None:
        return {**mplhep.style.ROOT, **_OWN_LOOK, **_SIZES}
    styles = {}
    for key, value in vars(mplhep.style).items():
        if isinstance(value, dict) and key[0].isupper() and "Tex" not in key:
            styles[key.lower()] = key
    if name.lower() not in styles:
        known = styles.values()
        raise FlowError(
            f"mplhep has no style {name!r}.{suggest(name, known)} It has {listing(known, 30)}."
        )
    # The styles list fonts that few machines have, and each would give a warning.
    logging.getLogger("matplotlib.font_manager").setLevel(logging.ERROR)
    style = getattr(mplhep.style, styles[name.lower()]) | _SIZES
    fonts = style.get("font.family", "sans-serif")
    if isinstance(fonts, str):
        fonts = [fonts]
    style["font.family"] = [*fonts, "DejaVu Sans"]
    style["figure.autolayout"] = False
    return style


def plain(text: str) -> str:
    """Escape a user's words, so that Matplotlib does not read them as mathematics."""
    return Label.plain(text).math


def require_drawable_labels(config: Config) -> None:
    """Refuse a label whose mathematics Matplotlib cannot set, before it fails within a drawing."""
    parser = MathTextParser("path")
    for path, setting in settings(config).items():
        if path[-1] not in ("label", "text"):
            continue
        for label in as_list(setting.value):
            try:
                parser.parse(Label.given(str(label)).math)
            except (ValueError, RecursionError) as error:
                problem = str(error).strip().splitlines()[-1].partition("(at char")[0].strip()
                raise FlowError(
                    f"{'.'.join(path)}: the mathematics in {label!r} cannot be set. {problem}"
                ) from None


def _layout(panels: int) -> tuple[int, int]:
    """Return the numbers of rows and columns for so many panels."""
    if panels <= 3:
        columns = panels
    elif panels == 4:
        columns = 2
    elif panels <= 9:
        columns = 3
    else:
        columns = 4
    return math.ceil(panels / columns), columns


def page(title: str, panels: int = 1, share: bool = False) -> tuple[Figure, list[Axes]]:
    """Make a page of empty panels. With `share`, they have one y axis."""
    rows, columns = _layout(panels)
    inches = (7.5, 5.5) if panels == 1 else (4.8 * columns, 3.9 * rows + 0.4)
    figure = Figure(inches, layout="constrained")
    figure.suptitle(plain(title), wrap=True)
    axes = [figure.add_subplot(rows, columns, 1)]
    shared = axes[0] if share else None
    for number in range(2, panels + 1):
        axes.append(figure.add_subplot(rows, columns, number, sharey=shared))
    return figure, axes


def page_of_pairs(
    title: str, titles: Sequence[str], heights: tuple[int, int] = (3, 1)
) -> tuple[Figure, list[tuple[Axes, Axes]]]:
    """Make a page whose panels each have a second one below, on the same x axis."""
    rows, columns = _layout(len(titles))
    inches = (7.5, 7) if len(titles) == 1 else (4.8 * columns, 5.2 * rows + 0.4)
    figure = Figure(inches, layout="constrained")
    figure.suptitle(plain(title), wrap=True)
    grid = figure.add_gridspec(2 * rows, columns, height_ratios=heights * rows)
    pairs = []
    for index, text in enumerate(titles):
        row, column = divmod(index, columns)
        upper = figure.add_subplot(grid[2 * row, column])
        upper.set_title(plain(text))
        upper.tick_params(labelbottom=False)
        lower = figure.add_subplot(grid[2 * row + 1, column], sharex=upper)
        pairs.append((upper, lower))
    return figure, pairs


def class_titles(results: Results) -> list[str]:
    """Return the title of each class's panel. All events together need none."""
    config = results.config
    if not config.events.centrality and not config.events.shape:
        return [""]
    return [class_label(config, index) for index in range(len(config.event_classes))]


def state(results: Results) -> str:
    return "corrected for acceptance" if results.config.acceptance.correct else "raw"


def panel_titles(results: Results, measurement: Measurement) -> list[str]:
    """Return a title for each class, or for a measurement without axes for each event shape."""
    if measurement.axes:
        return class_titles(results)
    return [shape_label(results.config, shape) for shape in results.config.shapes]


def has_positions(config: Config) -> bool:
    """Whether the classes stand at the values of an observable."""
    return bool(config.events.centrality and config.events.centrality.position)


def x_label(results: Results, measurement: Measurement) -> str:
    """Return the label of a measurement's axis, or without one that of the centrality."""
    if measurement.axes:
        return measurement.axes[0].label.math
    return position_label(results.config).math


def titled_panels(title: str, titles: list[str], share: bool = True) -> tuple[Figure, list[Axes]]:
    """Make a page with a panel for each of `titles`."""
    figure, panels = page(title, len(titles), share)
    for axes, text in zip(panels, titles, strict=True):
        axes.set_title(plain(text))
    return figure, panels


def colour_map(
    axes: Axes,
    values: Array,
    edges: Sequence[Any],
    labels: tuple[str, str, str],
    limits: tuple[float, float | None],
    colours: str = "viridis",
) -> None:
    """Draw `values` (x, y) as colours between `limits`. Undefined cells are grey.

    `edges` are those of x and y, and `labels` those of x, y and the colours.
    """
    axes.set_facecolor("0.8")
    cells = np.ma.masked_invalid(values).T
    mesh = axes.pcolormesh(
        edges[0], edges[1], cells, cmap=colours, vmin=limits[0], vmax=limits[1], rasterized=True
    )
    axes.figure.colorbar(mesh, ax=axes, label=labels[2])
    axes.set(xlabel=labels[0], ylabel=labels[1])
