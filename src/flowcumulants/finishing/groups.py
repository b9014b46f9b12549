"""The runs and narrow classes of one centrality class, and how their values are combined."""

from collections.abc import Hashable, Sequence

import numpy as np

from ..hints import Array
from ..layout import EVENT_SUMS, UNIT
from ..math import jackknife
from ..math.jackknife import SUBSAMPLES, Jackknife
from ..results.measurement import Key, Measurement
from ..sums import Group, Sums


class Groups:
    """Arrays here are (replica, group, ...). Combined ones are (replica, 1 + run, ...), all runs first."""

    def __init__(self, sums: Sums, centrality: int, runs: Sequence[int] = ()) -> None:
        self.layout, self.runs, self._sums = sums._layout, runs, sums
        members = sorted({group for group, _ in sums._rows if group.centrality == centrality})
        self.members = members or [Group(-1, 0, 0)]  # an empty class has undefined values like any other
        by_subsample = self._stack(slice(0, self.layout.integrated), slice(None))
        self.rows = jackknife.replicas(by_subsample)
        self.jackknife = Jackknife(self.layout.fields.view(by_subsample, "events")[..., 0].real.sum(axis=1) > 0)
        self.events = self.total("events")
        self.particles = self.field("acceptance")[:, :, :, UNIT, 0, 0].real.sum(axis=-1)  # Σc, before any draw
        self._runs = np.array([group.run for group in self.members])
        self._narrow = np.array([group.narrow for group in self.members])

    def _stack(self, span: slice, part: slice) -> Array:
        members = self.members[part]
        stacked = np.zeros((SUBSAMPLES, len(members), span.stop - span.start), complex)
        for place, group in enumerate(members):
            for subsample in range(SUBSAMPLES):
                if (row := self._sums._rows.get((group, subsample))) is not None:
                    stacked[subsample, place] = row[span]
        return stacked

    def field(self, key: Hashable) -> Array:
        """A field of the integrated sums."""
        return self.layout.fields.view(self.rows, key)

    def spectrum(self, name: str, side: int, part: slice) -> Array:
        """A selection's sums for some of the groups, flat."""
        return jackknife.replicas(self._stack(self.layout.fields.span((name, side)), part))

    def total(self, name: str) -> Array:
        return self.field("events")[..., EVENT_SUMS.index(name)].real

    def mean(self, name: str) -> Array:
        return self.total(name) / self.events

    def overall(self, x: Array) -> Array:
        """The mean over all groups by their events, as (replica, ...)."""
        return self._average(x, None, np.arange(len(self.members)))

    def combine(self, x: Array, particles: Array | None = None) -> Array:
        """Average by events, or across runs by `particles` (paper, end of Sec. II).

        With `particles`, the groups may be listed once for each side of the gap.
        """
        every = np.arange(x.shape[1])
        runs = self._runs[every % len(self.members)]
        combined = np.full((len(x), 1 + len(self.runs), *x.shape[2:]), np.nan)
        combined[:, 0] = self._average(x, particles, every)
        if self.runs and len(set(runs)) == len(runs) and self.events.any():
            combined[:, 1 + np.searchsorted(self.runs, runs)] = x
        else:
            for place, run in enumerate(self.runs, 1):
                combined[:, place] = self._average(x, particles, every[runs == run])
        return combined

    def add_up(self, x: Array) -> Array:
        """The sum of x (group, ...) over all groups, and over each run's."""
        runs = self._runs[np.arange(len(x)) % len(self.members)]
        return np.array([x.sum(axis=0), *(x[runs == run].sum(axis=0) for run in self.runs)])

    def _average(self, x: Array, particles: Array | None, chosen: Array) -> Array:
        x, groups = x[:, chosen], chosen % len(self.members)
        events = self.events[:, groups].reshape(x.shape[:2] + (1,) * (x.ndim - 2))
        if particles is None:
            return jackknife.average(x, events)
        narrow = self._narrow[groups]
        if len(set(narrow)) <= 1:
            return jackknife.average(x, particles[:, chosen])
        # V^{2k} is averaged over narrow classes by events, so d must be too, or v' = d/V^j is skewed.
        classes = [narrow == label for label in np.unique(narrow)]
        within = [jackknife.average(x[:, these], particles[:, chosen[these]]) for these in classes]
        sizes = [events[:, these].sum(axis=1) for these in classes]
        return jackknife.average(np.stack(within, axis=1), np.stack(sizes, axis=1))


class Collector:
    """Gathers each measurement's values, class by class."""

    def __init__(self, classes: int) -> None:
        self.classes, self.centrality = classes, 0
        self.measurements: dict[Key, Measurement] = {}

    def add(self, key: Key, x: Array, errors: Jackknife, **columns: Array) -> None:
        """`x` is (replica, 1 + run, ...), and further columns broadcast against its first replica."""
        if key not in self.measurements:
            self.measurements[key] = Measurement({}, np.full((self.classes, len(x), *x.shape[2:]), np.nan))
        measurement = self.measurements[key]
        measurement.replicas[self.centrality] = x[:, 0]
        for name, values in {"value": x[0], "error": errors.error(x), **columns}.items():
            column = measurement.columns.setdefault(name, np.full((self.classes, *x.shape[1:]), np.nan))
            column[self.centrality] = np.where(np.isfinite(values), values, np.nan)
