"""The loops over particles in vectorised NumPy: the plain statement of `terms.Backend`."""

from collections.abc import Iterator

import boost_histogram as bh
import numpy as np

from ..columns import sum_lists
from ..hints import Array
from ..math.random import mix
from .backend import Bins, Combination, Rings, Terms

_CELLS_AT_ONCE = 2**22


def wrapped(phi: Array) -> Array:
    """φ within [-π, π)."""
    return np.clip(phi - 2 * np.pi * np.floor(phi / (2 * np.pi) + 0.5), -np.pi, np.pi - 1e-12)


def hash_lists(phi: Array, offsets: Array) -> Array:
    with np.errstate(over="ignore"):
        return sum_lists(mix(phi.astype(np.float32).view(np.uint32).astype(np.uint64)), offsets)


def find_bins(values: Array, edges: tuple[float, ...], start: int, outside: int) -> Array:
    bins = np.searchsorted(edges, values, side="right") - 1
    return np.where((bins >= 0) & (bins < len(edges) - 1), start + bins, outside).astype(np.int32)


def _values(phi: Array, terms: Terms, particles: slice = slice(None)) -> Iterator[Array]:
    """Each term, for each particle."""
    phi = phi[particles]
    products = [np.ones(len(phi))]
    for earlier, factor in terms.products[1:]:
        products.append(products[earlier] * terms.factors[factor][particles])
    waves = [products[0], np.cos(phi) + 1j * np.sin(phi)]
    for product, k in terms.terms:
        while len(waves) <= k:
            waves.append(waves[-1] * waves[1])
        yield waves[k] * products[product] if product else waves[k]


def event_sums(phi: Array, offsets: Array, terms: Terms) -> Array:
    return np.array([sum_lists(values, offsets) for values in _values(phi, terms)], complex)


def _histogram(cells: Array, values: Array, size: int) -> Array:
    """Complex sums by cell; `cells` has a row for each binning."""
    total = np.zeros(size, complex)
    for part, weights in ((total.real, values.real), (total.imag, values.imag))[: 1 + np.iscomplexobj(values)]:
        weights = np.ascontiguousarray(weights)
        for row in cells:
            part += np.bincount(row, weights, size)
    return total


def bin_sums(phi: Array, offsets: Array, terms: Terms, bins: Bins, combination: Combination) -> Array:
    width = bins.count + 1
    total = np.zeros((bins.rows, bins.count, combination.size), complex)
    step = max(1, _CELLS_AT_ONCE // (width * (len(terms.terms) + combination.size)))
    for first in range(0, len(offsets) - 1, step):
        events, bounds = slice(first, first + step), offsets[first : first + step + 1]
        particles, count = slice(bounds[0], bounds[-1]), len(bounds) - 1
        cells = bins.places[:, particles] + np.repeat(np.arange(count) * width, np.diff(bounds))
        sums = [
            _histogram(cells, v, count * width).reshape(count, width)[:, :-1] for v in _values(phi, terms, particles)
        ]
        outputs = np.zeros((combination.size, count, bins.count), complex)
        for output, (term, sign), coefficient in zip(
            combination.outputs, combination.handles, combination.coefficients, strict=True
        ):
            outputs[output] += coefficient[events, None] * (sums[term] if sign >= 0 else sums[term].conj())
        add_by_slot(total, bins.slots[events], outputs.transpose(1, 2, 0))
    return total


def add_by_slot(total: Array, slots: Array, values: Array) -> None:
    """total[slots[i]] += values[i]."""
    order = np.argsort(slots, kind="stable")
    present, starts = np.unique(slots[order], return_index=True)
    total[present] += np.add.reduceat(values[order], starts, axis=0)


def _factors(phi: Array, offsets: Array, rings: Rings) -> Iterator[Array]:
    """1 + z̄u + zū for each particle, point by point."""
    size = 2 * np.repeat(rings.scale, np.diff(offsets)) * (1 if rings.factor is None else rings.factor)
    x, y = size * np.cos(rings.harmonic * phi), size * np.sin(rings.harmonic * phi)
    return (1 + z.real * x + z.imag * y for z in rings.points)


def products(phi: Array, offsets: Array, rings: Rings) -> Array:
    g = np.ones((len(offsets) - 1, len(rings.points)))
    filled = np.flatnonzero(np.diff(offsets))
    for point, factors in enumerate(_factors(phi, offsets, rings)):
        g[filled, point] = np.multiply.reduceat(factors, offsets[filled])
    return g


def bin_quotients(
    phi: Array, offsets: Array, rings: Rings, g: Array, c: Array | None, multiples: list[int], bins: Bins
) -> Array:
    counts, width = np.diff(offsets), bins.count + 1
    cells = bins.places + np.repeat(bins.slots * width, counts)
    waves = [np.exp(1j * m * rings.harmonic * phi) * (1 if c is None else c) for m in multiples]
    total = np.zeros((bins.rows * width, len(multiples), len(rings.points)))
    for point, factors in enumerate(_factors(phi, offsets, rings)):
        others = np.repeat(g[:, point], counts) / factors
        for place, (m, wave) in enumerate(zip(multiples, waves, strict=True)):
            turned = (wave * np.exp(-1j * m * np.angle(rings.points[point]))).real
            total[:, place, point] = _histogram(cells, turned * others, len(total)).real
    return total.reshape(bins.rows, width, *total.shape[1:])[:, :-1]


def count_hits(phi: Array, pt: Array, y: Array, which: Array | None, maps: list[bh.Histogram]) -> None:
    if which is None:
        maps[0].fill(wrapped(phi), pt, y)
        return
    every = bh.Histogram(*maps[0].axes, bh.axis.Integer(0, len(maps), underflow=False, overflow=False))
    every.fill(wrapped(phi), pt, y, which)
    for place, hits in enumerate(maps):
        hits.view(flow=True)[...] += every.view(flow=True)[..., place]
