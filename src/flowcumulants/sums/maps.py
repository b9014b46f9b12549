"""The maps of hits in φ, pT and y, as they lie in the sums."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import boost_histogram as bh
import numpy as np

from ..config import Config
from ..core.hints import Array
from .blocks import MAP_KEYS, Block, BlockAxis, Sheet
from .compact import Key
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


@dataclass(frozen=True)
class HitMaps(Mapping[Key, Array]):
    """Maps (y, pT, φ) by their labels, times a `scale`.

    Each is made when it is looked up, since all together may not fit into memory. It may be a view
    of the sums, and must not be changed.
    """

    sheet: Sheet | None
    rows_of: dict[Key, list[Key]]  # the rows of the sheet that add up to each map
    scale: float = 1.0

    def __getitem__(self, label: Key) -> Array:
        first, *others = self.rows_of[label]
        assert self.sheet is not None
        row = self.sheet.rows[first]
        for key in others:
            row = row + self.sheet.rows[key]
        return self.sheet.view(row if self.scale == 1 else row * self.scale, "hits")

    def __iter__(self) -> Iterator[Key]:
        return iter(self.rows_of)

    def __len__(self) -> int:
        return len(self.rows_of)


def hit_maps(part: Part, owner: str, by: Sequence[str] = MAP_KEYS) -> HitMaps:
    """Return a set's maps by the labels `by`, added up over the other labels."""
    sheet = part.sheets.get(map_sheet_name(owner))
    rows_of: dict[Key, list[Key]] = {}
    for key in sorted(sheet.rows if sheet else ()):
        label = tuple(key[MAP_KEYS.index(name)] for name in by)
        rows_of.setdefault(label, []).append(key)
    return HitMaps(sheet, rows_of)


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
