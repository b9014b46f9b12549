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

_LEAST_EVENTS = 10  # of a narrow class, in each run and vertex bin
_LEAST_FOR_AUTO = 30
_LEAST_SUBSAMPLES = 8
_SECOND_ORDER = 4.0  # times N^(1/4) events; c{4} is then off by at most a fifth of its error
_SMALLEST_HALF = 0.05  # of the events


@dataclass(frozen=True)
class Partition:
    labels: Array  # (label,): those that occur, rising
    classes: Array  # (label,): each one's narrow class, counted from 0
    events: Array  # (label,)

    @property
    def count(self) -> int:
        return int(self.classes.max(initial=0)) + 1

    def of(self, rows: Rows) -> Array:
        """Each row's narrow class."""
        return self.classes[np.searchsorted(self.labels, rows.labels["narrow"])]

    def _with(self, classes: Array) -> "Partition":
        return Partition(self.labels, classes.astype(np.int64), self.events)

    def doubled(self) -> "Partition":
        """Neighbouring narrow classes taken two by two."""
        return self._with(self.classes // 2)

    def halved(self) -> "Partition | None":
        """For a whole class: two narrow classes of nearly equal size, if the labels allow it."""
        below = np.cumsum(self.events)[:-1] / self.events.sum()
        if not len(below) or np.abs(below - 0.5).min() > 0.5 - _SMALLEST_HALF:
            return None
        return self._with(np.arange(len(self.labels)) > np.abs(below - 0.5).argmin())

    def shares(self) -> Array:
        """Each narrow class's share of the events."""
        return np.bincount(self.classes, self.events) / self.events.sum()

    def mean_square_width(self) -> float:
        """In units of a label: twelve times the variance of the labels within the classes, plus their own width."""
        means = np.bincount(self.classes, self.events * self.labels) / np.bincount(
            self.classes, self.events
        )
        return 1 + 12 * float(
            np.average((self.labels - means[self.classes]) ** 2, weights=self.events)
        )


def partition_of(config: Config, event_class: int, rows: Rows, is_older: bool) -> Partition:
    """The narrow classes that the config asks for, with sparse ones joined to their neighbours."""
    labels, of_row = np.unique(rows.labels["narrow"], return_inverse=True)
    events = np.bincount(of_row, rows.block("events/count"), len(labels))
    if not len(labels) or not has_narrow_classes(config.events, event_class // len(config.shapes)):
        return Partition(labels, np.zeros(len(labels), np.int64), events)
    cells, cell_of_row = distinct_rows(np.column_stack([rows.labels["run"], rows.labels["vertex"]]))
    least_events = _LEAST_FOR_AUTO if config.events.narrow == "auto" else 0
    least_subsamples = 0
    if not is_older:
        # The jackknife takes out a bias of 1/n for groups of n events, but needs several subsamples
        # in each. It leaves one of 1/n², which must stay below the error of 1/√N for all N events.
        least_events = max(least_events, _LEAST_EVENTS, int(_SECOND_ORDER * events.sum() ** 0.25))
        least_subsamples = min(_LEAST_SUBSAMPLES, len(np.unique(rows.labels["subsample"])) // 2)
    subsamples = cell_of_row * config.events.subsamples + rows.labels["subsample"]
    order = np.argsort(of_row, kind="stable")
    by_label = np.split(subsamples[order], np.cumsum(np.bincount(of_row))[:-1])
    classes = _joined(events, by_label, least_events * len(cells), least_subsamples * len(cells))
    return Partition(labels, classes, events)


def _joined(
    events: Array, subsamples: list[Array], least_events: int, least_subsamples: int
) -> Array:
    """Each label's narrow class. A class takes labels until it has enough events and distinct subsamples."""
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
