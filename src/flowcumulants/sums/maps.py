"""The maps of hits in φ, pT and y, as they lie in the sums."""

from collections.abc import Sequence

import boost_histogram as bh
import numpy as np

from ..config import Config
from ..core.hints import Array
from .blocks import MAP_KEYS, Axis, Block, Sheet
from .contents import Part

_PREFIX = "hits/"


def map_shape(config: Config) -> tuple[int, int, int]:
    """(y, pT, φ), with under- and overflow in y and pT."""
    settings = config.acceptance
    return settings.y.bins + 2, settings.pt.bins + 2, settings.phi_bins


def map_sheet_name(owner: str) -> str:
    return _PREFIX + owner


def map_sheet(part: Part, owner: str, config: Config) -> Sheet:
    axes = tuple(
        Axis(name, size) for name, size in zip(("y", "pt", "phi"), map_shape(config), strict=True)
    )
    return part.sheets.setdefault(_PREFIX + owner, Sheet(MAP_KEYS, [Block("hits", axes, False)]))


def map_owners(part: Part) -> list[str]:
    """ "reference", and the selections and sub-events that have maps of their own."""
    return sorted(name.removeprefix(_PREFIX) for name in part.sheets if name.startswith(_PREFIX))


def hit_maps(part: Part, owner: str, by: Sequence[str] = MAP_KEYS) -> dict[tuple[int, ...], Array]:
    """The maps (y, pT, φ) by the labels `by`, added up over the other labels. They are not to be changed."""
    maps: dict[tuple[int, ...], Array] = {}
    sheet = part.sheets.get(_PREFIX + owner)
    for key, row in sorted(sheet.rows.items()) if sheet else ():
        assert sheet is not None
        label, hits = tuple(key[MAP_KEYS.index(name)] for name in by), sheet.view(row, "hits")
        maps[label] = maps[label] + hits if label in maps else hits
    return maps


def hits_per_weight(part: Part) -> float:
    """The factor that turns the maps' weighted hits into as many unweighted ones as would be as precise."""
    squares = part.total("events/weight2")
    return part.total("events/weight") / squares if squares else 1.0


def as_histogram(hits: Array, config: Config) -> bh.Histogram:
    """With the axes φ, pT and y."""
    settings = config.acceptance
    histogram = bh.Histogram(
        bh.axis.Regular(settings.phi_bins, -np.pi, np.pi, underflow=False, overflow=False),
        bh.axis.Regular(settings.pt.bins, settings.pt.start, settings.pt.stop),
        bh.axis.Regular(settings.y.bins, settings.y.start, settings.y.stop),
    )
    histogram.view(flow=True)[...] = hits.T
    return histogram
