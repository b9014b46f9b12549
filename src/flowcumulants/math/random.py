"""Random choices that depend only on the seed and on the event's own content.

Each event has a hash of 64 bits. It seeds a sequence of random numbers, and each choice uses its
own position in that sequence. So no choice depends on the order of the events.
"""

import numpy as np

from ..core.hints import Array

STEP = 0x9E3779B97F4A7C15
MULTIPLIERS = (0xBF58476D1CE4E5B9, 0x94D049BB133111EB)

# The positions in an event's sequence.
_SUBSAMPLE = 1
_ROTATION = 2
_FIRST_DRAW = 3


def mix(x: Array) -> Array:
    """Scramble unsigned 64-bit integers with SplitMix64 (after Steele, Lea and Flood, 2014)."""
    x = x + np.uint64(STEP)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(MULTIPLIERS[0])
    x = (x ^ (x >> np.uint64(27))) * np.uint64(MULTIPLIERS[1])
    return x ^ (x >> np.uint64(31))


def seeded(content: Array, seed: int) -> Array:
    """Combine the hash of each event's content (event,) with the seed, into its final hash."""
    return mix(content ^ mix(np.array([seed], np.uint64)))


def _uniform(hashes: Array, position: int) -> Array:
    """Give the number in [0, 1) at a position of each event's sequence, as (event,)."""
    bits = mix(hashes + np.uint64(position * STEP % 2**64))
    return (bits >> np.uint64(11)) * 2.0**-53  # a double holds 53 of them


def subsamples(hashes: Array, count: int) -> Array:
    """Assign each event to one of `count` subsamples, as (event,)."""
    return (_uniform(hashes, _SUBSAMPLE) * count).astype(np.int64)


def angles(hashes: Array) -> Array:
    """Give each event an angle in [0, 2π) to be rotated by, as (event,)."""
    return 2 * np.pi * _uniform(hashes, _ROTATION)


def draw(hashes: Array, offsets: Array, wanted: Array) -> Array:
    """Draw `wanted` (event,) particles of each event, every such set being equally likely.

    Each particle in turn is taken with probability (still wanted) / (still to come). This is
    Algorithm S of Knuth, The Art of Computer Programming, Sec. 3.4.2. The chance depends on the
    particle's position and not on its φ, or particles of equal φ would be drawn together.

    Returns:
        The mask of the drawn particles, as (particle,).
    """
    # With the largest events first, those that still have particles are always the first few.
    counts = np.diff(offsets)
    order = np.argsort(-counts)
    hashes = hashes[order]
    starts = offsets[order]
    counts = counts[order]
    still_wanted = wanted[order]
    positions = np.arange(counts.max(initial=0))
    events_that_reach = np.searchsorted(-counts, -positions)

    drawn = np.zeros(offsets[-1], bool)
    for position, events in enumerate(events_that_reach):
        chance = _uniform(hashes[:events], _FIRST_DRAW + position)
        still_to_come = counts[:events] - position
        is_taken = chance * still_to_come < still_wanted[:events]
        drawn[starts[:events] + position] = is_taken
        still_wanted[:events] -= is_taken
    return drawn
