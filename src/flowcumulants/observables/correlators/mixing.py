"""What the correction of a correlator leaves: the mixing of harmonics, of second order in the a_k.

An uneven detector adds a_k V_{n-k} to harmonic n. One such term changes the sum of the harmonics,
and averages out. Two, with k and -k, do not.
"""

from itertools import combinations
from math import prod
from typing import NamedTuple

import numpy as np

from ...core.hints import Array
from ...notes import warning
from ..framework.syntax import Place

MIXING = warning(
    "mixed harmonics",
    "The uneven acceptance mixes other harmonics into {correlator} = {value:.2g}, even when it is corrected: by up to "
    "about {shift:.2g}, which is {size:.1f} times its error. That affects {names}. {remedy}",
)
FLATTEN = 'correction = "flatten" removes it.'
FLATTEN_FURTHER = (
    "Flattening reaches twice the highest harmonic that is measured, so add {harmonic} to reference.harmonics. "
    "Where holes are too wide for that, cut away the particles that have them."
)
FOLDED = warning(
    "too few sectors",
    "{detectors} have only {sectors} sectors, which fold harmonic {harmonic} onto {folded}. That shifts {correlator} "
    "= {value:.2g} by up to about {shift:.2g}, which is {size:.1f} times its error, and affects {names}. No "
    "correction or flattening removes it. Use at most one such detector, or detectors with more sectors.",
)
ON_A_LINE = warning(
    "vectors on a line",
    "The flow vectors {vector} all lie on one line, as those of harmonic n do in a detector of 2n sectors. They give "
    "no plane, so {names} cannot be measured with them. Use a detector with more sectors.",
)

_SEGMENTED = 0.9  # |a_k|; it is 1 for k equal sectors


class Sectors(NamedTuple):
    detectors: str
    sectors: int
    harmonic: int
    folded: int


def sectors_of(places: tuple[Place, ...], a: dict[str, Array]) -> Sectors | None:
    """The first two places whose detectors have the same few sectors; `a` as for `largest_shift`."""
    for one, other in combinations(
        [place for place in places if place.harmonic and place.particles in a], 2
    ):
        first = a[one.particles]
        second = a[other.particles]
        for k in (
            np.flatnonzero(
                (first[1:] > _SEGMENTED * first[0]) & (second[1:] > _SEGMENTED * second[0])
            )
            + 1
        ):
            detectors = " and ".join(dict.fromkeys([one.particles, other.particles]))
            return Sectors(
                f"The hits of {detectors}", int(k), abs(one.harmonic), abs(one.harmonic) - int(k)
            )
    return None


def lies_on_a_line(square: complex, norm: complex) -> bool:
    """From the sums of Q² and |Q|² of recentred flow vectors."""
    return abs(square) > 0.999 * abs(norm) > 0


def largest_shift(
    sizes: dict[Place, float], places: tuple[Place, ...], a: dict[str, Array], v: Array
) -> float:
    """`sizes` is about what each place gives, `a` holds each set's |a_k|, and `v` the flow by harmonic from 0."""

    def flow(n: int) -> float:
        return v[abs(n)] if abs(n) < len(v) else 0.0

    shift = 0.0
    for (i, one), (j, other) in combinations(enumerate(places), 2):
        if one.particles in a and other.particles in a and not (one.value or other.value):
            rest = prod(sizes[place] for index, place in enumerate(places) if index not in (i, j))
            both = a[one.particles] * a[other.particles]
            for k in (
                sign * k for k in (np.flatnonzero(both[1:]) + 1).tolist() for sign in (1, -1)
            ):
                if one.harmonic and other.harmonic:
                    shift += both[abs(k)] * flow(one.harmonic - k) * flow(other.harmonic + k) * rest
    return shift
