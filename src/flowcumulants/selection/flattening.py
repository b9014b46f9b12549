"""Which map of hits a particle belongs to, and its flattening weight."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..backends.backend import Backend
from ..config import Config
from ..core.hints import Array
from ..math.flattening import Flattened
from ..math.grouping import distinct_rows
from .scope import Scope

MapKey = tuple[int, ...]
"""Run, vertex bin, species and charge. A label that is not told apart is 0."""

_FEW_KEYS = 256  # up to here, finding those that no particle has costs more than it saves


def map_ranges(config: Config) -> Array:
    """Give the start and the width of the maps' pT axis, and then of their y axis."""
    pt = config.acceptance.pt
    y = config.acceptance.y
    return np.array([pt.start, pt.stop - pt.start, y.start, y.stop - y.start])


class MapLabels(NamedTuple):
    """The maps that the particles of a whole list fall into."""

    keys: list[MapKey]
    of_particle: Array | None  # (particle,): the index of its key; None if there is only one


def _kinds(scope: Scope) -> tuple[list[tuple[int, int]], Array | None]:
    """Give the pairs of species and charge that may occur, and each particle's index among them.

    The sign of the charge is told apart only where there are no species.
    """
    if scope.keys.species:
        codes, code_of_particle = scope.species
        return [(int(code), 0) for code in codes], code_of_particle
    if scope.keys.charge:
        charge = scope["charge"]
        return [(0, -1), (0, 0), (0, 1)], (charge > 0) + 1 - (charge < 0)
    return [(0, 0)], None


def _map_labels(scope: Scope, runs: Array, vertex_bins: Array) -> MapLabels:
    groups, group_of_event = distinct_rows(np.column_stack([runs, vertex_bins]))
    kinds, kind_of_particle = _kinds(scope)
    keys = [(*group, *kind) for group in groups.tolist() for kind in kinds]
    if len(keys) == 1:
        return MapLabels(keys, None)
    first_labels = (group_of_event * len(kinds)).astype(np.int32)
    labels = np.repeat(first_labels, np.diff(scope.offsets))
    if kind_of_particle is not None:
        np.add(labels, kind_of_particle, out=labels, casting="unsafe")
    if len(keys) <= _FEW_KEYS:
        return MapLabels(keys, labels)
    occurs = np.bincount(labels, minlength=len(keys)) > 0
    index_among_those = np.cumsum(occurs, dtype=np.int32) - 1
    return MapLabels([keys[index] for index in np.flatnonzero(occurs)], index_among_those[labels])


def map_labels(scope: Scope, runs: Array, vertex_bins: Array) -> MapLabels:
    """Sort a list's particles into maps, from each event's run and vertex bin."""
    runs = scope.cache.canonical(runs)
    vertex_bins = scope.cache.canonical(vertex_bins)
    key = ("map labels", scope.origin, runs, vertex_bins)
    return scope.cache.get(key, lambda: _map_labels(scope.origin, runs, vertex_bins))


class _WeightTables(NamedTuple):
    """The weights of all maps, laid end to end. A last map, of zeros, serves unknown keys."""

    rows: dict[MapKey, int]  # each key's row of `regions`
    regions: Array  # (map, cell of y and pT): the row of `weights` that holds there
    weights: Array  # (region, φ)


@dataclass(eq=False)
class Flattening:
    """The flattening weights of one set of particles."""

    maps: dict[MapKey, Flattened]
    ranges: Array  # from `map_ranges`
    by_vertex: bool

    @cached_property
    def runs(self) -> set[int]:
        return {key[0] for key in self.maps}

    @cached_property
    def _tables(self) -> _WeightTables:
        regions = []
        weights = []
        first_region = 0
        for flattened in self.maps.values():
            regions.append(flattened.regions.ravel() + first_region)
            weights.append(flattened.weights)
            first_region += len(flattened.weights)
        regions.append(np.full(len(regions[0]), first_region))
        weights.append(np.zeros(weights[0].shape[1]))
        rows = {key: row for row, key in enumerate(self.maps)}
        return _WeightTables(rows, np.array(regions, np.int32), np.vstack(weights))

    def _row_of(self, key: MapKey) -> int:
        """Maps that do not tell the charges apart serve each of them."""
        rows = self._tables.rows
        if key in rows:
            return rows[key]
        return rows.get((*key[:3], 0), len(rows))

    def weights(
        self, scope: Scope, runs: Array, vertex_bins: Array, backend: Backend, times: Array | None
    ) -> Array:
        """Look up the weights of a whole list, `times` other factors, as (particle,).

        A particle that has no map gets 0.
        """
        tables = self._tables
        if not self.by_vertex:
            vertex_bins = np.zeros_like(vertex_bins)
        labels = map_labels(scope, runs, vertex_bins)
        regions = tables.regions[[self._row_of(key) for key in labels.keys]]
        y_and_pt_bins = next(iter(self.maps.values())).regions.shape
        shape = (*y_and_pt_bins, tables.weights.shape[1])
        cells = scope.map_cells(self.ranges, shape, backend)
        return backend.flattening_weights(cells, labels.of_particle, regions, tables.weights, times)
