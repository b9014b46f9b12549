"""Random choices that depend only on the seed and on the event's own content."""

import numpy as np

from ..core.hints import Array

STEP = 0x9E3779B97F4A7C15
MULTIPLIERS = (0xBF58476D1CE4E5B9, 0x94D049BB133111EB)
_SUBSAMPLE, _ROTATION, _DRAW = 1, 2, 3


def mix(x: Array) -> Array:
    """The SplitMix64 scrambler, on unsigned 64-bit integers."""
    x = x + np.uint64(STEP)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(MULTIPLIERS[0])
    x = (x ^ (x >> np.uint64(27))) * np.uint64(MULTIPLIERS[1])
    return x ^ (x >> np.uint64(31))


def seeded(content: Array, seed: int) -> Array:
    return mix(content ^ mix(np.array([seed], np.uint64)))


def _uniform(hashes: Array, stream: int) -> Array:
    return (mix(hashes + np.uint64(stream * STEP % 2**64)) >> np.uint64(11)) * 2.0**-53


def subsamples(hashes: Array, count: int) -> Array:
    return (_uniform(hashes, _SUBSAMPLE) * count).astype(np.int64)


def angles(hashes: Array) -> Array:
    return 2 * np.pi * _uniform(hashes, _ROTATION)


def draw(hashes: Array, offsets: Array, wanted: Array) -> Array:
    """A mask with `wanted` particles of each event, every such set being equally likely.

    Each particle in turn is taken with probability (still wanted) / (still to come). The chance
    depends on its place and not on its φ, or particles of equal φ would be drawn together.
    """
    counts = np.diff(offsets)
    order = np.argsort(-counts)
    hashes, starts, counts, missing = hashes[order], offsets[order], counts[order], wanted[order]
    taken = np.zeros(offsets[-1], bool)
    for place, n in enumerate(np.searchsorted(-counts, -np.arange(counts.max(initial=0)))):
        take = _uniform(hashes[:n], _DRAW + place) * (counts[:n] - place) < missing[:n]
        taken[starts[:n] + place] = take
        missing[:n] -= take
    return taken
