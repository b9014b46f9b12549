"""The groups of one class of events, and how their values are combined.

A group is one run, vertex bin and narrow class. Each has its own acceptance, so whatever is not
linear in the events is computed in each group, and averaged afterwards.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.hints import Array
from ...math import jackknife
from ...math.grouping import add_along, add_rows, distinct_rows
from ...math.jackknife import Jackknife
from ...math.pools import pool_means
from ...sums.blocks import Sheet

_SIGMAS_TO_STAND_OUT = 5.0  # high, since many quantities are looked at
_NUMBERS_AT_ONCE = 2**20  # bounds the memory that a slice of the groups takes


@dataclass
class Rows:
    """The rows of one sheet that belong to one class of events."""

    sheet: Sheet
    labels: dict[str, Array]  # each (row,)
    table: Array  # (row, double)

    def block(self, name: str) -> Array:
        """Give a block's sums as (row, ...)."""
        return self.sheet.view(self.table, name)


class Groups:
    """A sheet's sums as replicas, for each group.

    Arrays here are (replica, group, ...). Combined ones are (replica, 1 + run, ...), with all runs
    together first. Some methods accept arrays that list the groups once for each side of a gap.

    Args:
        rows: The sums.
        labels: Each row's run, vertex bin and narrow class, as (row, 3). Rows with equal labels
            are pooled into one group.
        errors: The jackknife of the class.
        runs: The runs that get values of their own.
        events: The block that holds the events' summed weights, if the sheet has one.

    Attributes:
        count: The number of groups.
        run_of: Each group's run.
        narrow_of: Each group's narrow class.
        events: The events' summed weights, as (replica, group).
    """

    def __init__(
        self, rows: Rows, labels: Array, errors: Jackknife, runs: Sequence[int], events: str | None
    ) -> None:
        self._rows = rows
        self.jackknife = errors
        self.runs = runs
        distinct, self._group_of_row = distinct_rows(labels)
        if not len(distinct):  # an empty class gets one group, whose values are undefined
            distinct = np.zeros((1, 3), int)
        self.count = len(distinct)
        self.run_of = distinct[:, 0]
        self.narrow_of = distinct[:, 2]
        self._whole_blocks: dict[str, Array] = {}
        if events:
            weights = self.block(events)
            self.events = weights if weights.ndim == 2 else weights[..., 0]

    def has(self, name: str) -> bool:
        """Say whether there is such a block. Older sums lack some."""
        return self._rows.sheet.has(name)

    def block(self, name: str, part: slice | None = None) -> Array:
        """Give a block's replicas, for all groups or for one of the `slices`."""
        if part is not None:
            return self._replicas(name, part.start, min(part.stop, self.count))
        if name not in self._whole_blocks:
            self._whole_blocks[name] = self._replicas(name, 0, self.count)
        return self._whole_blocks[name]

    def _replicas(self, name: str, start: int, stop: int) -> Array:
        count = stop - start
        subsamples = len(self.jackknife.filled)
        chosen = np.flatnonzero((self._group_of_row >= start) & (self._group_of_row < stop))
        group = self._group_of_row[chosen] - start
        subsample = self._rows.labels["subsample"][chosen]
        values = self._rows.block(name)[chosen]
        sums = add_rows(values, subsample * count + group, subsamples * count)
        return jackknife.replicas(sums.reshape(subsamples, count, *sums.shape[1:]))

    def slices(self, numbers_per_group: int) -> list[slice]:
        """Cut the groups into parts that are small enough to work on at once."""
        with_replicas = len(self.jackknife.filled) * max(numbers_per_group, 1)
        step = max(1, _NUMBERS_AT_ONCE // with_replicas)
        return [slice(first, first + step) for first in range(0, self.count, step)]

    def overall(self, x: Array) -> Array:
        """Average over all groups by their events, as (replica, ...)."""
        return self._average(x, None, np.arange(self.count))

    def combine(
        self, x: Array, particles: Array | None = None, weights: Array | None = None
    ) -> Array:
        """Average over all groups and over each run's, as at the end of the guide's Sec. II.

        Args:
            x: The values. With `particles`, the groups may be listed once for each side.
            particles: If given, they weigh the groups within each narrow class.
            weights: These stand for the events' summed weights. With `particles`, they weigh only
                the narrow classes.
        """
        indices = np.arange(x.shape[1])
        runs = self.run_of[indices % self.count]
        combined = np.full((len(x), 1 + len(self.runs), *x.shape[2:]), np.nan)
        combined[:, 0] = self._average(x, particles, indices, weights)
        has_one_group_per_run = len(set(runs)) == len(runs)
        if self.runs and has_one_group_per_run and self.events.any():
            combined[:, 1 + np.searchsorted(self.runs, runs)] = x
            return combined
        for column, run in enumerate(self.runs, 1):
            combined[:, column] = self._average(x, particles, indices[runs == run], weights)
        return combined

    def narrow_classes_of(self, x: Array) -> Array:
        """Give the narrow class of each group of x, which may list them once for each side."""
        return self.narrow_of[np.arange(x.shape[1]) % self.count]

    def in_narrow_classes(self, x: Array, weights: Array) -> Array:
        """Take the weighted mean within each narrow class, as (replica, narrow class, ...)."""
        return pool_means(x, weights, self.narrow_classes_of(x))

    def weights_from(self, totals: Array) -> Array:
        """Share each narrow class's `totals` among its groups by their events: (replica, group)."""
        per_event = add_along(totals, self.narrow_of) / add_along(self.events, self.narrow_of)
        per_event = np.nan_to_num(per_event, posinf=0, neginf=0)
        return self.events * per_event[:, self.narrow_of]

    @cached_property
    def in_one_subsample(self) -> Array:
        """Whether all of a group's events lie in one subsample, so no replica shows its bias."""
        labels = np.column_stack([self._group_of_row, self._rows.labels["subsample"]])
        pairs, _ = distinct_rows(labels)
        return np.bincount(pairs[:, 0], minlength=self.count) == 1

    def share_of_bias_left(self, order: int) -> float:
        """Give the 1/N bias that the jackknife leaves in a correlation, over what it takes out.

        Each group has an equal share in the bias. All of it is missed for a group in one subsample.
        Beyond order 2, about 1/N of it is missed for a group of N events.
        """
        is_seen = ~self.in_one_subsample
        missed = float(self.count - is_seen.sum())
        if order > 2:
            events = self.block("events/count")[0, is_seen]
            missed += (1 / events).sum()
        return missed / max(is_seen.sum(), 1)

    def stands_out(self, mean: Array) -> Array:
        """Average |mean|² over the groups and subtract its noise, or give 0 if that is all it is.

        `mean` is complex, as (replica, group, quantity). The result is (quantity,).
        """
        errors = self.jackknife
        noise = errors.error(mean.real) ** 2 + errors.error(mean.imag) ** 2
        noise = np.nan_to_num(noise, nan=np.inf)
        events = self.events[0]
        share = (events / events.sum())[:, None] * np.isfinite(noise)
        noise = np.where(share > 0, noise, 0.0)
        square = np.abs(np.nan_to_num(mean[0])) ** 2
        excess = (share * (square - noise)).sum(axis=0)
        scatter = np.sqrt(((share * noise) ** 2).sum(axis=0))
        return np.where(excess > 2 * _SIGMAS_TO_STAND_OUT * scatter, excess, 0.0)

    def add_up(self, x: Array) -> Array:
        """Sum x (group, ...) over all groups and over each run's, as (1 + run, ...)."""
        runs = self.run_of[np.arange(len(x)) % self.count]
        by_run = [x[runs == run].sum(axis=0) for run in self.runs]
        return np.array([x.sum(axis=0), *by_run])

    def _average(
        self, x: Array, particles: Array | None, chosen: Array, weights: Array | None = None
    ) -> Array:
        """Average the groups with the indices `chosen`, as `combine` describes."""
        x = x[:, chosen]
        if weights is None:
            weights = self.events
        weights = weights[:, chosen % weights.shape[1]]
        missing_axes = (1,) * (x.ndim - weights.ndim)
        weights = weights.reshape(weights.shape + missing_axes)
        if particles is None:
            return jackknife.average(x, weights)
        _, narrow = np.unique(self.narrow_of[chosen % self.count], return_inverse=True)
        if not narrow.any():
            return jackknife.average(x, particles[:, chosen])
        # d must be averaged over narrow classes as V^{2k} is, or v' = d/V^{2k+m} is skewed.
        within = pool_means(x, particles[:, chosen], narrow)
        return jackknife.average(within, add_along(weights, narrow))
