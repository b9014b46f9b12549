"""How much nonflow a detector's own pairs hold.

Pairs within one detector are close in η, and pairs across two detectors are not. If both detectors
see the same flow, what the first pairs have beyond the second is nonflow of short range.
"""

import numpy as np

from ...plan.tuples import TuplePlace
from ...selection.sets import ParticleSets
from ..framework.base import Declarations
from ..framework.sample import Sample
from ..framework.syntax import Member

_STANDARD_DEVIATIONS_FOR_NONFLOW = 4.0
_SUMS = [
    "c",
    "Q",
    "c of the other",
    "Q of the other",
    "pairs",
    "Q Q*",
    "pairs across",
    "Q Q* across",
]


def partner_of(
    detector: Member, detectors: tuple[Member, ...], sets: ParticleSets
) -> Member | None:
    """Find another detector with the same list and weight, whose flow should equal this one's."""
    own = sets.named.get(detector.particles)
    if own is None:
        return None
    for candidate in detectors:
        other = sets.named.get(candidate.particles)
        if other is None or other is own:
            continue
        if other.particle_list == own.particle_list and other.weight == own.weight:
            return candidate
    return None


def _block(detector: Member, partner: Member) -> str:
    return f"planes/nonflow within {detector} beside {partner}"


def _terms(name: str, harmonic: int, sets: ParticleSets) -> tuple[TuplePlace, TuplePlace]:
    """Give what a set's particle brings to a tuple: c to count it, and c w e^{imφ} to correlate."""
    members = sets.named[name]
    c = members.correction_factors
    w = members.weight_factors(members.weight)
    return TuplePlace(members.name, c, 0), TuplePlace(members.name, c + w, harmonic)


def declare(
    detector: Member, partner: Member, sets: ParticleSets, declarations: Declarations
) -> None:
    """Ask for the sums of `_SUMS`, over single particles and over pairs of distinct ones."""
    one, wave = _terms(detector.particles, detector.harmonic, sets)
    other_one, other_wave = _terms(partner.particles, detector.harmonic, sets)
    singles = [[one], [wave], [other_one], [other_wave]]
    within = [[one, one], [wave, wave.conjugate()]]
    across = [[one, other_one], [wave, other_wave.conjugate()]]
    values = [declarations.tuples.total(terms) for terms in singles + within + across]
    declarations.total(_block(detector, partner), [("sum of", _SUMS)], values)


def excess(detector: Member, partner: Member, sample: Sample) -> float | None:
    """Compute the correlation of pairs within the detector over that across the gap, less 1.

    The product of the mean flow vectors is taken off both, in each run and vertex bin. The result
    is 0 if the difference is not significant, and None for sums that lack the block.
    """
    name = _block(detector, partner)
    rows = sample.rows["groups"]
    if not rows.sheet.has(name):
        return None
    by_row = rows.block(name)
    groups = sample.groups(by_row[:, [1, 3]], by_row[:, [0, 2]].real, apart=False)
    sums = dict(zip(_SUMS, np.moveaxis(groups.block(name), -1, 0), strict=True))

    # These four are (replica, group).
    mean = sums["Q"] / sums["c"]
    other_mean = sums["Q of the other"] / sums["c of the other"]
    within = (sums["Q Q*"] / sums["pairs"]).real - np.abs(mean) ** 2
    across = (sums["Q Q* across"] / sums["pairs across"] - mean * other_mean.conj()).real

    within = groups.overall(within)
    across = groups.overall(across)
    across = across * np.sign(across[0])  # in harmonic 1 the two sides may point apart
    if sample.jackknife.sign(within - across, _STANDARD_DEVIATIONS_FOR_NONFLOW) > 0:
        return float(within[0] / across[0] - 1)
    return 0.0
