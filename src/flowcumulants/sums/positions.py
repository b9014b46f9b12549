"""The moments of a selection's axes in each of its bins, as they lie in the sums."""

import numpy as np

from ..config import Config, Fit
from ..core.hints import Array
from .blocks import Block, BlockAxis, Sheet
from .contents import Part

PREFIX = "positions/"
MOMENTS = 4
"""Σc, Σc x, Σc x² and Σc x³, which give the mean of any cubic over a bin's particles."""


def add_moments(part: Part, selection: str, labels: Array, moments: Array) -> None:
    """Add moments (class, bin, moment), whose `labels` (class, 2) are centrality and shape."""
    name = PREFIX + selection
    axes = (BlockAxis("bin", moments.shape[1]), BlockAxis("moment", MOMENTS))
    sheet = Sheet.of(("centrality", "shape"), labels, {Block(name, axes, False): moments})
    part.sheets.setdefault(name, Sheet(sheet.keys, sheet.blocks)).add(sheet)


def _of_component(sums: Array, mass_edges: Array, fit: Fit, component: str) -> Array:
    """Tell the signal's sums from the background's, by a polynomial through the sidebands.

    `sums` are (bin, mass, moment), and the result is (bin, moment). Signal that lies in the
    sidebands lowers all moments alike, and so does no harm.
    """
    centres = (mass_edges[:-1] + mass_edges[1:]) / 2
    is_peak = (mass_edges[1:] > fit.peak[0]) & (mass_edges[:-1] < fit.peak[1])
    degree = min(fit.background, int((~is_peak).sum()) - 1)
    if degree < 0:
        return sums.sum(axis=1)
    scaled = (centres - centres.mean()) / np.ptp(centres)
    shapes = np.vander(scaled, degree + 1) * np.diff(mass_edges)[:, None]
    background = shapes @ np.linalg.pinv(shapes[~is_peak]) @ sums[:, ~is_peak]
    if component == "background":
        return background.sum(axis=1)
    return (sums - background)[:, is_peak].sum(axis=1)


def moments_of(
    part: Part, config: Config, name: str, axis: int, component: str | None = None
) -> Array:
    """Give the means of 1, x, x² and x³ along one of a selection's axes: (class, bin, moment).

    A bin with no particles, as in sums of an older format, counts as evenly filled. A component
    that is too faint for sound moments takes those of all candidates.
    """
    selection = config.differential[name]
    binning = selection.binnings[axis]
    edges = np.array(binning.edges[0])
    powers = np.arange(1, MOMENTS + 1)
    even = np.diff(edges[:, None] ** powers, axis=0) / (powers * np.diff(edges)[:, None])
    means = np.repeat(even[None], len(config.event_classes), axis=0)
    sheet = part.sheets.get(PREFIX + name)
    for (centrality, shape), row in sheet.rows.items() if sheet else ():
        in_class = means[centrality * len(config.shapes) + shape]
        every_bin = row.reshape(-1, MOMENTS)
        sums = every_bin[binning.bins]
        is_filled = sums[:, 0] > 0
        in_class[is_filled] = sums[is_filled] / sums[is_filled, :1]
        if not (component and selection.fit):
            continue
        (cells,) = [one for one in selection.binnings if one.axes[:-1] == binning.axes]
        by_mass = every_bin[cells.bins].reshape(*cells.shape, MOMENTS)
        sums = _of_component(by_mass, np.array(cells.edges[1]), selection.fit, component)
        own = sums / np.where(sums[:, :1] > 0, sums[:, :1], np.nan)
        is_sound = (own[:, 1] > edges[:-1]) & (own[:, 1] < edges[1:]) & (own[:, 2] > own[:, 1] ** 2)
        in_class[is_sound] = own[is_sound]
    return means
