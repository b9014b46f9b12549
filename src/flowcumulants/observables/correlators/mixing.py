"""What the correction of a correlator leaves: the mixing of harmonics, of second order in the a_k.

An uneven detector adds a_k V_{n-k} to harmonic n. One such term changes the sum of the harmonics,
and averages out. Two, with k and -k, do not.
"""

from itertools import combinations
from math import prod

import numpy as np

from ...hints import Array
from ...notes import warning
from ..syntax import Place

MIXING = warning(
    "mixed harmonics",
    "The uneven acceptance mixes other harmonics into {correlator} = {value:.2g}, even when it is corrected: by up to "
    'about {shift:.2g}, which is {size:.1f} times its error. That affects {names}. correction = "flatten" removes it.',
)


def largest_shift(sizes: dict[Place, float], places: tuple[Place, ...], a: dict[str, Array], v: Array) -> float:
    """`sizes` is about what each place gives, `a` holds each set's |a_k|, and `v` the flow by harmonic from 0."""

    def flow(n: int) -> float:
        return v[abs(n)] if abs(n) < len(v) else 0.0

    shift = 0.0
    for (i, one), (j, other) in combinations(enumerate(places), 2):
        if one.particles in a and other.particles in a and not (one.value or other.value):
            rest = prod(sizes[place] for index, place in enumerate(places) if index not in (i, j))
            both = a[one.particles] * a[other.particles]
            for k in (sign * k for k in (np.flatnonzero(both[1:]) + 1).tolist() for sign in (1, -1)):
                if one.harmonic and other.harmonic:
                    shift += both[abs(k)] * flow(one.harmonic - k) * flow(other.harmonic + k) * rest
    return shift
