"""The moments of a selection's axes in each of its bins, as they lie in the sums."""

import numpy as np

from ..config import Binning, Config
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


def moments_of(part: Part, config: Config, selection: str, binning: Binning) -> Array:
    """Give the means of 1, x, x² and x³ along one axis, as (event class, bin, moment).

    A bin with no particles, as in sums of an older format, counts as evenly filled.
    """
    edges = np.array(binning.edges[0])[:, None]
    powers = np.arange(1, MOMENTS + 1)
    even = np.diff(edges**powers, axis=0) / (powers * np.diff(edges, axis=0))
    means = np.repeat(even[None], len(config.event_classes), axis=0)
    sheet = part.sheets.get(PREFIX + selection)
    for (centrality, shape), row in sheet.rows.items() if sheet else ():
        sums = row.reshape(-1, MOMENTS)[binning.bins]
        is_filled = sums[:, 0] > 0
        event_class = centrality * len(config.shapes) + shape
        means[event_class, is_filled] = sums[is_filled] / sums[is_filled, :1]
    return means
