"""The weighted distribution of a value in many groups of events, and its percentiles.

Each distinct value has an entry. Where there are too many for the memory, the last bits of all
values are dropped. How many depends only on the set of values, so the outcome does not depend on
their order.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..core.hints import Array
from .grouping import distinct_rows

MOST_ENTRIES = 2**20
_MOST_BITS_DROPPED = 46  # of 52; a value is then known to 1 part in 64
_BITS_OF_A_WEIGHT = 30


class ValueHistogram(NamedTuple):
    """Entries that reach from `low` up to `high`, in rising order. All arrays are (entry,).

    The two ends are equal where values are kept exactly.
    """

    low: Array
    high: Array
    weights: Array
    events: Array

    def part(self, chosen: Array | slice) -> "ValueHistogram":
        return ValueHistogram(*(column[chosen] for column in self))


class _Entries(NamedTuple):
    """Entries in any order. The same group and key may come more than once."""

    groups: Array  # (entry, label)
    keys: Array  # (entry,): the values, as integers of the same order
    weights: Array  # (entry,)
    events: Array  # (entry,)


def _flipped(bits: Array) -> Array:
    """Turn the bits of doubles into integers of the same order, or back."""
    return np.where(bits < 0, bits ^ np.int64(2**63 - 1), bits)


def _rounded(weights: Array) -> Array:
    """Round sums of weights, to hide the order in which they were added."""
    mantissa, exponent = np.frexp(weights)
    whole = np.round(mantissa * 2**_BITS_OF_A_WEIGHT)
    return np.ldexp(whole, exponent - _BITS_OF_A_WEIGHT)


class Distribution:
    """Collects one value of each event, by group. Distributions can be added."""

    def __init__(self) -> None:
        self._parts: list[_Entries] = []
        self._dropped_bits = 0
        self._size = 0
        self._size_when_merged = 0

    def fill(self, groups: Array, values: Array, weights: Array) -> None:
        """Add events: their groups as whole numbers (event, label), values and weights (event,)."""
        doubles = values.astype(float) + 0.0  # adding 0 turns -0 into 0
        keys = _flipped(doubles.view(np.int64))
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
        """Sort the entries and join equal ones, dropping more bits until few enough are left."""
        groups, keys, weights, events = map(np.concatenate, zip(*self._parts, strict=True))
        _, group_of_entry = distinct_rows(groups)
        order = np.lexsort([keys, group_of_entry])
        keys = keys[order]
        starts_group = np.diff(group_of_entry[order], prepend=-1) != 0
        while True:
            keys = (keys >> self._dropped_bits) << self._dropped_bits
            starts_value = keys != np.roll(keys, 1)
            starts = np.flatnonzero(starts_group | starts_value)
            if len(starts) <= MOST_ENTRIES or self._dropped_bits == _MOST_BITS_DROPPED:
                break
            self._dropped_bits += 1
        merged = _Entries(
            groups=groups[order[starts]],
            keys=keys[starts],
            weights=np.add.reduceat(weights[order], starts),
            events=np.add.reduceat(events[order], starts),
        )
        self._parts = [merged]
        self._size = len(starts)
        self._size_when_merged = len(starts)

    def by_group(self) -> Iterator[tuple[tuple[int, ...], ValueHistogram]]:
        """Yield the labels and the histogram of each group that has events, in rising order."""
        if not self._size:
            return
        self._merge()
        groups, keys, weights, events = self._parts[0]
        last_keys = keys + (2**self._dropped_bits - 1)
        low = _flipped(keys).view(float)
        high = _flipped(last_keys).view(float)
        all_groups = ValueHistogram(low, high, _rounded(weights), events)
        changes_group = np.diff(groups, axis=0).any(axis=1)
        starts = [0, *(np.flatnonzero(changes_group) + 1)]
        stops = [*starts[1:], len(keys)]
        for start, stop in zip(starts, stops, strict=True):
            labels = tuple(groups[start].tolist())
            yield labels, all_groups.part(slice(start, stop))


def pooled(histograms: Sequence[ValueHistogram]) -> ValueHistogram:
    """Add up the histograms of several groups of one distribution."""
    low, high, weights, events = map(np.concatenate, zip(*histograms, strict=True))
    distinct, first, entry = np.unique(low, return_index=True, return_inverse=True)
    return ValueHistogram(
        low=distinct,
        high=high[first],
        weights=np.bincount(entry, weights),
        events=np.bincount(entry, events),
    )


def values_at(histogram: ValueHistogram, shares: Sequence[float]) -> list[float]:
    """Find the values below which these shares of the weight lie.

    Each is midway between two neighbouring values, at the step nearest to its share. Events of
    equal value, such as one multiplicity, thereby stay together. Within an entry that holds a
    range of values it is interpolated.
    """
    low, high, weights, _ = histogram
    cumulative = np.cumsum(weights / weights.sum())
    never_falling = np.maximum.accumulate(cumulative)  # weights may be negative
    share_below = np.append(0, never_falling)  # at each step
    midways = (low[1:] + high[:-1]) / 2
    above_all = high[-1:] + 1e-6 * (1 + abs(high[-1]))
    steps = np.concatenate([low[:1], midways, above_all])

    values = []
    for share in shares:
        entry = int(np.searchsorted(share_below, share)) - 1
        is_inside = 0 <= entry < len(low) and share < 1
        if is_inside and high[entry] > low[entry]:
            value = np.interp(share, share_below[entry : entry + 2], [low[entry], high[entry]])
        else:
            value = steps[np.abs(share_below - share).argmin()]
        values.append(float(f"{value:.9g}"))
    return values
