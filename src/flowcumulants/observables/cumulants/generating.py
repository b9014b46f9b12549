"""Cumulants from the averaged generating functions, for each of the three methods.

A series in z̄ and z is an array (a, b, ...) of its coefficients, and values at the points are
(ring, point, ...).

`corrected` selects the form that the acceptance correction starts from. For `series` and
`points` it removes terms of order |a_n|²/M. For `qcumulant` it keeps the terms that would vanish
in an isotropic detector.
"""

from math import factorial

import numpy as np

from ...core.caching import cached_method
from ...core.hints import Array
from ...math import interpolation, series
from ..framework.groups import Groups
from .groups import FlowSums
from .layout import TUPLES, Channel, Probe, SpectrumLayout

_ROUNDING = 1e-9  # a count of tuples below this share of the least possible one is really 0


class BinSums:
    """The sums of one selection on one side of the gap, for the slice `part` of the groups."""

    def __init__(self, groups: Groups, spectrum: SpectrumLayout, side: int, part: slice) -> None:
        self._groups = groups
        self.spectrum = spectrum
        self.side = side
        self.part = part

    def has(self, name: str) -> bool:
        """Say whether the selection has a block."""
        return self._groups.has(self.spectrum.block(self.side, name))

    @cached_method
    def block(self, name: str | Probe) -> Array:
        """Give one of the selection's blocks as (replica, group, bin, ...)."""
        return self._groups.block(self.spectrum.block(self.side, name), self.part)


def _series_first(x: Array) -> Array:
    """Move a block's last two axes, which are those of the series or the points, to the front."""
    return np.ascontiguousarray(np.moveaxis(x, (-2, -1), (0, 1)))


def _series_of_correlations(sums: Array, counts: Array, corrected: bool, m: int) -> Array:
    """Give Σ ⟨⟨a,b⟩⟩ z̄^a z^b / (a! b!), from the series of the tuples' sums and of their counts.

    The raw Q-cumulants keep only the terms with b = a + m, as an isotropic detector would.
    """
    rows, columns = sums.shape[:2]
    factorials = series.lift(series.factorials(rows, columns), sums)
    moments = sums / counts / factorials
    if corrected:
        return moments
    is_isotropic = series.lift(np.eye(rows, columns, m), sums)
    return np.where(is_isotropic, moments.real, 0.0)


class Generating:
    """The averaged generating function ⟨G⟩ of one channel.

    Attributes:
        log: ln⟨G⟩, as (a, b, replica, group) or (ring, point, replica, group).
    """

    def __init__(self, sums: FlowSums, channel: Channel, corrected: bool) -> None:
        layout = sums.layout
        self.layout = layout
        self.sums = sums
        self.channel = channel
        self.corrected = corrected
        all_channels = sums.block("G")
        g = _series_first(all_channels[:, :, layout.channels.index(channel)])
        if layout.method == "points":
            self.log = np.log1p(g.real / sums.events)  # the block holds G - 1
        elif layout.method == "series":
            self.log = series.log(g / sums.events)
        else:
            counts = _series_first(all_channels[:, :, layout.channels.index(TUPLES)]).real
            self.log = series.log(_series_of_correlations(g, counts, corrected, 0))

    def cumulants(self) -> Array:
        """Compute c{2}, c{4}, ... as (replica, group, k - 1).

        The guide's Eq. (4) takes them from C = M (⟨G⟩^{1/M} - 1). Q-cumulants come from ln⟨G⟩.
        """
        layout = self.layout
        depths = range(1, layout.depth + 1)
        sums = self.sums
        multiplicity = 1 / sums.mean("inverse") if self.corrected else sums.mean("effective")

        if layout.method == "points":
            at_points = multiplicity * np.expm1(self.log / multiplicity)
            r0 = layout.r0(self.channel)
            cumulants = [interpolation.cumulant(at_points, r0, k) for k in depths]
        elif layout.method == "series":
            # The constant term plays no part, so the -1 is left out.
            coefficients = multiplicity * series.exp(self.log / multiplicity)
            cumulants = [series.cumulant(coefficients, k) for k in depths]
        else:
            cumulants = [series.cumulant(self.log, k) for k in depths]
        return np.stack(cumulants, axis=-1)

    def differential(self, bins: BinSums, m: int) -> Array:
        """Compute d{m+1}, d{m+3}, ... as (replica, group, bin, k).

        They are d{2k+m+1} = k! (k+m)! Re D[k, k+m], with D = ⟨e^{imnψ} G⟩/⟨G⟩ of the guide's
        Eq. (10).
        """
        numerator, log_denominator = self._quotient(bins, m)
        depths = range(bins.spectrum.depth + 1)
        if self.layout.method == "points":
            at_points = numerator.real * np.exp(-log_denominator)
            r0 = self.layout.r0(self.channel)
            cumulants = [interpolation.differential_cumulant(at_points, r0, k, m) for k in depths]
            return np.stack(cumulants, axis=-1)

        inverse = series.exp(-log_denominator)
        cumulants = []
        for k in depths:
            coefficient = series.product_at(numerator, inverse, k, k + m).real
            cumulants.append(factorial(k) * factorial(k + m) * coefficient)
        return np.stack(cumulants, axis=-1)

    def _quotient(self, bins: BinSums, m: int) -> tuple[Array, Array]:
        """Give D's numerator and the logarithm of its denominator: (a, b, replica, group, bin)."""
        sums = _series_first(bins.block(Probe(self.channel, m)))
        rows, columns = sums.shape[:2]
        log = self.log[:, :, :, bins.part, None]
        if bins.side:  # seen from the other side of the gap, z and z̄ change roles
            log = log.swapaxes(0, 1).conj()
        log = log[:rows, :columns]

        is_filled = bins.block("particles") != 0
        particles = np.where(is_filled, bins.block("acceptance")[..., 0].real, np.nan)  # Σc
        if self.layout.method == "qcumulant":
            counts = _series_first(bins.block(bins.spectrum.counting_probe)).real[:, :columns]
            counts = counts + 0 * particles  # NaN in empty bins
            counts = self._without_rounding(counts, bins.part)
            return _series_of_correlations(sums, counts, self.corrected, m), log
        if self.corrected:
            # A particle's own factor is missing from the numerator, so take it out of ⟨G⟩ too.
            log = log * (1 - bins.block("share") / particles)
        return sums / particles, log

    def _without_rounding(self, counts: Array, part: slice) -> Array:
        """Put NaN where a bin has no tuple. Its count is then a difference of equal terms."""
        mean_correction = (self.sums.particles / self.sums.total("total"))[:, part, None]
        factorials = series.lift(series.factorials(*counts.shape[:2]), counts)
        one_per_particle = counts[0, 0] * mean_correction ** series.degrees(counts) / factorials
        has_tuples = np.abs(counts) > _ROUNDING * np.abs(one_per_particle)
        return np.where(has_tuples, counts, np.nan)
