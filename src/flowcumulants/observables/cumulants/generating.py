"""Cumulants from the averaged generating functions, for each of the three methods.

`corrected` selects the form that the acceptance correction starts from. For `series` and
`points` it removes terms of order |a|²/M; for `qcumulant` it keeps the terms that would vanish
in an isotropic detector.
"""

from collections.abc import Callable
from math import factorial

import numpy as np

from ...core.hints import Array
from ...math import interpolation, series
from .groups import FlowSums
from .layout import TUPLES, Channel, Probe, Spectrum


def _first(x: Array) -> Array:
    """The two axes of a series, or of the points, moved to the front."""
    return np.ascontiguousarray(np.moveaxis(x, (-2, -1), (0, 1)))


def _from_tuples(sums: Array, counts: Array, corrected: bool, m: int) -> Array:
    """Σ ⟨⟨a,b⟩⟩ z̄^a z^b / (a! b!). An isotropic detector leaves only b = a + m."""
    rows, columns = sums.shape[:2]
    moments = sums / counts / series.lift(series.factorials(rows, columns), sums)
    return (
        moments
        if corrected
        else np.where(series.lift(np.eye(rows, columns, m), sums), moments.real, 0.0)
    )


class Generating:
    """⟨G⟩ of one channel."""

    def __init__(self, sums: FlowSums, channel: Channel, corrected: bool) -> None:
        layout = self.layout = sums.layout
        self.sums, self.channel, self.corrected = sums, channel, corrected
        every = sums.block("G")
        g = _first(every[:, :, layout.channels.index(channel)])
        if layout.method == "points":
            self.log = np.log1p(g.real / sums.events)
        elif layout.method == "series":
            self.log = series.log(g / sums.events)
        else:
            counts = _first(every[:, :, layout.channels.index(TUPLES)]).real
            self.log = series.log(_from_tuples(g, counts, corrected, 0))

    def cumulants(self) -> Array:
        """c{2}, c{4}, ... as (replica, group, order)."""
        layout, c = self.layout, self.log
        orders = range(1, layout.depth + 1)
        m = 1 / self.sums.mean("inverse") if self.corrected else self.sums.mean("effective")
        if layout.method == "points":
            c = m * np.expm1(c / m)
            return np.stack(
                [interpolation.cumulant(c, layout.r0(self.channel), k) for k in orders], axis=-1
            )
        if layout.method == "series":
            c = m * series.exp(c / m)  # the constant term plays no part
        return np.stack([series.cumulant(c, k) for k in orders], axis=-1)

    def differential(
        self, block: Callable[[object], Array], part: slice, side: int, spectrum: Spectrum, m: int
    ) -> Array:
        """d{m+1}, d{m+3}, ... as (replica, group, bin, k), from a selection's blocks for the groups `part`."""
        layout = self.layout
        numerator = _first(block(Probe(self.channel, m)))
        rows, columns = numerator.shape[:2]
        log = self.log[:, :, :, part, None]
        log = (log.swapaxes(0, 1).conj() if side else log)[:rows, :columns]
        particles = np.where(block("particles") != 0, block("acceptance")[..., 0].real, np.nan)
        if layout.method == "qcumulant":
            counts = _first(block(Probe(TUPLES, spectrum.highest_multiple))).real[:, :columns]
            numerator = _from_tuples(
                numerator, self._without_rounding(counts + 0 * particles, part), self.corrected, m
            )
        else:
            numerator = numerator / particles
            if self.corrected:  # a particle's own factor is missing from the numerator
                log = log * (1 - block("share") / particles)
        depths = range(spectrum.depth + 1)
        if layout.method == "points":
            d, r0 = numerator.real * np.exp(-log), layout.r0(self.channel)
            return np.stack(
                [interpolation.differential_cumulant(d, r0, k, m) for k in depths], axis=-1
            )
        inverse = series.exp(-log)
        d = [
            factorial(k) * factorial(k + m) * series.product_at(numerator, inverse, k, k + m).real
            for k in depths
        ]
        return np.stack(d, axis=-1)

    def _without_rounding(self, counts: Array, part: slice) -> Array:
        """Where a bin has no tuple, its count is a difference of equal terms: make that NaN."""
        mean_c = (self.sums.particles / self.sums.total("total"))[:, part, None]
        one_each = (
            counts[0, 0]
            * mean_c ** series.degrees(counts)
            / series.lift(series.factorials(*counts.shape[:2]), counts)
        )
        return np.where(np.abs(counts) > 1e-9 * np.abs(one_each), counts, np.nan)
