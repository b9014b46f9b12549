"""Which rows of a class's sums are finished together as one narrow class.

A row's label says which narrow class its events are in or, without narrow classes, which part of
the class. A partition gathers neighbouring labels.
"""

from dataclasses import dataclass

import numpy as np

from ...config import Config
from ...core.hints import Array
from ...math.grouping import distinct_rows
from ...selection.narrow import has_narrow_classes
from .groups import Rows

# What a narrow class needs in each run and vertex bin:
_LEAST_EVENTS = 10
_LEAST_EVENTS_FOR_AUTO = 30  # with events.narrow = "auto"
_LEAST_SUBSAMPLES = 8
_EVENTS_PER_FOURTH_ROOT = 4.0  # times N^(1/4); c{4} is then off by at most a fifth of its error

_SMALLEST_HALF = 0.05  # the least share of the events that a half of a class may have


def is_in_narrow_classes(config: Config, event_class: int) -> bool:
    """Say whether the config cuts one of its `event_classes` into narrow classes."""
    centrality_class = event_class // len(config.shapes)
    return has_narrow_classes(config.events, centrality_class)


@dataclass(frozen=True)
class Partition:
    """The narrow classes of one class of events. All three arrays are (label,)."""

    labels: Array  # those that occur, rising
    classes: Array  # each label's narrow class, counted from 0
    events: Array  # each label's number of events

    @property
    def count(self) -> int:
        """The number of narrow classes."""
        return int(self.classes.max(initial=0)) + 1

    def of(self, rows: Rows) -> Array:
        """Give each row's narrow class."""
        return self.classes[np.searchsorted(self.labels, rows.labels["narrow"])]

    def _with(self, classes: Array) -> "Partition":
        return Partition(self.labels, classes.astype(np.int64), self.events)

    def doubled(self) -> "Partition":
        """Join neighbouring narrow classes two by two."""
        return self._with(self.classes // 2)

    def halved(self) -> "Partition | None":
        """Cut a whole class into two of nearly equal size, if the labels allow it."""
        share_below = np.cumsum(self.events)[:-1] / self.events.sum()
        imbalance = np.abs(share_below - 0.5)
        if not len(imbalance) or imbalance.min() > 0.5 - _SMALLEST_HALF:
            return None
        is_upper = np.arange(len(self.labels)) > imbalance.argmin()
        return self._with(is_upper)

    def shares(self) -> Array:
        """Give each narrow class's share of the events."""
        return np.bincount(self.classes, self.events) / self.events.sum()

    def mean_square_width(self) -> float:
        """Give the narrow classes' mean square width, in units of one label's.

        An even distribution of width w has the variance w²/12. Each label adds its own width of 1.
        """
        events = np.bincount(self.classes, self.events)
        centres = np.bincount(self.classes, self.events * self.labels) / events
        deviations = self.labels - centres[self.classes]
        variance = float(np.average(deviations**2, weights=self.events))
        return 1 + 12 * variance


def partition_of(config: Config, event_class: int, rows: Rows, is_older: bool) -> Partition:
    """Make the narrow classes that the config asks for, with sparse ones joined to neighbours."""
    labels, label_of_row = np.unique(rows.labels["narrow"], return_inverse=True)
    events = np.bincount(label_of_row, rows.block("events/count"), len(labels))
    if not len(labels) or not is_in_narrow_classes(config, event_class):
        return Partition(labels, np.zeros(len(labels), np.int64), events)

    least_events = _LEAST_EVENTS_FOR_AUTO if config.events.narrow == "auto" else 0
    least_subsamples = 0
    if not is_older:
        # The jackknife takes out a bias of 1/n for groups of n events, but needs several subsamples
        # in each. It leaves one of 1/n², which must stay below the error of 1/√N for all N events.
        for_second_order = int(_EVENTS_PER_FOURTH_ROOT * events.sum() ** 0.25)
        least_events = max(least_events, _LEAST_EVENTS, for_second_order)
        filled_subsamples = len(np.unique(rows.labels["subsample"]))
        least_subsamples = min(_LEAST_SUBSAMPLES, filled_subsamples // 2)

    # A cell is a run and vertex bin. Each cell's subsamples get numbers of their own.
    cells, cell_of_row = distinct_rows(np.column_stack([rows.labels["run"], rows.labels["vertex"]]))
    subsamples = cell_of_row * config.events.subsamples + rows.labels["subsample"]
    order = np.argsort(label_of_row, kind="stable")
    ends = np.cumsum(np.bincount(label_of_row))
    by_label = np.split(subsamples[order], ends[:-1])
    classes = _joined(events, by_label, least_events * len(cells), least_subsamples * len(cells))
    return Partition(labels, classes, events)


def _joined(
    events: Array, subsamples: list[Array], least_events: int, least_subsamples: int
) -> Array:
    """Give each label's narrow class, from each label's events and the subsamples that they are in.

    A class takes labels until it has enough events and distinct subsamples. Labels that are left
    over at the end join the last complete class.
    """
    classes = np.zeros(len(events), np.int64)
    complete = 0
    events_so_far = 0.0
    subsamples_so_far: set[int] = set()
    for index, count in enumerate(events):
        classes[index] = complete
        events_so_far += count
        subsamples_so_far.update(subsamples[index].tolist())
        if events_so_far >= least_events and len(subsamples_so_far) >= least_subsamples:
            complete += 1
            events_so_far = 0.0
            subsamples_so_far = set()
    return np.minimum(classes, max(complete - 1, 0))
