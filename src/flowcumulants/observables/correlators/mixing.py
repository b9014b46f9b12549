"""What the correction of a correlator leaves: the mixing of harmonics, of second order in the a_k.

An uneven detector adds a_k V_{n-k} to harmonic n. One such term changes the sum of the harmonics,
and averages out. Two, with k and -k, do not.

Below, `unevenness` holds each set's |a_k|, as (k,) from 0.
"""

from itertools import combinations
from math import prod
from typing import NamedTuple

import numpy as np

from ...core.hints import Array
from ...notes import warning
from ..framework.syntax import Member
from .leaf import Members

MIXING = warning(
    "mixed harmonics",
    "The uneven acceptance mixes other harmonics into {correlator} = {value:.2g}, even when it is "
    "corrected: by up to about {shift:.2g}, which is {size:.1f} times its error. That affects "
    "{names}. {remedy}",
)
FLATTEN = 'correction = "flatten" removes it.'
FLATTEN_FURTHER = (
    "Flattening reaches twice the highest harmonic that is measured, so add {harmonic} to "
    "reference.harmonics. Where holes are too wide for that, cut away the particles that have them."
)
FOLDED = warning(
    "too few sectors",
    "{detectors} have only {sectors} sectors, which fold harmonic {harmonic} onto {folded}. That "
    "shifts {correlator} = {value:.2g} by up to about {shift:.2g}, which is {size:.1f} times its "
    "error, and affects {names}. No correction or flattening removes it. Use at most one such "
    "detector, or detectors with more sectors.",
)
ON_A_LINE = warning(
    "vectors on a line",
    "The flow vectors {vector} all lie on one line, as those of harmonic n do in a detector of 2n "
    "sectors. They give no plane, so {names} cannot be measured with them. Use a detector with "
    "more sectors.",
)

_SEGMENTED = 0.9  # the least |a_k| of a detector with k sectors; equal ones give 1
_COLLINEAR = 0.999  # the least |ΣQ²|/Σ|Q|² of vectors on a line


class Folding(NamedTuple):
    """Detectors whose few sectors fold one harmonic onto another, as `FOLDED` names them."""

    detectors: str
    sectors: int
    harmonic: int
    folded: int


def find_folding(members: Members, unevenness: dict[str, Array]) -> Folding | None:
    """Find the first two members whose detectors have the same few sectors."""

    def is_segmented(member: Member) -> Array:
        a = unevenness[member.particles]
        return a[1:] > _SEGMENTED * a[0]

    waves = [member for member in members if member.harmonic and member.particles in unevenness]
    for one, other in combinations(waves, 2):
        in_both = is_segmented(one) & is_segmented(other)
        if in_both.any():
            sectors = int(in_both.argmax()) + 1
            harmonic = abs(one.harmonic)
            names = " and ".join(dict.fromkeys([one.particles, other.particles]))
            return Folding(f"The hits of {names}", sectors, harmonic, harmonic - sectors)
    return None


def lies_on_a_line(square: complex, norm: complex) -> bool:
    """Say whether recentred flow vectors lie on one line, from their ΣQ² and Σ|Q|²."""
    return abs(square) > _COLLINEAR * abs(norm) > 0


def product_of_others(members: Members, pair: tuple[int, ...], sizes: dict[Member, float]) -> float:
    """Multiply the sizes of all members but the two whose indices are `pair`."""
    return prod(sizes[member] for index, member in enumerate(members) if index not in pair)


def largest_shift(
    sizes: dict[Member, float], members: Members, unevenness: dict[str, Array], flow: Array
) -> float:
    """Bound a correlator's shift, by adding the sizes of the terms from each pair of members.

    `sizes` is about what each member gives, and `flow` is V by harmonic from 0.
    """

    def v(n: int) -> float:
        return flow[abs(n)] if abs(n) < len(flow) else 0.0

    def can_mix(member: Member) -> bool:
        return member.particles in unevenness and member.harmonic != 0 and not member.value

    shift = 0.0
    for pair in combinations(range(len(members)), 2):
        one, other = (members[index] for index in pair)
        if not (can_mix(one) and can_mix(other)):
            continue
        rest = product_of_others(members, pair, sizes)
        both = unevenness[one.particles] * unevenness[other.particles]
        for k in (np.flatnonzero(both[1:]) + 1).tolist():
            for step in (k, -k):
                shift += both[k] * v(one.harmonic - step) * v(other.harmonic + step) * rest
    return shift
