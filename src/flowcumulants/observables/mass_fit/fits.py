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
    """Name the block with Σ W c and Σ W² c² in each bin, W being the event's weight."""
    return f"mass_fit/{name}/yields"


class Spectrum(NamedTuple):
    """One histogram of mass and its fit: for a bin of another axis, or for all candidates.

    Attributes:
        number: Its index among the selection's spectra.
        title: How notes and figures name it.
        binning: The binning that it is part of, with the fit's axis last.
        bins: Where its bins lie among all of the selection's.
        per_count: Σw²/Σw. Yields divided by this scatter as Poisson counts do.
        peak: The fit, or the reason why it has failed.
    """

    number: int
    title: str
    binning: Binning
    bins: slice
    per_count: float
    peak: Peak | str


def _component_binnings(fitted: list[Binning], start: int) -> list[tuple[Binning, str]]:
    """Lay out one bin for each spectrum from `start` on, first of the signal and then of the rest.

    The `fitted` binnings have the fit's axis last, and their components lack it.
    """
    binnings = []
    for component in ("signal", "background"):
        for binning in fitted:
            without_mass = Binning(binning.axes[:-1], binning.edges[:-1], start)
            binnings.append((without_mass, component))
            start = without_mass.bins.stop
    return binnings


class Fits:
    """Fits a selection's spectra, and then splits any mean over its candidates in two.

    Other observables see it as a `findings.Components`.

    Attributes:
        name: That of the selection.
        settings: Its `fit` table.
        edges: Those of the fit's axis.
        yields: The weighted numbers of candidates, as (replica, bin).
        variances: Those of the full sample's yields, as (bin,).
        effective_counts: The unweighted candidates that would be as precise, as (bin,).
        spectra: All histograms along the fit's axis.
        binnings: The bins of the signal and of the background, which follow the selection's own.
    """

    def __init__(self, name: str, sample: Sample) -> None:
        selection = sample.config.differential[name]
        assert selection.fit is not None
        self.name = name
        self.settings = selection.fit
        self._sample = sample

        self.edges = np.array(selection.all_axes[self.settings.axis].edges)
        self._middle = (self.edges[0] + self.edges[-1]) / 2
        self._half_width = np.ptp(self.edges) / 2
        scaled_edges = self._scaled(self.edges)
        self._model = Model(scaled_edges, self.settings.gaussians, self.settings.background)

        sums = sample.narrow_classes(apart=False).block(yields_block(name))[:, 0]
        self.yields = sums[..., 0]
        self.variances = sums[0, :, 1]
        self.effective_counts = np.nan_to_num(self.yields[0] ** 2 / self.variances)

        fitted = [binning for binning in selection.binnings if self.settings.axis in binning.axes]
        self.spectra: list[Spectrum] = []
        for binning in fitted:
            self._fit_binning(binning)
        self.binnings = _component_binnings(fitted, selection.bins)

    def _scaled(self, mass: Array) -> Array:
        """Map the fit's axis onto [-1, 1], where the model lives."""
        return (mass - self._middle) / self._half_width

    def _titles(self, binning: Binning) -> list[str]:
        """Name each of a binning's spectra by its bin of the other axis."""
        *other_axes, _ = bin_axes(self._sample.config, self.name, binning)
        if not other_axes:
            return ["all candidates"]
        titles = []
        for axis in other_axes:
            for low, high in pairwise(axis.edges):
                titles.append(f"{axis.label.text} {low:g} to {high:g}")
        return titles

    def _fit_binning(self, binning: Binning) -> None:
        """Fit the yield in each of a binning's spectra."""
        low, high = self._scaled(np.array(self.settings.peak))
        mass_bins = binning.shape[-1]
        for index, title in enumerate(self._titles(binning)):
            start = binning.start + index * mass_bins
            bins = slice(start, start + mass_bins)
            total = self.yields[0, bins].sum()
            per_count = float(self.variances[bins].sum() / total) if total > 0 else 1.0
            counts = self.yields[:, bins] / per_count
            peak = fit_peak(self._model, counts, (low, high))
            number = len(self.spectra)
            self.spectra.append(Spectrum(number, title, binning, bins, per_count, peak))

    @cached_method
    def _unmixing(self, number: int, apart: bool) -> Unmixing | None:
        """Prepare one spectrum's unmixing, with the narrow classes apart or together.

        It is None if the fit of the yield has failed.
        """
        spectrum = self.spectra[number]
        if isinstance(spectrum.peak, str):
            return None
        classes = self._sample.narrow_classes(apart=apart)
        yields = classes.block(yields_block(self.name))[:, :, spectrum.bins, 0]
        reference = np.ones((len(yields), 1, 1))
        if apart:
            reference = classes.block(particles_block(REFERENCE))
        return Unmixing(
            model=self._model,
            peak=spectrum.peak,
            degree=self.settings.flow_background,
            yields=yields,
            reference=reference,
            errors=self._sample.jackknife,
        )

    def _mixture(
        self, spectrum: Spectrum, x: Array, share: Array | None = None
    ) -> tuple[Array, Array]:
        """Call `fit_mixture` for x (replica, any, mass bin). It gives NaN if there is no peak.

        By default the signal's share (replica, mass bin) is that of the plain yield.
        """
        if isinstance(spectrum.peak, str):
            return np.full((2, *x.shape[:2]), np.nan), np.full(x.shape, np.nan)
        if share is None:
            share = signal_share(spectrum.peak.parts)
        centre = spectrum.peak.parameters[0, 1]
        distances = self._model.centres - centre
        precision = self.effective_counts[spectrum.bins]
        return fit_mixture(share, distances, x, precision, self.settings.flow_background)

    def _averaged_share(self, spectrum: Spectrum) -> Array | None:
        """Average the signal's share over the narrow classes as results are: (replica, mass bin).

        It is None where the share of the plain yield serves.
        """
        sample = self._sample
        if sample.partition.count <= 1 or sample.is_older:
            return None
        unmixing = self._unmixing(spectrum.number, True)
        if unmixing is None:
            return None
        events = sample.narrow_classes().events[..., None]
        weights = {
            "events": events,
            "particles": unmixing.yields,
            "tuples": unmixing.reference**2 / events,
        }
        shares = unmixing.shares()[:, unmixing.pools]
        return jackknife.average(shares, weights[sample.config.events.combine])

    def curve(self, spectrum: Spectrum, x: Array) -> Array:
        """Give the fitted curve for a finished result. Both are (replica, mass bin)."""
        _, fitted = self._mixture(spectrum, x[:, None], self._averaged_share(spectrum))
        return fitted[:, 0]

    def _means(self, spectrum: Spectrum, x: Array, weighing: Weighing) -> Array:
        """Split x in one spectrum into signal and background, as (2, replica, narrow class)."""
        apart = x.shape[1] > 1 and not self._sample.is_older
        in_spectrum = x[..., spectrum.bins]
        unmixing = self._unmixing(spectrum.number, apart) if apart or weighing else None
        if unmixing is None:
            means, _ = self._mixture(spectrum, in_spectrum)
            return means
        terms = [(coefficient, weights[..., spectrum.bins]) for coefficient, weights in weighing]
        return unmixing.means(in_spectrum, terms)

    def extend(self, x: Array, weighing: Weighing) -> Array:
        """Append the components' bins to a mean over candidates (replica, narrow class, bin)."""
        means = [self._means(spectrum, x, weighing) for spectrum in self.spectra]
        signal, background = np.stack(means, axis=-1)
        return np.concatenate([x, signal, background], axis=-1)

    def extend_weights(self, weights: Array) -> Array:
        """Append the components' bins to summed weights (replica, narrow class, bin)."""
        apart = weights.shape[1] > 1
        parts = np.zeros((2, *weights.shape[:2], len(self.spectra)))
        for spectrum in self.spectra:
            if unmixing := self._unmixing(spectrum.number, apart):
                parts[..., spectrum.number] = unmixing.weights(weights[..., spectrum.bins])
        signal, background = parts
        return np.concatenate([weights, signal, background], axis=-1)

    def _signal_yield(self, spectrum: Spectrum, peak: Peak) -> Array:
        """Compute the weighted number of candidates in the peak, as (replica,).

        The jackknife is for means. So a replica's sum is scaled back to all events, by their
        number. `fit_peak` had scaled it by the number of candidates, which is undone.
        """
        candidates = self.yields[:, spectrum.bins].sum(axis=1)
        events = self._sample.narrow_classes(apart=False).events[:, 0]
        per_event = candidates / events
        weighted = peak.parameters[:, 0] * spectrum.per_count
        return weighted * per_event / per_event[0]

    def _purity(self, peak: Peak) -> Array:
        """Compute S / (S + B) inside `fit.peak`, as (replica,). A cut bin counts in part."""
        low, high = self.settings.peak
        inside = np.diff(np.clip(self.edges, low, high)) / np.diff(self.edges)
        signal = peak.parts[:, 0] @ inside
        return signal / (peak.parts.sum(axis=1) @ inside)

    def properties(self, spectrum: Spectrum) -> dict[str, Array]:
        """Give what the fit of the yield says, each as (replica,). A failed fit gives NaN."""
        peak = spectrum.peak
        replicas = len(self.yields)
        if isinstance(peak, str):
            names = ("yield", "purity", "centre", "width", "chi2")
            return dict.fromkeys(names, np.full(replicas, np.nan))
        return {
            "yield": self._signal_yield(spectrum, peak),
            "purity": self._purity(peak),
            "centre": self._middle + self._half_width * peak.parameters[:, 1],
            "width": self._half_width * peak.parameters[:, 2],
            "chi2": np.full(replicas, peak.chi2 / peak.freedom),
        }
