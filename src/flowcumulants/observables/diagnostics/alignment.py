"""Telling aligned events from an uneven detector, by the maps of hits.

Both make φ uneven, and they need opposite treatment. Flow is smooth in φ, grows with pT, and in
harmonic 1 is odd in y. A detector has edges, which show in high harmonics, and follows none of
those rules. Here a_k = ⟨e^{ikφ}⟩ over the reference particles.
"""

from typing import NamedTuple

import numpy as np

from ...core.hints import Array
from ...notes import warning
from ...selection.sets import REFERENCE
from ...sums.contents import Part
from ...sums.maps import hit_maps, hits_per_weight
from ..framework.findings import PairFlow
from ..framework.sample import Sample

ALIGNED = warning(
    "aligned",
    "|⟨w exp({harmonic}iφ)⟩|² = {square:.2g} beside c_{harmonic}{{2}} = {connected:.2g}, and it "
    "depends on pT or y as flow does. The events are aligned, as in model output with one "
    "reaction plane, and their flow is removed as if it were acceptance. "
    "Set events.rotate = true.",
)
ALIGNED_OR_UNEVEN = warning(
    "aligned or uneven",
    "|⟨w exp({harmonic}iφ)⟩|² = {square:.2g} exceeds c_{harmonic}{{2}} = {connected:.2g}, and the "
    "data do not tell why. For a real detector, use only the corrected values, and do not rotate. "
    "If these are model events that are aligned to one reaction plane, their flow is removed as "
    "if it were acceptance: only then set events.rotate = true.",
)
ROTATED_DETECTOR = warning(
    "rotated detector",
    "Before they are rotated, the azimuths are uneven in the way of a detector, not of flow. "
    "events.rotate turns that into false flow: it adds about {square:.2g} to V_{harmonic}² = "
    "{flow:.2g}, which is {size:.1f} times its error. Set events.rotate = false, so that the "
    "acceptance is corrected.",
)

_LOW_HARMONICS = slice(1, 5)
_HIGH_HARMONICS = slice(5, None)  # flow hardly has these
_HIGHEST_HARMONIC = 16
_POWER_OF_EDGES = 0.02  # in high harmonics, over that in low ones; a hole has 0.1 or more
_VISIBLE_CHANGE = 0.02  # the least difference in a_k between halves of the spectrum that counts
_MINOR_SHARE = 0.3  # what is less than this share of something does not dominate it
_LARGEST_MEAN_V1 = 0.12  # v_1 cancels over y in equal nuclei, and even at one end is below this
_STANDARD_DEVIATIONS_FOR_A_FEATURE = 5.0


class Appearance(NamedTuple):
    """What the φ distribution of the reference particles looks like.

    Attributes:
        power: |a_k|² less its noise, averaged over runs and vertex bins, from k = 0.
        has_edges: Whether it has the high harmonics of a detector.
        is_like_flow: Whether a_2 grows with pT, or a_1 changes with y, in the way of flow.
        is_flat_in_pt: Whether a_2 surely changes little with pT.
    """

    power: Array
    has_edges: bool
    is_like_flow: bool
    is_flat_in_pt: bool


class _BetweenHalves(NamedTuple):
    """The upper half of the particles in pT or y, less the lower half."""

    difference: Array  # in a_k, from k = 0
    variance: float  # of each difference


def fourier(hits: Array) -> Array:
    """Compute Σ e^{ikφ} as (..., k) from k = 0, for histograms (..., φ) from -π to π."""
    bins = hits.shape[-1]
    centres = (np.arange(bins) + 0.5) * 2 * np.pi / bins - np.pi
    resolved = min(_HIGHEST_HARMONIC, bins // 2 - 1)
    harmonics = np.arange(max(resolved + 1, _LOW_HARMONICS.stop))
    return hits @ np.exp(1j * np.outer(centres, harmonics))


def _between_halves(hits: Array) -> _BetweenHalves:
    """Compare the two halves of the hits (pT or y, φ), cut at the edge nearest to the median."""
    cumulated = np.cumsum(fourier(hits), axis=0)
    total = cumulated[-1]
    median = np.abs(cumulated[:, 0] - total[0] / 2).argmin()
    lower = cumulated[median]
    upper = total - lower
    difference = np.nan_to_num(upper / upper[0] - lower / lower[0])
    variance = abs(1 / upper[0].real) + abs(1 / lower[0].real)
    return _BetweenHalves(difference, float(variance))


def _is_smooth_change(halves: _BetweenHalves, harmonic: int) -> bool:
    """Tell whether the halves differ clearly, in that harmonic above all, and without edges."""
    power = np.abs(halves.difference) ** 2 - halves.variance
    own = power[harmonic]
    least = _STANDARD_DEVIATIONS_FOR_A_FEATURE**2 * halves.variance + _VISIBLE_CHANGE**2
    noise_of_a_sum = halves.variance * np.sqrt(len(power))
    others = power[1:].sum() - own
    edges = power[_HIGH_HARMONICS].sum() - _STANDARD_DEVIATIONS_FOR_A_FEATURE * noise_of_a_sum
    dominates = others < _MINOR_SHARE * own + 3 * noise_of_a_sum
    return bool(own > least and dominates and edges < _POWER_OF_EDGES * own)


def _has_edges(power: Array, maps: int, hits: float) -> bool:
    """Tell whether |a_k|², from so many maps and hits, has more high harmonics than flow has."""
    noise = np.sqrt(_HIGHEST_HARMONIC * maps) / hits
    from_flow = _POWER_OF_EDGES * power[_LOW_HARMONICS].sum()
    limit = _STANDARD_DEVIATIONS_FOR_A_FEATURE * noise + from_flow
    return bool(power[_HIGH_HARMONICS].sum() > limit)


def appearance(part: Part) -> Appearance | None:
    """Look at the reference particles' maps, which are (y, pT, φ). None if there are none."""
    maps = hit_maps(part, REFERENCE, by=("run", "vertex"))
    if not maps:
        return None
    scale = hits_per_weight(part)
    in_phi = np.array([hits.sum(axis=(0, 1)) for hits in maps.values()])
    sums = fourier(in_phi * scale)  # (map, k)
    counts = np.abs(sums[:, :1])
    # Chance alone gives |Σ e^{ikφ}|² = N.
    excess = np.abs(sums) ** 2 / np.maximum(counts, 1) - 1
    power = excess.sum(axis=0) / counts.sum()
    has_edges = _has_edges(power, len(maps), counts.sum())

    a_2 = sums[:, 2].sum() / counts.sum()
    total = sum(maps.values(), np.zeros(())) * scale
    in_pt = _between_halves(total.sum(axis=0))
    in_y = _between_halves(total.sum(axis=1))
    change = in_pt.difference[2]
    # A detector with edges adds its own a_2, so there the direction of the change says nothing.
    is_growth = has_edges or (change * a_2.conj()).real > 0
    is_like_elliptic_flow = is_growth and _is_smooth_change(in_pt, 2)
    is_like_flow = is_like_elliptic_flow or _is_smooth_change(in_y, 1)
    is_flat_in_pt = abs(change) + 3 * np.sqrt(in_pt.variance) < _MINOR_SHARE * abs(a_2)
    return Appearance(power, has_edges, bool(is_like_flow), bool(is_flat_in_pt))


def _is_detector(looks: Appearance | None) -> bool:
    """Tell whether the unevenness is surely a detector's: it has edges, or is lopsided."""
    if looks is None:
        return False
    is_lopsided = looks.power[1] > max(_LARGEST_MEAN_V1**2, looks.power[2])
    return bool(looks.has_edges or (is_lopsided and not looks.is_like_flow))


def _warn_if_detector(n: int, flow: PairFlow, looks: Appearance, sample: Sample) -> None:
    """For rotated events: warn if the unevenness that became flow was that of a detector."""
    if n >= len(looks.power):
        return
    square = looks.power[n]
    measured = flow.unit_weight
    # Aligned flow would grow with pT, and would make up most of the flow that is measured.
    is_unlike_flow = n == 2 and looks.is_flat_in_pt and not looks.is_like_flow
    is_smooth_detector = is_unlike_flow and measured[0] > 1.5 * square
    if not (_is_detector(looks) or is_smooth_detector):
        return
    size = square / sample.jackknife.error(measured)
    if size >= 1:
        note = ROTATED_DETECTOR(harmonic=n, square=square, flow=measured[0], size=size)
        sample.notes.add(note, size=size)


def _warn_if_aligned(n: int, flow: PairFlow, looks: Appearance | None, sample: Sample) -> None:
    """For events that are not rotated: warn if their mean flow vector is flow, or may be."""
    errors = sample.jackknife
    values = {"harmonic": n, "square": flow.mean_square, "connected": flow.connected[0]}
    size = flow.mean_square / errors.error(flow.connected)
    if looks is not None and looks.is_like_flow and size >= 1:
        sample.notes.add(ALIGNED(**values), size=size)
    elif flow.mean_square > max(flow.connected[0], 0):
        # Aligned events would have no flow left after the correction.
        has_flow = any(errors.sign(other.corrected) > 0 for other in sample.pair_flow.values())
        if not (_is_detector(looks) and has_flow):
            sample.notes.add(ALIGNED_OR_UNEVEN(**values), size=np.nan_to_num(size))


def warn(sample: Sample, looks: Appearance | None) -> None:
    """Warn if events.rotate is set for a real detector, or is missing for aligned events."""
    for n, flow in sample.pair_flow.items():
        if not sample.config.events.rotate:
            _warn_if_aligned(n, flow, looks, sample)
        elif looks is not None:
            _warn_if_detector(n, flow, looks, sample)
