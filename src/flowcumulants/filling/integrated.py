"""Each event's generating functions, and the other sums over its reference particles."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..engine.backend import Backend, Rings, Terms, pick
from ..hints import Array
from ..layout import Channel, Correlator, Layout
from ..math import interpolation, series
from ..selection.select import Tracks, times


@dataclass
class EventValues:
    """What the reference particles of each event give. The event is the last axis."""

    scale: Array  # 1/M in u, or 1 for tuples
    g: Array  # (a, b, channel, event), or for points (channel, event, point)
    row: Array  # the integrated part of the row


def generating_factors(tracks: Tracks, side: int) -> list[Array | None]:
    """|u| up to the event's scale, for each weight: c·w in G on that side of the gap, else 0."""
    present = times(tracks.presence, tracks.sides[side])
    return [times(present, weight) for weight in tracks.weights]


def rings(layout: Layout, channel: Channel, factor: Array | None, scale: Array) -> Rings:
    assert layout.rings is not None
    return Rings(channel.harmonic, factor, scale, interpolation.points(layout.r0(channel), *layout.rings).ravel())


def _inverse(x: Array) -> Array:
    return np.divide(1.0, x, out=np.zeros(x.shape), where=x > 0)


def event_values(tracks: Tracks, layout: Layout, backend: Backend) -> EventValues:
    terms, subset, fields = Terms(), tracks.subset, layout.fields
    c, present = tracks.correction, tracks.presence
    factors = [generating_factors(tracks, side) for side in range(layout.sides)]
    in_g = None if present is c else (np.asarray(present) > 0) * 1.0
    sizes = [terms.add(product, 0) for product in ([in_g], [present], [present, present])]
    by_side = [terms.add([in_g, side], 0) for side in tracks.sides]
    w2 = [terms.add([c, weight, weight], 0) for weight in tracks.weights]
    signed = [(None if w is None else w if w.min(initial=0) >= 0 else np.abs(w), w) for w in tracks.weights]
    acceptance = [
        [[[terms.add([c, side, w], k) for k in range(2 * layout.top + 1)] for w in both] for both in signed]
        for side in tracks.sides
    ]
    correlators = {key: _correlator(key, tracks, terms) for key in layout.correlators}
    logarithm = None if layout.rings else _logarithm(layout, factors, terms)

    sums = backend.event_sums(subset.phi, subset.offsets, terms)
    count, total, squares = pick(sums, sizes).real
    scale = np.ones(len(count)) if layout.method == "qcumulant" else _inverse(total)
    row = np.empty((layout.integrated, len(count)), complex)

    def put(key: Any, values: Array) -> None:
        row[fields.span(key)] = values.reshape(-1, len(count))

    effective = total**2 * _inverse(squares)
    put(
        "events",
        np.array([np.ones(len(count)), count, count**2, effective, _inverse(effective), np.diff(subset.offsets)]),
    )
    put("w2", pick(sums, w2))
    put("acceptance", pick(sums, acceptance))
    for key, moments in correlators.items():
        put(key, moments(sums))
    if logarithm is None:
        all_rings = (rings(layout, channel, factors[0][channel.weight], scale) for channel in layout.channels)
        g = np.array([backend.products(subset.phi, subset.offsets, each) for each in all_rings])
        put("G", g.transpose(0, 2, 1) - 1)  # without the 1, the sum over events keeps more digits
    else:
        g = series.exp(logarithm(sums, scale))
        g *= _has_tuples(layout.size, pick(sums, by_side).real)[:, :, None]
        put("G", g.transpose(2, 0, 1, 3))
    return EventValues(scale, g, row)


def _logarithm(layout: Layout, factors: list[list[Array | None]], terms: Terms) -> Callable[[Array, Array], Array]:
    """ln G[a, b] from the power sum Σ u^a ū^b. With a gap, z̄ belongs to one side and z to the other."""
    handles = np.zeros((layout.size, layout.size, len(layout.channels), 2), int)
    constants = np.zeros((layout.size, layout.size))
    for a, b in np.ndindex(*constants.shape):
        if a + b and (layout.sides == 1 or a * b == 0):
            constants[a, b] = series.log_factor(a, b)
            side = factors[0 if a else -1]
            handles[a, b] = [terms.add([side[w]] * (a + b), n * (a - b)) for n, w in layout.channels]

    def logarithm(sums: Array, scale: Array) -> Array:
        powers = np.vander(scale, layout.size, increasing=True).T
        return pick(sums, handles) * (constants[..., None] * powers[:, None] * powers)[:, :, None]

    return logarithm


def _has_tuples(size: int, counts: Array) -> Array:
    """Where an event has enough particles. Elsewhere G is zero, but would be left with rounding."""
    a, b = np.indices((size, size))[..., None]
    return a + b <= counts[0] if len(counts) == 1 else (a <= counts[0]) & (b <= counts[1])


def _correlator(key: Correlator, tracks: Tracks, terms: Terms) -> Callable[[Array], Array]:
    """For each subset of the members, the mean over distinct tuples times the event's multiplicity."""
    side = None if key.side is None else tracks.sides[key.side]
    subsets = key.subsets()
    base = {subset: [side] + [tracks.correction] * len(subset) for subset in subsets}
    counting = [terms.add(base[subset], 0) for subset in subsets]
    waving = [
        terms.add(
            base[subset] + [tracks.weights[key.members[i].weight] for i in subset],
            sum(key.members[i].harmonic for i in subset),
        )
        for subset in subsets
    ]

    def moments(sums: Array) -> Array:
        counts = dict(zip(subsets, pick(sums, counting).real, strict=True))
        waves = dict(zip(subsets, pick(sums, waving), strict=True))
        weight = np.where(counts[()] >= len(key.members), counts[()], 0.0)
        means = [_distinct(waves, subset) * _inverse(_distinct(counts, subset)) for subset in subsets[1:]]
        return weight * np.array([np.ones(len(weight)), *means])

    return moments


def _distinct(sums: dict[tuple[int, ...], Array], subset: tuple[int, ...]) -> Array:
    """The sum over tuples of distinct particles, from the sums in which members coincide."""
    if len(subset) == 1:
        return sums[subset]
    if len(subset) == 2:
        return sums[subset[:1]] * sums[subset[1:]] - sums[subset]
    pairs = sums[0, 1] * sums[2,] + sums[0, 2] * sums[1,] + sums[1, 2] * sums[0,]
    return sums[0,] * sums[1,] * sums[2,] - pairs + 2 * sums[subset]
