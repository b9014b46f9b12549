"""The fits of one selection in one class of events."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...config import Binning
from ...core.caching import cached_method
from ...core.hints import Array
from ...math import jackknife
from ...math.peak import Model, Peak, fit_mixture, fit_peak, signal_share
from ...selection.sets import REFERENCE
from ..framework.findings import Weighing
from ..framework.particles import particles_block
from ..framework.sample import Sample, bin_axes
from .unmixing import Unmixing


def yields_block(name: str) -> str:
    """It holds Σ W c and Σ W² c² in each bin."""
    return f"mass_fit/{name}/yields"


class Slice(NamedTuple):
    """The bins along the fit's axis that belong to one bin of another axis, or to all candidates."""

    number: int  # among the slices
    title: str
    binning: Binning  # with the fit's axis last
    bins: slice
    per_count: float  # the weight that counts as one candidate
    peak: Peak | str  # or why the fit has failed


class Fits:
    """A `sample.Components`."""

    def __init__(self, name: str, sample: Sample) -> None:
        table = sample.config.differential[name]
        assert table.fit is not None
        self.name, self.settings, self._sample = name, table.fit, sample
        self.edges = np.array(table.all_axes[table.fit.axis].edges)
        self.middle, self.half_width = (self.edges[0] + self.edges[-1]) / 2, np.ptp(self.edges) / 2
        self.model = Model(
            (self.edges - self.middle) / self.half_width, table.fit.gaussians, table.fit.background
        )
        sums = sample.narrow_classes(apart=False).block(yields_block(name))[:, 0]
        self.yields, self.variances = sums[..., 0], sums[0, :, 1]
        self.precision = np.nan_to_num(
            self.yields[0] ** 2 / self.variances
        )  # the effective candidates
        self.slices: list[Slice] = []
        self.binnings: list[tuple[Binning, str]] = []
        with_axis = [binning for binning in table.binnings if table.fit.axis in binning.axes]
        for binning in with_axis:
            self._fit_binning(binning)
        start = table.bins
        for component in ("signal", "background"):
            for binning in with_axis:
                self.binnings.append(
                    (Binning(binning.axes[:-1], binning.edges[:-1], start), component)
                )
                start = self.binnings[-1][0].bins.stop

    def _fit_binning(self, binning: Binning) -> None:
        *others, _ = bin_axes(self._sample.config, self.name, binning)
        titles = [
            f"{axis.label.text} {low:g} to {high:g}"
            for axis in others
            for low, high in pairwise(axis.edges)
        ]
        low, high = (np.array(self.settings.peak) - self.middle) / self.half_width
        for place, title in enumerate(titles or ["all candidates"]):
            bins = slice(
                binning.start + place * binning.shape[-1],
                binning.start + (place + 1) * binning.shape[-1],
            )
            total = self.yields[0, bins].sum()
            per_count = float(self.variances[bins].sum() / total) if total > 0 else 1.0
            peak = fit_peak(self.model, self.yields[:, bins] / per_count, (low, high))
            self.slices.append(Slice(len(self.slices), title, binning, bins, per_count, peak))

    @cached_method
    def _unmixing(self, index: int, apart: bool) -> Unmixing | None:
        """Of one slice; None if its fit has failed."""
        each = self.slices[index]
        if isinstance(each.peak, str):
            return None
        classes = self._sample.narrow_classes(apart=apart)
        yields = classes.block(yields_block(self.name))[:, :, each.bins, 0]
        reference = (
            classes.block(particles_block(REFERENCE)) if apart else np.ones((len(yields), 1, 1))
        )
        return Unmixing(
            self.model,
            each.peak,
            self.settings.flow_background,
            yields,
            reference,
            self._sample.jackknife,
        )

    def _mixture(self, each: Slice, x: Array, share: Array | None = None) -> tuple[Array, Array]:
        """As `fit_mixture`, for x (replica, any, bin along the fit's axis). By default with the plain yield's share."""
        if isinstance(each.peak, str):
            return np.full((2, *x.shape[:2]), np.nan), np.full(x.shape, np.nan)
        share = signal_share(each.peak.parts) if share is None else share
        distances = self.model.centres - each.peak.parameters[0, 1]
        return fit_mixture(
            share, distances, x, self.precision[each.bins], self.settings.flow_background
        )

    def curve(self, each: Slice, x: Array) -> Array:
        """The fit to a result (replica, bin along the fit's axis) whose narrow classes have been averaged."""
        sample = self._sample
        share = None
        if (
            sample.partition.count > 1
            and not sample.is_older
            and (found := self._unmixing(each.number, True))
        ):
            events = sample.narrow_classes().events[..., None]
            by_combine = {
                "events": events,
                "particles": found.yields,
                "tuples": found.reference**2 / events,
            }
            share = jackknife.average(
                found.shares()[:, found.pools], by_combine[sample.config.events.combine]
            )
        return self._mixture(each, x[:, None], share)[1][:, 0]

    def extend(self, x: Array, weighing: Weighing) -> Array:
        apart = x.shape[1] > 1 and not self._sample.is_older
        means = []
        for index, each in enumerate(self.slices):
            if (apart or weighing) and (found := self._unmixing(index, apart)):
                own = [(coefficient, weights[..., each.bins]) for coefficient, weights in weighing]
                means.append(found.means(x[..., each.bins], own))
            else:
                means.append(self._mixture(each, x[..., each.bins])[0])
        return np.concatenate([x, *np.stack(means, axis=-1)], axis=-1)

    def extend_weights(self, weights: Array) -> Array:
        parts = []
        for index, each in enumerate(self.slices):
            found = self._unmixing(index, weights.shape[1] > 1)
            parts.append(
                found.weights(weights[..., each.bins])
                if found
                else np.zeros((2, *weights.shape[:2]))
            )
        return np.concatenate([weights, *np.stack(parts, axis=-1)], axis=-1)

    def properties(self, each: Slice) -> dict[str, Array]:
        """Replicas of what the fit of the yield says."""
        if isinstance(each.peak, str):
            return dict.fromkeys(
                ("yield", "purity", "centre", "width", "chi2"), np.full(len(self.yields), np.nan)
            )
        parameters, parts, chi2, freedom = each.peak
        inside = np.diff(
            np.clip(self.edges, self.settings.peak[0], self.settings.peak[1])
        ) / np.diff(self.edges)
        totals = self.yields[:, each.bins].sum(axis=1)
        # The jackknife is for means. A sum is scaled back to all events, by their number.
        events = self._sample.narrow_classes(apart=False).events[:, 0]
        return {
            "yield": parameters[:, 0]
            * each.per_count
            * (totals / events)
            / (totals[0] / events[0]),
            "purity": parts[:, 0] @ inside / (parts.sum(axis=1) @ inside),
            "centre": self.middle + self.half_width * parameters[:, 1],
            "width": self.half_width * parameters[:, 2],
            "chi2": np.full(len(parameters), chi2 / freedom),
        }
