"""The pages of [pairs]: the ridge as a surface over Δη and Δφ, and grids as series of points."""

from itertools import pairwise
from typing import Any

import numpy as np

from ...config.pairs import GRID
from ...core.hints import Array
from ...results import Results
from ...results.labels import joined
from ...results.measurement import Measurement
from ..pairs import pair_maps
from .canvas import Pages, class_titles, page, plain, titled_panels
from .flow import page_name, title_of
from .points import draw, series

_NOISIEST = 3.0  # times the median error; the lines of Δη beyond would hide the ridge
_BELOW_THE_PEAK = 0.9  # the quantile of the yield from which the jet's peak is cut off


def _shown(values: Array, errors: Array) -> tuple[Array, bool]:
    """Leave out the noisy ends in Δη, and cut off the jet's peak. Also say whether it was cut."""
    noise = np.nan_to_num(errors, nan=np.inf).min(axis=1)
    typical = np.median(noise[np.isfinite(noise)])
    values = np.where(noise[:, None] <= _NOISIEST * typical, values, np.nan)
    lowest, body = np.nanquantile(values, [0, _BELOW_THE_PEAK])
    top = body + 0.8 * (body - lowest)
    return np.minimum(values, top), bool((values > top).any())


def _draw_surface(axes: Any, measurement: Measurement, event_class: int, title: str) -> None:
    values, errors = (measurement.columns[name][event_class, 0] for name in ("value", "error"))
    if not np.isfinite(errors).any():
        axes.set_title(plain(joined(": ", title, "undefined")))
        return
    heights, is_cut = _shown(values, errors)
    deta, dphi = (axis.centres for axis in measurement.axes)
    x, y = np.meshgrid(deta, dphi, indexing="ij")
    axes.plot_surface(x, y, heights, cmap="turbo", edgecolor="0.2", linewidth=0.15, rasterized=True)
    axes.view_init(elev=38, azim=-135)
    axes.set_title(plain(joined(", ", title, "peak cut off" * is_cut)))
    axes.set_xlabel(measurement.axes[0].label.math, fontsize=13, loc="center")
    axes.set_ylabel(measurement.axes[1].label.math, fontsize=13, loc="center")
    axes.minorticks_off()
    axes.locator_params(nbins=4)
    axes.tick_params(labelsize=10)
    axes.set_box_aspect(None, zoom=0.92)


def slices(results: Results) -> Pages:
    """Draw each result on a grid of pairs against the partner's axis, for each trigger's bin."""
    for measurement in results.best(quantity="observable"):
        if GRID not in (measurement.key.selection or ""):
            continue
        trigger, partner = measurement.axes
        title = title_of(results, measurement)
        figure, panels = titled_panels(title, class_titles(results))
        names = [f"trigger {low:g}–{high:g}" for low, high in pairwise(trigger.edges)]
        by_panel = [
            [
                series(measurement, name, (event_class, 0, index), partner.edges)
                for index, name in enumerate(names)
            ]
            for event_class in range(len(panels))
        ]
        draw(panels, by_panel, (partner.label.math, measurement.description.label.math))
        yield f"{page_name(measurement)}.slices", figure


def ridges(results: Results) -> Pages:
    """Draw the yield per trigger of all bins together, with a panel for each class."""
    titles = class_titles(results)
    for measurement in pair_maps(results):
        key = measurement.key
        if measurement.description.stem != "yield" or key.component:
            continue
        title = joined(", ", f"Yield per trigger, pairs.{key.name}", key.dataset)
        figure, panels = page(title, len(titles))
        for event_class, flat in enumerate(panels):
            axes = figure.add_subplot(flat.get_subplotspec(), projection="3d")
            flat.remove()
            _draw_surface(axes, measurement, event_class, titles[event_class])
        yield f"pairs.{key.name}", figure
