"""The numerators ⟨e^{imnψ} G⟩ in the bins of one selection, free of autocorrelation."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from .._types import Array
from ..layout import Layout, Probe, Spectrum
from ..math import series
from .integrated import EventValues, generating_factors, rings
from .select import Subset, Tracks, times
from .terms import Backend, Bins, Combination, Terms


def bin_places(subset: Subset, spectrum: Spectrum, backend: Backend) -> Array:
    """Each particle's bin in each binning, or `spectrum.bins` for none."""
    places = np.empty((len(spectrum.binnings), subset.size), np.int32)
    for row, binning in zip(places, spectrum.binnings, strict=True):
        if binning.name == "pt_y":
            pt, y = places[0], places[1]
            cell = binning.start + pt * binning.shape[1] + (y - spectrum.binnings[1].start)
            row[:] = np.where((pt < spectrum.bins) & (y < spectrum.bins), cell, spectrum.bins)
        else:
            row[:] = backend.find_bins(
                subset[binning.name], np.array(binning.edges[0]), binning.start, spectrum.bins
            )
    return places


def spectrum_sums(
    tracks: Tracks,
    side: int,
    bins: Bins,
    events: EventValues,
    spectrum: Spectrum,
    layout: Layout,
    backend: Backend,
) -> Array:
    """The spectrum's fields for the particles on one side of the gap, as (row, bin, field)."""
    subset, fields, terms = tracks.subset, spectrum.fields, Terms()
    c = times(tracks.correction, tracks.sides[side])
    factors = generating_factors(tracks, side)
    one = np.ones(len(events.scale))
    entries = [(fields.span("particles").start, terms.add([tracks.sides[side]], 0), one)]
    if tracks.overlaps:
        entries.append((fields.span("share").start, terms.add([c, tracks.presence], 0), events.scale))
    entries += [
        (fields.span("acceptance").start + k, terms.add([c], k), one) for k in range(spectrum.fourier + 1)
    ]
    for probe in () if layout.rings else spectrum.probes:
        g = events.g[:, :, layout.channels.index(probe.channel)]
        # Seen from the second side, the roles of z̄ and z are exchanged.
        g = g.swapaxes(0, 1).conj() if side else g
        for place, (i, j), coefficient in _series_product(
            g, events.scale, probe, tracks.overlaps, spectrum, layout
        ):
            k = probe.channel.harmonic * (probe.multiple + i - j)
            entries.append(
                (place, terms.add([c] + [factors[probe.channel.weight]] * (i + j), k), coefficient)
            )

    outputs, handles, coefficients = zip(*entries, strict=True)
    size = fields.span("acceptance").stop if layout.rings else fields.size
    combination = Combination(np.array(outputs), np.array(handles), np.array(coefficients, complex), size)
    sums = backend.bin_sums(subset.phi, subset.offsets, terms, bins, combination)
    if not layout.rings:
        return sums
    parts = [sums]
    for channel, probes in groupby(spectrum.probes, lambda probe: probe.channel):
        own = rings(layout, channel, factors[channel.weight], events.scale * tracks.overlaps)
        g, multiples = events.g[layout.channels.index(channel)], [probe.multiple for probe in probes]
        quotients = backend.bin_quotients(subset.phi, subset.offsets, own, g, c, multiples, bins)
        parts.append(quotients.reshape(bins.rows, bins.count, -1))
    return np.concatenate(parts, axis=-1)


def _series_product(
    g: Array, scale: Array, probe: Probe, overlaps: bool, spectrum: Spectrum, layout: Layout
) -> Iterator[tuple[int, tuple[int, int], Array]]:
    """The terms of G·S, where S = Σ e^{imnψ} / (1 + z̄u + zū) divides out a particle's own factor.

    Each is its place among the fields, the powers [i, j] of S, and the coefficient of that power sum.
    """
    box = spectrum.box(probe)
    powers = np.vander(scale, sum(box) - 1, increasing=True).T
    for place, (a, b) in enumerate(np.ndindex(*box), spectrum.fields.span(probe).start):
        rows, columns = (a + 1, b + 1 if layout.sides == 1 else 1) if overlaps else (1, 1)
        for i, j in np.ndindex(rows, columns):
            yield place, (i, j), g[a - i, b - j] * (series.inverse_factor(i, j) * powers[i + j])
