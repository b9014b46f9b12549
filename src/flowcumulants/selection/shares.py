"""Counts from which `finish` tells what share of the events each percentile class holds.

They go into the tally, because they include the events that are in no class. A tally holds whole
numbers, so weights are kept as sums of mantissas for each power of two. Those add exactly.
"""

from dataclasses import dataclass

import numpy as np

from ..core.columns import Tally
from ..core.hints import Array
from ..math.grouping import distinct_rows
from .percentiles import Ranked

_MANTISSA_BITS = 16
_CLOSEST = 2.0**-14  # of a limit's size; values that are closer to it count as one
_OUTSIDE = ("shares", "outside the shape classes")


def _add(
    tally: Tally, path: tuple[str, ...], labels: list[Array], amounts: Array | None = None
) -> None:
    """Add each event's amount, or 1, under the path and the event's labels."""
    distinct, row_of_event = distinct_rows(np.column_stack(labels).astype(np.int64))
    totals = np.bincount(row_of_event, amounts)
    for row, total in zip(distinct.tolist(), totals.tolist(), strict=True):
        tally[(*path, *map(str, row))] += int(total)


def count(
    tally: Tally, name: str, ranked: Ranked, groups: Array, weights: Array, counting: Array
) -> None:
    """Count the events of each group by their position among the limits. The arrays are (event,).

    They are also counted by their distance from the limits, in powers of two. If the values are
    whole numbers, or have other ties, the nearest power then holds the events of a single value.
    """
    groups = groups[counting]
    positions = ranked.positions[counting]
    _add(tally, ("shares", name, "events"), [groups, positions])

    fractions, exponents = np.frexp(weights[counting])
    mantissas = np.round(fractions * 2**_MANTISSA_BITS)
    squares = mantissas**2 // 2**_MANTISSA_BITS
    _add(tally, ("shares", name, "weights"), [groups, positions, exponents], mantissas)
    _add(tally, ("shares", name, "squares"), [groups, positions, exponents], squares)

    values = ranked.values[counting]
    for side, limits in (("above", ranked.lower[counting]), ("below", ranked.upper[counting])):
        finite = np.isfinite(limits)
        distances = np.abs(values[finite] - limits[finite])
        closest = _CLOSEST * np.abs(limits[finite]) + 1e-300
        _, powers = np.frexp(np.maximum(distances, closest))
        _add(tally, ("shares", name, side), [groups[finite], positions[finite], powers])


def count_outside_shapes(
    tally: Tally, centrality_classes: Array, narrow_classes: Array, outside: Array
) -> None:
    """Count the events of the mask `outside`, which are in no shape class."""
    _add(tally, _OUTSIDE, [centrality_classes[outside], narrow_classes[outside]])


def outside_shapes(tally: Tally) -> list[tuple[int, int, int]]:
    """Read those counts, as rows of the centrality class, the narrow class and the events."""
    rows = []
    for path, events in tally.items():
        if path[:2] == _OUTSIDE:
            centrality_class, narrow_class = path[2:]
            rows.append((int(centrality_class), int(narrow_class), events))
    return rows


@dataclass
class Shares:
    """All are (group, position). Limit i lies between the positions i and i + 1."""

    events: Array
    weights: Array
    squares: Array  # of the weights
    at_lower_limit: Array  # the events with the position's lowest value
    at_upper_limit: Array


def read(tally: Tally, name: str, groups: int, limits: int) -> Shares:
    """Turn what `count` has tallied under a name into arrays."""
    rows = []
    for path, amount in tally.items():
        if path[:2] == ("shares", name):
            kind, *labels = path[2:]
            rows.append((kind, [int(label) for label in labels], amount))

    kinds = ("events", "weights", "squares", "above", "below")
    totals = {kind: np.zeros((groups, limits + 1)) for kind in kinds}
    for kind, (group, position, *power), amount in sorted(rows, reverse=True):
        if kind in ("weights", "squares"):
            exponent = 2 * power[0] if kind == "squares" else power[0]
            totals[kind][group, position] += np.ldexp(float(amount), exponent - _MANTISSA_BITS)
        else:
            totals[kind][group, position] = amount  # of several distances, the nearest comes last
    return Shares(*totals.values())
