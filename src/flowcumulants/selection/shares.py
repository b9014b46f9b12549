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
    distinct, row_of_event = distinct_rows(np.column_stack(labels).astype(np.int64))
    for row, total in zip(
        distinct.tolist(), np.bincount(row_of_event, amounts).tolist(), strict=True
    ):
        tally[(*path, *map(str, row))] += int(total)


def count(
    tally: Tally, name: str, ranked: Ranked, groups: Array, weights: Array, counting: Array
) -> None:
    """Count the events of each group by their position among the limits. The arrays are (event,).

    They are also counted by their distance from the limits, in powers of two. If the values are
    whole numbers, or have other ties, the nearest power then holds the events of a single value.
    """
    labels = [groups[counting], ranked.positions[counting]]
    mantissas, exponents = np.frexp(weights[counting])
    mantissas = np.round(mantissas * 2**_MANTISSA_BITS)
    _add(tally, ("shares", name, "events"), labels)
    _add(tally, ("shares", name, "weights"), [*labels, exponents], mantissas)
    _add(
        tally, ("shares", name, "squares"), [*labels, exponents], mantissas**2 // 2**_MANTISSA_BITS
    )
    for side, limits in (("above", ranked.lower[counting]), ("below", ranked.upper[counting])):
        finite = np.isfinite(limits)
        distances = np.abs(ranked.values[counting][finite] - limits[finite])
        powers = np.frexp(np.maximum(distances, _CLOSEST * np.abs(limits[finite]) + 1e-300))[1]
        _add(tally, ("shares", name, side), [*(each[finite] for each in labels), powers])


def count_outside_shapes(
    tally: Tally, centrality_classes: Array, narrow_classes: Array, outside: Array
) -> None:
    _add(tally, _OUTSIDE, [centrality_classes[outside], narrow_classes[outside]])


def outside_shapes(tally: Tally) -> list[tuple[int, int, int]]:
    """The events that are in no shape class: rows of the centrality class, the narrow class and their number."""
    return [
        (int(path[2]), int(path[3]), events)
        for path, events in tally.items()
        if path[:2] == _OUTSIDE
    ]


@dataclass
class Shares:
    """All are (group, position). Limit i lies between the positions i and i + 1."""

    events: Array
    weights: Array
    squares: Array  # of the weights
    at_lower_limit: Array  # the events with the position's lowest value
    at_upper_limit: Array


def read(tally: Tally, name: str, groups: int, limits: int) -> Shares:
    totals = {
        kind: np.zeros((groups, limits + 1))
        for kind in ("events", "weights", "squares", "above", "below")
    }
    rows = [
        (path[2], [int(label) for label in path[3:]], amount)
        for path, amount in tally.items()
        if path[:2] == ("shares", name)
    ]
    for kind, (group, position, *power), amount in sorted(rows, reverse=True):
        if kind in ("above", "below", "events"):
            totals[kind][group, position] = amount  # the nearest comes last
        else:
            exponent = power[0] * (2 if kind == "squares" else 1)
            totals[kind][group, position] += np.ldexp(float(amount), exponent - _MANTISSA_BITS)
    return Shares(*totals.values())
