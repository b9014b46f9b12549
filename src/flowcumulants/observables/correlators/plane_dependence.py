"""An uneven detector makes an event's mean pT depend on its plane, which looks like a fluctuation.

With δ = x - ⟨x⟩ for a value x such as pT, the mean of δ over the detected particles moves by
2 Re Σ_n (ā_n D_n + b̄_n V_n). Here a_n = ⟨e^{inφ}⟩ and b_n = ⟨δ e^{inφ}⟩ describe the detector, and
V_n and D_n are an event's flow vectors with the weights 1 and δ. No correction of the sums removes
that.
"""

from itertools import combinations

import numpy as np

from ...core.hints import Array
from ...notes import warning
from ...plan.arithmetic import Value
from ...plan.tuples import TuplePlace
from ...selection.sets import ParticleSets
from ..framework.base import Declarations
from ..framework.groups import Groups
from ..framework.syntax import Member
from .leaf import Members
from .mixing import product_of_others

PLANE_DEPENDENCE = warning(
    "values follow the plane",
    "On this uneven detector an event's mean {values} depends on its reaction plane, which looks "
    "like a fluctuation. That affects {names}: it shifts {name} = {value:.3g} by about "
    "{shift:+.2g}, which is {size:.1f} times its error. {remedy}",
)
FLATTEN = 'Add "flatten" to the correction.'
CUT = (
    "Flattening cannot fill holes this wide. Cut away the particles, such as a range of η, that "
    "have them."
)

_HARMONICS = (1, 2, 3, 4)
_SUMS = ["c", "c x", "e", "x e", "pairs", "e ē", "x e ē", "x e x ē"]  # e is c e^{inφ}


def block_of(member: Member, owner: str = "correlators") -> str:
    """Name an observable's block for a member that holds a value."""
    return f"{owner}/flow of {member.particles}({member.value})"


def declare(
    sets: ParticleSets, declarations: Declarations, member: Member, owner: str = "correlators"
) -> None:
    """Declare the `_SUMS` of each harmonic, for a member that holds a value."""
    particles = sets.named[member.particles]
    c = particles.correction_factors
    c_x = (*c, particles.value_factor(member.value))

    def sums(n: int) -> list[Value]:
        count = TuplePlace(particles.name, c, 0)
        value = TuplePlace(particles.name, c_x, 0)
        wave = TuplePlace(particles.name, c, n)
        weighted = TuplePlace(particles.name, c_x, n)
        singles = [[count], [value], [wave], [weighted]]
        pairs = [
            [count, count],
            [wave, wave.conjugate()],
            [weighted, wave.conjugate()],
            [weighted, weighted.conjugate()],
        ]
        return [declarations.tuples.total(members) for members in singles + pairs]

    axes: list[str | tuple[str, list[str]]] = ["harmonic", ("sum of", _SUMS)]
    declarations.total(block_of(member, owner), axes, [sums(n) for n in _HARMONICS])


def false_fluctuation(member: Member, groups: Groups, owner: str = "correlators") -> float:
    """Estimate the rms by which the plane moves an event's mean of a member's value."""
    sums = np.moveaxis(
        groups.block(block_of(member, owner)), -1, 0
    )  # each (replica, group, harmonic)
    count, value, wave, weighted, pairs, plain, mixed, both = sums
    mean = (value / count).real
    a = wave / count.real
    b = weighted / count.real - mean * a
    v_squared = (plain / pairs).real - np.abs(a) ** 2
    centred_pairs = both - 2 * mean * mixed + mean**2 * plain  # Σ δ e δ ē
    d_squared = (centred_pairs / pairs).real - np.abs(b) ** 2

    def size(square: Array) -> Array:
        return np.sqrt(np.maximum(groups.overall(square)[0], 0.0))

    through_a = np.sqrt(groups.stands_out(a)) * size(d_squared)
    through_b = np.sqrt(groups.stands_out(b)) * size(v_squared)
    return float(np.sqrt(2 * np.nansum((through_a + through_b) ** 2)))


def shift_of(
    members: Members, fluctuations: dict[Member, float], sizes: dict[Member, float]
) -> float:
    """Estimate a correlator's shift, from each pair of its values.

    `sizes` is about what each of its other members gives.
    """
    shift = 0.0
    for pair in combinations(range(len(members)), 2):
        first, second = (members[index]._replace(is_deviation=False) for index in pair)
        covariance = fluctuations.get(first, 0.0) * fluctuations.get(second, 0.0)
        shift += covariance * product_of_others(members, pair, sizes)
    return shift
