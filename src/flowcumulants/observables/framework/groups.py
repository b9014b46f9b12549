"""The runs, vertex bins and narrow classes of one class of events, and how their values are combined."""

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

_CERTAIN = 5.0  # standard deviations, where many quantities are looked at


@dataclass
class Rows:
    """The rows of one sheet that belong to one class."""

    sheet: Sheet
    labels: dict[str, Array]  # each (row,)
    table: Array  # (row, double)

    def block(self, name: str) -> Array:
        return self.sheet.view(self.table, name)


class Groups:
    """Arrays here are (replica, group, ...). Combined ones are (replica, 1 + run, ...), all runs first.

    `labels` (row, 3) gives each row's run, vertex bin and narrow class, of which some may have been pooled.
    """

    def __init__(
        self, rows: Rows, labels: Array, errors: Jackknife, runs: Sequence[int], events: str | None
    ) -> None:
        self._rows, self.jackknife, self.runs = rows, errors, runs
        members, self._of_row = distinct_rows(labels)
        members = (
            members if len(members) else np.zeros((1, 3), int)
        )  # an empty class has undefined values like any other
        self.count, self.run_of, self.narrow_of = len(members), members[:, 0], members[:, 2]
        self._whole: dict[str, Array] = {}
        if events:
            weights = self.block(events)
            self.events = weights if weights.ndim == 2 else weights[..., 0]  # their summed weights

    def has(self, name: str) -> bool:
        """Older sums lack some blocks."""
        return self._rows.sheet.has(name)

    def block(self, name: str, part: slice | None = None) -> Array:
        """A block's replicas, for all of the groups or for some."""
        if part is None:
            if name not in self._whole:
                self._whole[name] = self.block(name, slice(0, self.count))
            return self._whole[name]
        first, count = part.start, min(part.stop, self.count) - part.start
        chosen = np.flatnonzero((self._of_row >= first) & (self._of_row < first + count))
        places = self._rows.labels["subsample"][chosen] * count + self._of_row[chosen] - first
        sums = add_rows(self._rows.block(name)[chosen], places, len(self.jackknife.filled) * count)
        return jackknife.replicas(sums.reshape(len(self.jackknife.filled), count, *sums.shape[1:]))

    def slices(self, numbers_per_group: int) -> list[slice]:
        """Parts of the groups that are small enough to work on at once."""
        step = max(1, 2**20 // (len(self.jackknife.filled) * max(numbers_per_group, 1)))
        return [slice(first, first + step) for first in range(0, self.count, step)]

    def overall(self, x: Array) -> Array:
        """The mean over all groups by their events, as (replica, ...)."""
        return self._average(x, None, np.arange(self.count))

    def combine(
        self, x: Array, particles: Array | None = None, weights: Array | None = None
    ) -> Array:
        """Average by events, or across runs by `particles` (paper, end of Sec. II).

        With `particles`, the groups may be listed once for each side of the gap. `weights`
        (replica, group, ...) take the place of the events; with `particles` they weigh only narrow classes.
        """
        every = np.arange(x.shape[1])
        runs = self.run_of[every % self.count]
        combined = np.full((len(x), 1 + len(self.runs), *x.shape[2:]), np.nan)
        combined[:, 0] = self._average(x, particles, every, weights)
        if self.runs and len(set(runs)) == len(runs) and self.events.any():
            combined[:, 1 + np.searchsorted(self.runs, runs)] = x
        else:
            for place, run in enumerate(self.runs, 1):
                combined[:, place] = self._average(x, particles, every[runs == run], weights)
        return combined

    def narrow_classes_of(self, x: Array) -> Array:
        """The narrow class of each group of x, which may list the groups once for each side of the gap."""
        return self.narrow_of[np.arange(x.shape[1]) % self.count]

    def in_narrow_classes(self, x: Array, weights: Array) -> Array:
        """The weighted mean within each narrow class, as (replica, narrow class, ...)."""
        return pool_means(x, weights, self.narrow_classes_of(x))

    def weights_from(self, totals: Array) -> Array:
        """Weights (replica, group) that add up to the `totals` in each narrow class, and go by events within it."""
        per_event = add_along(totals, self.narrow_of) / add_along(self.events, self.narrow_of)
        return self.events * np.nan_to_num(per_event, posinf=0, neginf=0)[:, self.narrow_of]

    @cached_property
    def in_one_subsample(self) -> Array:
        """(group,): whether all of its events lie in one subsample, so that no replica shows its bias."""
        pairs = distinct_rows(np.column_stack([self._of_row, self._rows.labels["subsample"]]))[0]
        return np.bincount(pairs[:, 0], minlength=self.count) == 1

    def share_of_bias_left(self, order: int) -> float:
        """What the jackknife leaves of the 1/N bias of a correlation of that order, over what it takes out.

        Each group has an equal share in the bias. All of it is missed for a group in one subsample,
        and beyond pairs about 1/n of it for a group of n events.
        """
        seen = ~self.in_one_subsample
        missed = float(self.count - seen.sum())
        if order > 2:
            missed += (1 / self.block("events/count")[0, seen]).sum()
        return missed / max(seen.sum(), 1)

    def stands_out(self, mean: Array) -> Array:
        """For complex means (replica, group, any): |mean|² averaged over the groups, less its noise.

        It is 0 where that is not significant.
        """
        errors = self.jackknife
        noise = np.nan_to_num(
            errors.error(mean.real) ** 2 + errors.error(mean.imag) ** 2, nan=np.inf
        )
        share = (self.events[0] / self.events[0].sum())[:, None] * np.isfinite(noise)
        noise = np.where(share > 0, noise, 0.0)
        excess = (share * (np.abs(np.nan_to_num(mean[0])) ** 2 - noise)).sum(axis=0)
        return np.where(
            excess > 2 * _CERTAIN * np.sqrt(((share * noise) ** 2).sum(axis=0)), excess, 0.0
        )

    def add_up(self, x: Array) -> Array:
        """The sum of x (group, ...) over all groups, and over each run's."""
        runs = self.run_of[np.arange(len(x)) % self.count]
        return np.array([x.sum(axis=0), *(x[runs == run].sum(axis=0) for run in self.runs)])

    def _average(
        self, x: Array, particles: Array | None, chosen: Array, weights: Array | None = None
    ) -> Array:
        x = x[:, chosen]
        groups = chosen % self.count
        weights = self.events if weights is None else weights
        weights = weights[:, chosen % weights.shape[1]]
        weights = weights.reshape(weights.shape + (1,) * (x.ndim - weights.ndim))
        if particles is None:
            return jackknife.average(x, weights)
        narrow = np.unique(self.narrow_of[groups], return_inverse=True)[1]
        if not narrow.any():
            return jackknife.average(x, particles[:, chosen])
        # d must be averaged over narrow classes as V^{2k} is, or v' = d/V^j is skewed.
        return jackknife.average(
            pool_means(x, particles[:, chosen], narrow), add_along(weights, narrow)
        )
