"""What all pages share: the style, and panels."""

import logging
from collections.abc import Iterator, Sequence
from typing import Any

import mplhep
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...core.hints import Array
from ...errors import FlowError, listing, suggest
from ...results import Results
from ...results.labels import Label, class_label

Pages = Iterator[tuple[str, Figure]]

_SIZES = {  # mplhep's styles are for one large panel, so ours take these
    **dict.fromkeys(("axes.labelsize", "figure.titlesize"), 16),
    **dict.fromkeys(
        ("font.size", "axes.titlesize", "xtick.labelsize", "ytick.labelsize", "legend.fontsize"), 13
    ),
    **dict.fromkeys(("xtick.major.size", "ytick.major.size"), 7),
    **dict.fromkeys(("xtick.minor.size", "ytick.minor.size"), 3.5),
    "axes.formatter.limits": (-3, 5),
    "text.usetex": False,  # users' words must never reach LaTeX
}
_OWN_LOOK = {
    "legend.frameon": True,
    "legend.framealpha": 0.85,
    "legend.edgecolor": "0.8",
    "axes.linewidth": 1.2,
    "font.family": "DejaVu Sans",
    "mathtext.fontset": "dejavusans",
    "mathtext.default": "it",
}


def style_named(name: str | None) -> Any:
    """Our own look, or one of mplhep's experiment styles."""
    if name is None:
        return {**mplhep.style.ROOT, **_OWN_LOOK, **_SIZES}
    styles = {
        key.lower(): key
        for key, value in vars(mplhep.style).items()
        if isinstance(value, dict) and key[0].isupper() and "Tex" not in key
    }
    if name.lower() not in styles:
        raise FlowError(
            f"mplhep has no style {name!r}.{suggest(name, styles.values())} It has {listing(styles.values(), 30)}."
        )
    logging.getLogger("matplotlib.font_manager").setLevel(
        logging.ERROR
    )  # the styles list fonts that few have
    style = dict(getattr(mplhep.style, styles[name.lower()]))
    family = style.get("font.family", "sans-serif")
    return (
        style
        | _SIZES
        | {
            "font.family": [*([family] if isinstance(family, str) else family), "DejaVu Sans"],
            "figure.autolayout": False,
        }
    )


def plain(text: str) -> str:
    return Label.plain(text).math


def _layout(panels: int) -> tuple[int, int]:
    columns = panels if panels <= 3 else 2 if panels == 4 else 3 if panels <= 9 else 4
    return -(-panels // columns), columns


def page(title: str, panels: int = 1, share: bool = False) -> tuple[Figure, list[Axes]]:
    rows, columns = _layout(panels)
    figure = Figure(
        (7.5, 5.5) if panels == 1 else (4.8 * columns, 3.9 * rows + 0.4), layout="constrained"
    )
    figure.suptitle(plain(title), wrap=True)
    axes = [figure.add_subplot(rows, columns, 1)]
    axes += [
        figure.add_subplot(rows, columns, i + 1, sharey=axes[0] if share else None)
        for i in range(1, panels)
    ]
    return figure, axes


def page_of_pairs(
    title: str, titles: Sequence[str], heights: tuple[int, int] = (3, 1)
) -> tuple[Figure, list[tuple[Axes, Axes]]]:
    """Panels that each have a second one below, on the same x axis."""
    rows, columns = _layout(len(titles))
    figure = Figure(
        (7.5, 7) if len(titles) == 1 else (4.8 * columns, 5.2 * rows + 0.4), layout="constrained"
    )
    figure.suptitle(plain(title), wrap=True)
    grid, pairs = figure.add_gridspec(2 * rows, columns, height_ratios=heights * rows), []
    for place, text in enumerate(titles):
        row, column = divmod(place, columns)
        upper = figure.add_subplot(grid[2 * row, column])
        upper.set_title(plain(text))
        upper.tick_params(labelbottom=False)
        pairs.append((upper, figure.add_subplot(grid[2 * row + 1, column], sharex=upper)))
    return figure, pairs


def class_titles(results: Results) -> list[str]:
    config = results.config
    return [
        class_label(config, place) * any(limits)
        for place, limits in enumerate(config.event_classes)
    ]


def class_panels(results: Results, title: str, share: bool = True) -> tuple[Figure, list[Axes]]:
    """A page with a panel for each class."""
    figure, panels = page(title, len(results.config.event_classes), share)
    for axes, text in zip(panels, class_titles(results), strict=True):
        axes.set_title(plain(text))
    return figure, panels


def state(results: Results) -> str:
    return "corrected for acceptance" if results.config.acceptance.correct else "raw"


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
    mesh = axes.pcolormesh(
        edges[0], edges[1], cells, cmap=colours, vmin=limits[0], vmax=limits[1], rasterized=True
    )
    axes.figure.colorbar(mesh, ax=axes, label=labels[2])
    axes.set(xlabel=labels[0], ylabel=labels[1])
