"""The limits of classes that are given as percentiles, and where each event lies among them."""

from typing import NamedTuple

import numpy as np

from ..config.events import Centrality, Shape
from ..core.hints import Array
from ..errors import FlowError, listing


class Limits(NamedTuple):
    table: Array  # (row, limit), rising along each row
    rows: Array  # (event,): the row that holds for each event


class Ranked(NamedTuple):
    """Where events lie among the limits. All arrays are (event,)."""

    classes: Array  # -1 for none
    positions: Array  # the number of limits that the value has reached
    values: Array
    lower: Array  # the limits on either side of the value; infinite where there is none
    upper: Array


def centrality_limits(centrality: Centrality, runs: Array, counting: Array) -> Limits:
    """Give the limits of the value times `centrality.sign`, which makes them rise.

    The events in the mask `counting` must have limits for their run.
    """
    known = centrality.at_by_run
    if not known:
        return Limits(centrality.sign * np.array([centrality.at]), np.zeros(len(runs), np.int64))
    missing = [run for run in np.unique(runs[counting]).tolist() if str(run) not in known]
    if missing:
        raise FlowError(
            f"events.centrality.at_by_run has no entry for run {listing(missing)}. Take the "
            "percentiles from input that has every run, or cut the run away with events.cut."
        )
    distinct, rows = np.unique(runs, return_inverse=True)
    any_run = next(iter(known.values()))  # for events that are left out anyway
    table = [known.get(str(run), any_run) for run in distinct.tolist()]
    return Limits(centrality.sign * np.array(table or [any_run]), rows)


def shape_limits(shape: Shape, centrality_classes: Array, narrow_classes: Array) -> Limits:
    """Give the limits of each event's class, or of the nearest narrow class that has any."""
    if not shape.at_narrow:
        return Limits(np.array(shape.at), centrality_classes)
    rows = np.zeros(len(narrow_classes), np.int64)
    first_row = 0
    for index, labels in enumerate(map(np.array, shape.at_narrow.labels)):
        members = centrality_classes == index
        midpoints = (labels[1:] + labels[:-1]) / 2
        rows[members] = first_row + np.searchsorted(midpoints, narrow_classes[members])
        first_row += len(labels)
    return Limits(np.concatenate(shape.at_narrow.at), rows)


def rank(values: Array, percentiles: list[float], limits: Limits) -> Ranked:
    """Hold each event's value against its limits.

    A class includes its lower limit only. The percentiles 0 and 100 set no limit.
    """
    table = np.full((len(limits.table), len(percentiles) + 2), np.inf)
    table[:, 1:-1] = limits.table
    table[:, 0] = -np.inf
    if percentiles[0] == 0:
        table[:, 1] = -np.inf
    if percentiles[-1] == 100:
        table[:, -2] = np.inf
    if len(table) == 1:
        positions = np.searchsorted(table[0, 1:-1], values, side="right")
    else:
        positions = np.zeros(len(values), np.int64)
        for column in table.T[1:-1]:
            positions += values >= column[limits.rows]
    has_class = np.isfinite(values) & (positions < len(percentiles))
    return Ranked(
        classes=np.where(has_class, positions - 1, -1),
        positions=positions,
        values=values,
        lower=table[limits.rows, positions],
        upper=table[limits.rows, positions + 1],
    )
