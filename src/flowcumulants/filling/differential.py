"""The numerators ⟨e^{imnψ} G⟩ in the bins of one selection, free of autocorrelation."""

from functools import cache
from itertools import groupby

import numpy as np

from ..engine.backend import Backend, Bins, Combination, Terms
from ..hints import Array
from ..layout import Layout, Spectrum
from ..math import series
from ..selection.select import Subset, Tracks, times
from .integrated import EventValues, generating_factors, rings


def bin_places(subset: Subset, spectrum: Spectrum, backend: Backend) -> Array:
    """Each particle's bin in each binning, or `spectrum.bins` for none."""
    places = np.empty((len(spectrum.binnings), subset.size), np.int32)
    for row, binning in zip(places, spectrum.binnings, strict=True):
        if binning.name == "pt_y":
            pt, y = places[0], places[1]
            cell = binning.start + pt * binning.shape[1] + (y - spectrum.binnings[1].start)
            row[:] = np.where((pt < spectrum.bins) & (y < spectrum.bins), cell, spectrum.bins)
        else:
            row[:] = backend.find_bins(subset[binning.name], binning.edges[0], binning.start, spectrum.bins)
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
    plain = [
        terms.add([tracks.sides[side]], 0),
        terms.add([c, tracks.presence], 0),
    ]  # "particles" and "share"
    handles = plain + [terms.add([c], k) for k in range(spectrum.fourier + 1)]
    outputs, coefficients = [np.arange(len(handles))], [np.ones((len(handles), len(events.scale)))]
    coefficients[0][fields.span("share")] = events.scale * tracks.overlaps
    powers = np.vander(events.scale, 2 * layout.size, increasing=True).T
    for probe in () if layout.rings else spectrum.probes:
        (n, weight), m = probe
        g = events.g[:, :, layout.channels.index(probe.channel)]
        # Seen from the second side, the roles of z̄ and z are exchanged.
        g = g.swapaxes(0, 1).conj() if side else g
        places, a, b, i, j, constants = _series_product(spectrum.box(probe), tracks.overlaps, layout.sides)
        outputs.append(fields.span(probe).start + places)
        coefficients.append(g[a - i, b - j] * (constants[:, None] * powers[i + j]))
        exponents = zip(i.tolist(), j.tolist(), strict=True)
        handles += [terms.add([c] + [factors[weight]] * (p + q), n * (m + p - q)) for p, q in exponents]

    size = fields.span("acceptance").stop if layout.rings else fields.size
    combination = Combination(
        np.concatenate(outputs), np.array(handles), np.concatenate(coefficients, dtype=complex), size
    )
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


@cache
def _series_product(box: tuple[int, int], overlaps: bool, sides: int) -> Array:
    """The terms of G·S, where S = Σ e^{imnψ} / (1 + z̄u + zū) divides out a particle's own factor.

    A term adds constant × G[a - i, b - j] × Σ e^{imnψ} u^i ū^j to [a, b]. The rows are the place of
    [a, b] in the box, a, b, i, j and the constant. With a gap, a particle's factor has no z.
    """
    terms = [
        (place, a, b, i, j, series.inverse_factor(i, j))
        for place, (a, b) in enumerate(np.ndindex(*box))
        for i, j in np.ndindex(a + 1 if overlaps else 1, b + 1 if overlaps and sides == 1 else 1)
    ]
    return np.array(terms).T
