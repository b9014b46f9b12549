"""Which map of hits a particle belongs to, and its flattening weight."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..backends.backend import Backend
from ..config import Config
from ..core.hints import Array
from ..math.flattening import Flattened
from ..math.grouping import distinct_rows
from .sieve import Subset

MapKey = tuple[int, ...]
"""Run, vertex bin, species and charge. A label that is not told apart is 0."""


def map_ranges(config: Config) -> Array:
    """As the back ends take them."""
    pt, y = config.acceptance.pt, config.acceptance.y
    return np.array([pt.start, pt.stop - pt.start, y.start, y.stop - y.start])


def map_keys(
    particles: Subset, runs: Array, vertex_bins: Array
) -> tuple[list[MapKey], Array | None]:
    """The keys that occur, and each particle's place among them; None if there is only one.

    The sign of the charge is told apart only where there are no species.
    """
    scope = particles.scope
    groups, of_event = distinct_rows(np.column_stack([runs, vertex_bins]))
    kinds, which = [(0, 0)], None
    if scope.keys.species:
        kinds, which = (
            [(int(code), 0) for code in scope.species[0]],
            particles.take(scope.species[1]),
        )
    elif scope.keys.charge:
        charge = particles["charge"]
        kinds, which = [(0, -1), (0, 0), (0, 1)], (charge > 0) + 1 - (charge < 0)
    if len(groups) > 1:
        by_event = particles.spread(of_event * len(kinds))
        which = by_event if which is None else by_event + which
    keys = [(*group, *kind) for group in groups.tolist() for kind in kinds]
    if which is None or len(keys) == 1:
        return keys, None
    occurs = np.bincount(which, minlength=len(keys)) > 0
    return [
        key for key, flag in zip(keys, occurs, strict=True) if flag
    ], which if occurs.all() else (np.cumsum(occurs) - 1)[which]


@dataclass
class Flattening:
    """The weights of one set of particles."""

    maps: dict[MapKey, Flattened]
    ranges: Array
    by_vertex: bool

    @cached_property
    def runs(self) -> set[int]:
        return {key[0] for key in self.maps}

    @cached_property
    def _tables(self) -> tuple[dict[MapKey, int], Array, Array]:
        """Each key's place; the regions (map, cell) of all maps; and their weights (region, φ).
        A last map, of zeros, is for particles that have none."""
        every = list(self.maps.values())
        firsts = np.cumsum([0, *(len(each.weights) for each in every)])
        regions = [each.regions.ravel() + first for each, first in zip(every, firsts, strict=False)]
        weights = np.vstack(
            [*(each.weights for each in every), np.zeros(every[0].weights.shape[1])]
        )
        places = {key: place for place, key in enumerate(self.maps)}
        return places, np.array([*regions, np.full(len(regions[0]), firsts[-1])], np.int32), weights

    def weights(
        self, particles: Subset, runs: Array, vertex_bins: Array, backend: Backend
    ) -> Array:
        """0 for a particle that has no map."""
        places, regions, weights = self._tables
        keys, which = map_keys(particles, runs, vertex_bins * self.by_vertex)
        chosen = np.array(
            [places.get(key, places.get((*key[:3], 0), len(places))) for key in keys], np.int64
        )
        phi_bins, shape = weights.shape[1], next(iter(self.maps.values())).regions.shape
        cells = particles.take(particles.scope.map_cells(self.ranges, (*shape, phi_bins), backend))
        pt_and_y = cells // phi_bins
        rows = (
            regions[chosen[0]].take(pt_and_y)
            if which is None
            else regions.take(chosen[which] * regions.shape[1] + pt_and_y)
        )
        return weights.take((rows - pt_and_y) * phi_bins + cells)
