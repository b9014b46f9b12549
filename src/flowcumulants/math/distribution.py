"""The weighted distribution of a value in many groups of events, in bounded memory, and its percentiles.

Each distinct value has an entry. Where there are too many, the last bits of all values are dropped.
How many depends only on the set of values, so the outcome does not depend on their order.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..core.hints import Array
from .grouping import distinct_rows

MOST_ENTRIES = 2**20
_MOST_BITS_DROPPED = 46  # of 52; a value is then known to 1 part in 64


class ValueHistogram(NamedTuple):
    """Entries that reach from `low` up to `high`, in rising order. The two are equal for exact values."""

    low: Array
    high: Array
    weights: Array
    events: Array

    def part(self, chosen: Array | slice) -> "ValueHistogram":
        return ValueHistogram(*(column[chosen] for column in self))


class _Entries(NamedTuple):
    groups: Array  # (entry, label)
    keys: Array
    weights: Array
    events: Array


def _flipped(bits: Array) -> Array:
    """Turns the bits of doubles into integers of the same order, and back."""
    return np.where(bits < 0, bits ^ np.int64(2**63 - 1), bits)


class Distribution:
    def __init__(self) -> None:
        self._parts: list[_Entries] = []
        self._dropped_bits = 0
        self._size = 0
        self._size_when_merged = 0

    def fill(self, groups: Array, values: Array, weights: Array) -> None:
        """`groups` is (event, label), of whole numbers. The values and the weights are (event,)."""
        keys = _flipped((values.astype(float) + 0.0).view(np.int64))  # adding 0 turns -0 into 0
        self._append([_Entries(groups, keys, weights, np.ones(len(keys)))])

    def __iadd__(self, other: "Distribution") -> "Distribution":
        self._dropped_bits = max(self._dropped_bits, other._dropped_bits)
        self._append(other._parts)
        return self

    def _append(self, parts: list[_Entries]) -> None:
        self._parts += parts
        self._size += sum(len(part.keys) for part in parts)
        if self._size > 2 * self._size_when_merged + MOST_ENTRIES // 16:
            self._merge()

    def _merge(self) -> None:
        groups, keys, weights, events = map(np.concatenate, zip(*self._parts, strict=True))
        group = distinct_rows(groups)[1]
        order = np.lexsort([keys, group])
        keys = keys[order]
        starts_group = np.diff(group[order], prepend=-1) != 0
        while True:
            keys = keys >> self._dropped_bits << self._dropped_bits
            starts = np.flatnonzero(starts_group | (keys != np.roll(keys, 1)))
            if len(starts) <= MOST_ENTRIES or self._dropped_bits == _MOST_BITS_DROPPED:
                break
            self._dropped_bits += 1
        totals = [np.add.reduceat(column[order], starts) for column in (weights, events)]
        self._parts = [_Entries(groups[order[starts]], keys[starts], *totals)]
        self._size = self._size_when_merged = len(starts)

    def by_group(self) -> Iterator[tuple[tuple[int, ...], ValueHistogram]]:
        """Each group that has events, in rising order of its labels."""
        if not self._size:
            return
        self._merge()
        groups, keys, weights, events = self._parts[0]
        low = _flipped(keys).view(float)
        high = _flipped(keys + (2**self._dropped_bits - 1)).view(float)
        mantissa, exponent = np.frexp(weights)
        weights = np.ldexp(
            np.round(mantissa * 2**30), exponent - 30
        )  # hides the order in which they were added
        whole = ValueHistogram(low, high, weights, events)
        starts = [0, *(np.flatnonzero(np.diff(groups, axis=0).any(axis=1)) + 1)]
        for start, stop in zip(starts, [*starts[1:], len(keys)], strict=True):
            yield tuple(groups[start].tolist()), whole.part(slice(start, stop))


def pooled(histograms: Sequence[ValueHistogram]) -> ValueHistogram:
    """Several groups of one distribution, as one."""
    low, high, weights, events = map(np.concatenate, zip(*histograms, strict=True))
    distinct, first, entry = np.unique(low, return_index=True, return_inverse=True)
    return ValueHistogram(
        distinct, high[first], np.bincount(entry, weights), np.bincount(entry, events)
    )


def values_at(histogram: ValueHistogram, shares: Sequence[float]) -> list[float]:
    """The values below which these shares of the weight lie.

    Each is midway between two neighbouring values, at the step nearest to its share. Events of
    equal value, such as one multiplicity, thereby stay together. Within an entry that holds a
    range of values it is interpolated.
    """
    low, high, weights, _ = histogram
    below = np.append(
        0, np.maximum.accumulate(np.cumsum(weights / weights.sum()))
    )  # weights may be negative
    steps = np.concatenate(
        [low[:1], (low[1:] + high[:-1]) / 2, high[-1:] + 1e-6 * (1 + abs(high[-1]))]
    )
    found = []
    for share in shares:
        entry = int(np.searchsorted(below, share)) - 1
        if 0 <= entry < len(low) and share < 1 and high[entry] > low[entry]:
            value = np.interp(share, below[entry : entry + 2], [low[entry], high[entry]])
        else:
            value = steps[np.abs(below - share).argmin()]
        found.append(float(f"{value:.9g}"))
    return found
