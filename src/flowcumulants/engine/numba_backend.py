"""The loops over particles, compiled: `terms.Backend`, by laying out memory for `kernels`."""

import sys
from functools import lru_cache
from math import prod
from typing import Any

import boost_histogram as bh
import numpy as np
from numba.core import event

from ..hints import Array
from . import kernels
from .backend import Bins, Combination, Rings, Terms
from .kernels import TILE
from .simd import LANES

_GRID_CELLS = 4096


class _Announcer(event.Listener):
    """Explains the pause, the first time that a kernel is not in the cache."""

    said = False

    def on_start(self, happening: Any) -> None:
        if not self.said and happening.data["dispatcher"].py_func.__module__ == kernels.__name__:
            self.said = True
            print(
                "flowcumulants: compiling the Numba kernels; later runs take them from a cache.",
                file=sys.stderr,
            )

    def on_end(self, happening: Any) -> None:
        """Nothing to add."""


announcer = _Announcer()
event.register("numba:compile", announcer)


def _aligned(*shape: int) -> Array:
    """Zeros that start on a cache line, so that no vector straddles two."""
    memory = np.zeros(prod(shape) + LANES)
    skip = -memory.ctypes.data // 8 % LANES
    return memory[skip : skip + prod(shape)].reshape(shape)


def _plain(array: Array | None, dtype: Any = np.float64) -> Array:
    """The one kind of array that a kernel is compiled for. None becomes an empty one."""
    return np.require(() if array is None else array, dtype, ["C", "W", "A"])


def _vectors(count: int) -> int:
    return -(-count // LANES)


def _waves(highest: int) -> Array:
    waves = _aligned((2 * max(highest, 1) + 2) * TILE)
    waves[:TILE] = 1
    return waves


def _tile_arguments(terms: Terms) -> tuple[Array, Array, Array, Array]:
    """The factors' addresses, the recipe of their products, and room for a tile's waves and products."""
    terms.factors[:] = [np.ascontiguousarray(factor, np.float64) for factor in terms.factors]  # kept alive there
    factors = np.array([factor.ctypes.data for factor in terms.factors], np.int64)
    waves = _waves(max(k for _, k in terms.terms))
    return factors, np.array(terms.products), waves, _aligned(len(terms.products) * TILE + LANES)


def hash_lists(phi: Array, offsets: Array) -> Array:
    out = np.empty(len(offsets) - 1, np.uint64)
    kernels.hash_lists(_plain(phi), _plain(offsets, np.int64), out)
    return out


@lru_cache(maxsize=256)
def _bin_tables(edges: tuple[float, ...], start: int, outside: int) -> tuple[Array, Array, Array]:
    labels = np.array([outside, *range(start, start + len(edges) - 1), outside], np.int32)
    cells = np.arange(-2, _GRID_CELLS + 2)
    ends = edges[0] + (edges[-1] - edges[0]) * np.array([cells - 0.01, cells + 1.01]) / _GRID_CELLS
    low, high = np.searchsorted(edges, ends[0], side="left"), np.searchsorted(edges, ends[1], side="right")
    return np.array(edges), labels, np.where(low == high, labels[low], np.int32(-1))


def find_bins(values: Array, edges: tuple[float, ...], start: int, outside: int) -> Array:
    out = np.empty(len(values), np.int32)
    kernels.find_bins(_plain(values), *_bin_tables(edges, start, outside), out)
    return out


def event_sums(phi: Array, offsets: Array, terms: Terms) -> Array:
    factors, recipe, waves, products = _tile_arguments(terms)
    out = np.zeros((len(offsets) - 1, 2 * len(terms.terms)))
    lanes = _aligned(2 * len(terms.terms) * LANES)
    kernels.event_sums(
        _plain(phi),
        _plain(offsets, np.int64),
        factors,
        recipe,
        np.array(terms.terms),
        waves,
        products,
        lanes,
        out,
    )
    return np.ascontiguousarray(out.view(complex).T)


def bin_sums(phi: Array, offsets: Array, terms: Terms, bins: Bins, combination: Combination) -> Array:
    reals: list[tuple[int, int]] = []  # a product and a row of the waves; sin 0φ is left out
    rows = np.zeros((len(terms.terms), 2), np.int64)
    for term, (product, k) in enumerate(terms.terms):
        rows[term] = len(reals), len(reals) + (k > 0)
        reals += [(product, 2 * k), (product, 2 * k + 1)][: 1 + (k > 0)]
    reals += [(0, 1)] * (-len(reals) % LANES)
    entries = np.column_stack([rows[combination.handles[:, 0]] * LANES, combination.handles[:, 1]])
    starts = np.searchsorted(combination.outputs, np.arange(combination.size + 1))

    factors, recipe, waves, products = _tile_arguments(terms)
    groups = _vectors(bins.count)
    out = _aligned(bins.rows, groups, combination.size, 2, LANES)
    kernels.bin_sums(
        _plain(phi),
        _plain(offsets, np.int64),
        factors,
        recipe,
        np.array(reals),
        bins.places,
        bins.slots,
        starts,
        entries,
        np.ascontiguousarray(combination.coefficients.T),
        waves,
        products,
        _aligned(LANES * TILE),
        _aligned(TILE * len(reals)),
        _aligned((groups * LANES + 1) * len(reals)),
        out,
    )
    by_bin = np.ascontiguousarray(out.transpose(0, 1, 4, 2, 3)).view(complex)
    return by_bin.reshape(bins.rows, groups * LANES, combination.size)[:, : bins.count]


def _ring_arguments(phi: Array, offsets: Array, rings: Rings) -> tuple[Any, ...]:
    points = _aligned(2, _vectors(len(rings.points)) * LANES)
    points[:, : len(rings.points)] = rings.points.real, rings.points.imag
    return (
        _plain(phi),
        _plain(offsets, np.int64),
        _plain(rings.factor),
        _plain(rings.scale),
        rings.harmonic,
        points,
    )


def products(phi: Array, offsets: Array, rings: Rings) -> Array:
    g = _aligned(len(offsets) - 1, _vectors(len(rings.points)) * LANES)
    g += 1
    kernels.products_at_points(*_ring_arguments(phi, offsets, rings), _waves(rings.harmonic), _aligned(2 * TILE), g)
    return g[:, : len(rings.points)]


def bin_quotients(
    phi: Array, offsets: Array, rings: Rings, g: Array, c: Array | None, multiples: list[int], bins: Bins
) -> Array:
    count, groups = len(rings.points), _vectors(len(rings.points))
    padded = _aligned(len(g), groups * LANES)
    padded[:, :count] = g
    out = _aligned(bins.rows, bins.count + 1, len(multiples), groups * LANES)
    turns, angles = _aligned(len(multiples), 2, groups * LANES), np.outer(multiples, np.angle(rings.points))
    turns[:, 0, :count], turns[:, 1, :count] = np.cos(angles), np.sin(angles)
    kernels.bin_quotients(
        *_ring_arguments(phi, offsets, rings),
        padded,
        _plain(c),
        np.array(multiples),
        turns,
        bins.places,
        bins.slots,
        _waves(max(multiples) * rings.harmonic),
        _aligned(2 * TILE),
        _aligned(len(multiples) * groups * LANES * TILE),
        out,
    )
    return out[:, :-1, :, :count]


def count_hits(phi: Array, pt: Array, y: Array, which: Array | None, maps: list[bh.Histogram]) -> None:
    views = [hits.view(flow=True).T for hits in maps]
    counts = views[0][None] if len(maps) == 1 else np.zeros((len(maps), *views[0].shape))
    ends = [(axis.value(0), axis.value(axis.size)) for axis in maps[0].axes[1:]]
    ranges = np.array([(start, stop - start) for start, stop in ends]).ravel()
    kernels.count_hits(_plain(phi), _plain(pt), _plain(y), _plain(which, np.int64), ranges, counts)
    if len(maps) > 1:
        for view, part in zip(views, counts, strict=True):
            view += part
