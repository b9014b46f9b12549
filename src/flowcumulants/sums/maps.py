"""The maps of hits in φ, pT and y, as they lie in the sums."""

from collections.abc import Sequence

import boost_histogram as bh
import numpy as np

from ..config import Config
from ..core.hints import Array
from .blocks import MAP_KEYS, Block, BlockAxis, Sheet
from .contents import Part

_PREFIX = "hits/"


def map_shape(config: Config) -> tuple[int, int, int]:
    """Return the shape of a map: (y, pT, φ), with under- and overflow in y and pT."""
    settings = config.acceptance
    return settings.y.bins + 2, settings.pt.bins + 2, settings.phi_bins


def map_sheet_name(owner: str) -> str:
    return _PREFIX + owner


def empty_map_sheet(shape: Sequence[int]) -> Sheet:
    """Make a sheet for maps of this shape (y, pT, φ)."""
    axes = tuple(map(BlockAxis, ("y", "pt", "phi"), shape))
    return Sheet(MAP_KEYS, [Block("hits", axes, is_complex=False)])


def map_sheet(part: Part, owner: str, config: Config) -> Sheet:
    """Return the sheet with the maps of one set of particles. It is made if it is missing."""
    return part.sheets.setdefault(map_sheet_name(owner), empty_map_sheet(map_shape(config)))


def map_owners(part: Part) -> list[str]:
    """Return the names of the sets that have maps: "reference", selections and sub-events."""
    return sorted(name.removeprefix(_PREFIX) for name in part.sheets if name.startswith(_PREFIX))


def hit_maps(part: Part, owner: str, by: Sequence[str] = MAP_KEYS) -> dict[tuple[int, ...], Array]:
    """Return the maps (y, pT, φ) by the labels `by`, added up over the other labels.

    They may be views of the sums, and must not be changed.
    """
    maps: dict[tuple[int, ...], Array] = {}
    sheet = part.sheets.get(map_sheet_name(owner))
    if sheet is None:
        return maps
    for key, row in sorted(sheet.rows.items()):
        label = tuple(key[MAP_KEYS.index(name)] for name in by)
        hits = sheet.view(row, "hits")
        maps[label] = maps[label] + hits if label in maps else hits
    return maps


def hits_per_weight(part: Part) -> float:
    """Return ΣW/ΣW², which turns weighted hits into as many unweighted ones as are as precise."""
    squares = part.total("events/weight2")
    return part.total("events/weight") / squares if squares else 1.0


def as_histogram(hits: Array, config: Config) -> bh.Histogram:
    """Turn a map (y, pT, φ) into a histogram with the axes φ, pT and y."""
    settings = config.acceptance
    histogram = bh.Histogram(
        bh.axis.Regular(settings.phi_bins, -np.pi, np.pi, underflow=False, overflow=False),
        bh.axis.Regular(settings.pt.bins, settings.pt.start, settings.pt.stop),
        bh.axis.Regular(settings.y.bins, settings.y.start, settings.y.stop),
    )
    histogram.view(flow=True)[...] = hits.T
    return histogram
