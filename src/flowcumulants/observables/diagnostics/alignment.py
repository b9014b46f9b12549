"""Telling aligned events from an uneven detector, by the maps of hits.

Both make φ uneven, and they need opposite treatment. Flow is smooth in φ, grows with pT, and in
harmonic 1 is odd in y. A detector has edges, which show in high harmonics, and no such habits.
"""

from typing import NamedTuple

import numpy as np

from ...core.hints import Array
from ...notes import warning
from ...selection.sets import REFERENCE
from ...sums.contents import Part
from ...sums.maps import hit_maps, hits_per_weight
from ..framework.sample import Sample

ALIGNED = warning(
    "aligned",
    "|⟨w exp({harmonic}iφ)⟩|² = {square:.2g} beside c_{harmonic}{{2}} = {connected:.2g}, and it depends on pT or y "
    "as flow does. "
    "The events are aligned, as in model output with one reaction plane, and their flow is removed as if it were "
    "acceptance. Set events.rotate = true.",
)
ALIGNED_OR_UNEVEN = warning(
    "aligned or uneven",
    "|⟨w exp({harmonic}iφ)⟩|² = {square:.2g} exceeds c_{harmonic}{{2}} = {connected:.2g}, and the data do not tell "
    "why. For a real "
    "detector, use only the corrected values, and do not rotate. If these are model events that are aligned to one "
    "reaction plane, their flow is removed as if it were acceptance: only then set events.rotate = true.",
)
ROTATED_DETECTOR = warning(
    "rotated detector",
    "Before they are rotated, the azimuths are uneven in the way of a detector, not of flow. events.rotate turns that "
    "into false flow: it adds about {square:.2g} to V_{harmonic}² = {flow:.2g}, which is {size:.1f} times its error. "
    "Set events.rotate = false, so that the acceptance is corrected.",
)

_HIGH = slice(5, None)  # harmonics that flow hardly has
_HIGHEST = 16
_EDGY = 0.02  # the power in high harmonics, against that in low ones; a hole has 0.1 or more
_VISIBLE = 0.02  # the least difference in a_k between halves of the spectrum that counts
_CERTAIN = 5.0


class Appearance(NamedTuple):
    """What the φ distribution of the reference particles looks like."""

    a: Array  # a_k of all runs together
    power: Array  # |a_k|², averaged over runs and vertex bins, less its noise
    has_edges: bool
    is_like_flow: bool
    is_flat_in_pt: bool


def fourier(hits: Array) -> Array:
    """Σ e^{ikφ} of hits (..., φ), for k from 0."""
    bins = hits.shape[-1]
    centres = (np.arange(bins) + 0.5) * 2 * np.pi / bins - np.pi
    return hits @ np.exp(
        1j * np.outer(centres, np.arange(max(min(_HIGHEST, bins // 2 - 1), 4) + 1))
    )


def _between_halves(slices: Array) -> tuple[Array, float]:
    """a_k of the upper half of some slices (slice, φ) less that of the lower; and the variance of each."""
    sums = np.cumsum(fourier(slices), axis=0)
    lower = sums[np.abs(sums[:, 0] - sums[-1, 0] / 2).argmin()]
    upper = sums[-1] - lower
    return np.nan_to_num(upper / upper[0] - lower / lower[0]), float(
        abs(1 / upper[0].real) + abs(1 / lower[0].real)
    )


def _is_smooth_change(difference: Array, noise: float, harmonic: int) -> bool:
    """Whether the halves differ clearly, and in that harmonic above all."""
    power = np.abs(difference) ** 2 - noise
    others = power[1:].sum() - power[harmonic]
    edges = power[_HIGH].sum() - _CERTAIN * noise * np.sqrt(len(power))
    is_clear = power[harmonic] > _CERTAIN**2 * noise + _VISIBLE**2
    return bool(
        is_clear
        and others < 0.3 * power[harmonic] + 3 * noise * np.sqrt(len(power))
        and edges < _EDGY * power[harmonic]
    )


def appearance(part: Part) -> Appearance | None:
    maps, scale = hit_maps(part, REFERENCE, by=("run", "vertex")), hits_per_weight(part)
    if not maps:
        return None
    sums = fourier(np.array([hits.sum(axis=(0, 1)) for hits in maps.values()]) * scale)
    hits = np.abs(sums[:, :1])
    power = (np.abs(sums) ** 2 / np.maximum(hits, 1) - 1).sum(axis=0) / hits.sum()
    high = power[_HIGH].sum()
    has_edges = (
        high
        > _CERTAIN * np.sqrt(_HIGHEST * len(maps)) / hits.sum()
        + _EDGY * power[1 : _HIGH.start].sum()
    )

    total = sum(maps.values(), np.zeros(())) * scale
    a, (by_pt, pt_noise), by_y = (
        sums.sum(axis=0) / hits.sum(),
        _between_halves(total.sum(axis=0)),
        _between_halves(total.sum(axis=1)),
    )
    grows = _is_smooth_change(by_pt, pt_noise, 2) and (
        has_edges or (by_pt[2] * a[2].conj()).real > 0
    )
    is_flat = abs(by_pt[2]) + 3 * np.sqrt(pt_noise) < 0.3 * abs(a[2])
    return Appearance(
        a, power, bool(has_edges), bool(grows or _is_smooth_change(*by_y, 1)), bool(is_flat)
    )


def warn(sample: Sample, looks: Appearance | None) -> None:
    errors = sample.jackknife
    has_flow = any(errors.sign(flow.corrected) > 0 for flow in sample.pair_flow.values())
    # In collisions of equal nuclei v_1 cancels over y, and even at one end it is not this large.
    is_lopsided = (
        looks is not None
        and not looks.is_like_flow
        and looks.power[1] > max(0.12**2, looks.power[2])
    )
    is_detector = looks is not None and (looks.has_edges or is_lopsided)
    for n, flow in sample.pair_flow.items():
        if sample.config.events.rotate:
            if looks is not None and n < len(looks.power):
                square, total = looks.power[n], flow.unit_weight
                is_small_part = (
                    n == 2
                    and looks.is_flat_in_pt
                    and not looks.is_like_flow
                    and total[0] > 1.5 * square
                )
                if (is_detector or is_small_part) and (size := square / errors.error(total)) >= 1:
                    sample.notes.add(
                        ROTATED_DETECTOR(harmonic=n, square=square, flow=total[0], size=size),
                        size=size,
                    )
            continue
        values = {"harmonic": n, "square": flow.mean_square, "connected": flow.connected[0]}
        size = flow.mean_square / errors.error(flow.connected)
        if looks is not None and looks.is_like_flow and size >= 1:
            sample.notes.add(ALIGNED(**values), size=size)
        elif flow.mean_square > max(flow.connected[0], 0) and not (is_detector and has_flow):
            sample.notes.add(ALIGNED_OR_UNEVEN(**values), size=np.nan_to_num(size))
