"""Weights and corrections for each particle: expressions, histograms and φ flattening."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cache

import boost_histogram as bh
import numpy as np

from .. import species
from ..config import Correction, Flatten, Lookup
from ..engine.numpy_backend import wrapped
from ..errors import FlowError, listing
from ..expressions.evaluate import real
from ..hints import Array
from ..sums import MapKey
from .scope import Scope

_ENOUGH_PER_PHI_BIN = 50


@dataclass(frozen=True)
class Histogram:
    edges: tuple[Array, ...]
    values: Array


@dataclass
class Tables:
    """The contents of the files that a config names, by their digest."""

    histograms: dict[str, dict[str, Histogram]] = field(default_factory=dict)
    flattening: dict[str, dict[MapKey, bh.Histogram]] = field(default_factory=dict)


def _pooled(slices: Array) -> Array:
    """Each slice (φ, slice), with as many of its neighbours as give it enough hits."""
    distances = np.abs(np.subtract.outer(*[np.arange(slices.shape[1])] * 2))
    pooled = slices
    for radius in range(1, len(distances)):
        pooled = np.where(pooled.mean(axis=0) >= _ENOUGH_PER_PHI_BIN, pooled, slices @ (distances <= radius))
    return pooled


def flattening(hits: bh.Histogram) -> bh.Histogram:
    """Factors that make φ even within each cell of pT and y, and keep the cell's yield.

    A cell with too few hits takes its φ shape from those of its slices in pT and in y.
    """
    counts = hits.view(flow=True)
    overall = np.maximum(counts.sum(axis=(1, 2), keepdims=True), 1)
    borrowed = _pooled(counts.sum(axis=2))[:, :, None] * _pooled(counts.sum(axis=1))[:, None, :] / overall
    shape = np.where(counts.mean(axis=0) >= _ENOUGH_PER_PHI_BIN, counts, borrowed)
    inverse = np.divide(1.0, shape, out=np.zeros(shape.shape), where=shape > 0)
    weighted, total = (inverse * counts).sum(axis=0), counts.sum(axis=0)
    typical = shape.sum(axis=0) / np.maximum((shape > 0).sum(axis=0), 1)
    factors = hits.copy()
    factors.view(flow=True)[...] = inverse * np.divide(total, weighted, out=typical, where=weighted > 0)
    return factors


@cache
def condition(entry: str) -> str:
    """The cut that a lookup's key stands for: a PDG code, a species' name, or a cut as it is."""
    if entry.lstrip("+-").isdigit():
        return f"species == {entry}"
    if set(entry) & set("=<>&|! "):
        return entry
    try:
        species.codes(entry)
    except FlowError:
        return entry
    return f'species == "{entry}"'


@dataclass
class Factors:
    """Evaluates factors for the particles `among` one detector's. What the others get is arbitrary."""

    scope: Scope
    among: Array
    runs: Array
    tables: Tables
    tally: Counter[str]

    def weight(self, key: str, factor: str | Lookup) -> Array | None:
        """None stands for 1."""
        if isinstance(factor, Lookup):
            return self._lookup(key, factor, nearest=True)
        return None if factor == "1" else real(self.scope.particles(key, factor))

    def correction(self, key: str, factors: list[Correction], maps_of: str = "reference") -> Array | None:
        total = None
        for factor in factors:
            if isinstance(factor, Flatten):
                values = self._flatten(key, factor, maps_of)
            elif isinstance(factor, Lookup):
                values = self._lookup(key, factor, nearest=False)
            else:
                values = real(self.scope.particles(key, factor))
            negative = (values < 0) & self.among
            if negative.any():
                raise FlowError(
                    f"{key} is {values[negative][0]:g} for a particle, but a correction cannot be negative."
                )
            with np.errstate(invalid="ignore"):
                total = values if total is None else total * values
        return total

    def _lookup(self, key: str, lookup: Lookup, nearest: bool) -> Array:
        """Any weight gives a valid result, so outside its axes it takes the nearest bin.
        A correction there is unknown."""
        histograms = self.tables.histograms[str(lookup.digest)]
        coordinates = [real(self.scope.particles(key, axis)) for axis in lookup.axes]
        values, waiting = np.full(self.scope.size, np.nan), self.among.copy()
        for entry in sorted(lookup.entries, key=lambda entry: entry == "other"):
            matches = self.scope.passing(key, None if entry == "other" else condition(entry))
            index = np.flatnonzero(waiting if matches is None else waiting & matches)
            waiting[index] = False
            target = lookup.entries[entry]
            if not isinstance(target, str):
                values[index] = target
                continue
            histogram = histograms[target]
            points = [
                (x[index] - edges[0]) % (2 * np.pi) + edges[0] if axis == "phi" else x[index]
                for axis, x, edges in zip(lookup.axes, coordinates, histogram.edges, strict=True)
            ]
            bins = [np.searchsorted(e, x, side="right") - 1 for e, x in zip(histogram.edges, points, strict=True)]
            closest = np.clip(bins, 0, np.array(histogram.values.shape)[:, None] - 1)
            outside = (closest != bins).any(axis=0)
            unknown = np.isnan(points).any(axis=0) if nearest else outside
            values[index] = np.where(unknown, np.nan, histogram.values[tuple(closest)])
            if nearest:
                self.tally[f"nearest/{key}"] += int((outside & ~unknown).sum())
        if waiting.any():
            codes = listing(np.unique(self.scope["species"][waiting]).astype(int))
            raise FlowError(f'{key} has no histogram for species {codes}. Add one, or an entry "other".')
        with np.errstate(divide="ignore"):
            return values if lookup.efficiency is None else 1 / values

    def _flatten(self, key: str, flatten: Flatten, maps_of: str) -> Array:
        maps, scope = self.tables.flattening[str(flatten.digest)], self.scope
        index = np.flatnonzero(self.among)
        runs = np.repeat(self.runs, np.diff(scope.offsets))[index]
        codes = scope["species"][index].astype(np.int64)
        values = np.full(scope.size, np.nan)
        for run in np.unique(runs):
            in_run = runs == run
            if not any(known[:2] == (maps_of, run) for known in maps):
                raise FlowError(f"{key}: {flatten.flatten} has no acceptance map of {maps_of} for run {run}.")
            for code in np.unique(codes[in_run]):
                if (factors := maps.get(MapKey(maps_of, int(run), int(code)))) is not None:
                    mine = index[in_run & (codes == code)]
                    phi, pt, y = factors.axes
                    cells = phi.index(wrapped(scope["phi"][mine])), pt.index(scope["pt"][mine]) + 1
                    values[mine] = factors.view(flow=True)[(*cells, y.index(scope["y"][mine]) + 1)]
        return values
