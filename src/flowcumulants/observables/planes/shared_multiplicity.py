"""The event-plane method where a class fixes the multiplicity.

If the number of particles has a Poisson distribution, the plane that a particle sees has as many
particles as that of an average event. In a class of fixed M it has fewer, since that particle is
one of the M. Its resolution is then lower than the one that is measured, and EP is low by about
3/(8M). The scalar product divides by the numbers of particles, and has no such bias.

Derived here, to first order in 1/M. For two sets with N and N' particles, let

    δ = ⟨pairs of distinct particles, one from each⟩ / (⟨N⟩ ⟨N'⟩) - 1.

That is 0 for a Poisson distribution, and -1/M for a fixed M. Let s = d ln R / d ln N be the slope
of a plane's resolution. Then ⟨cos n(φ - Ψ)⟩ is off by s δ, and ⟨cos n(Ψ - Ψ')⟩ by s s' δ.
A positive δ comes from the width of the class, and is left to the test of that.
"""

import numpy as np

from ...core.hints import Array
from ...math.resolution import resolution
from ...plan.arithmetic import ONE, Value
from ...plan.tuples import TuplePlace
from ...selection.sets import MAIN_LIST, ParticleSets
from ..framework.base import Declarations
from ..framework.groups import Groups
from .leaves import Alignment, Plane, Projection

_COUNTS = ["1", "N", "N'", "pairs"]
_STRENGTH = ["Σ|u|²", "u u* of pairs"]
_STEP = 1.01  # in N, for the slope


def _sides(leaf: Projection | Alignment) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The names of the sets in each of the two things that the leaf correlates."""
    if isinstance(leaf, Projection):
        return (leaf.place.particles,), leaf.plane.sets
    return leaf.first.sets, leaf.second.sets


def _planes(leaf: Projection | Alignment) -> list[Plane]:
    return [leaf.plane] if isinstance(leaf, Projection) else [leaf.first, leaf.second]


def _counts_block(leaf: Projection | Alignment) -> str:
    first, second = (" + ".join(names) for names in _sides(leaf))
    return f"planes/particles of {first} and {second}"


def _strength_block(plane: Plane) -> str:
    return f"planes/strength of {plane}"


def _is_of_tracks(name: str, sets: ParticleSets) -> bool:
    selection = sets.config.differential.get(name)
    if name not in sets.named or (selection and selection.daughters):
        return False
    return sets.named[name].particle_list == MAIN_LIST


def declare(
    leaves: list[Projection | Alignment], sets: ParticleSets, declarations: Declarations
) -> None:
    """The sums for the leaves whose particles all lie in the main list."""

    def total(terms: list[list[TuplePlace]]) -> Value:
        return declarations.plan.add([(1, declarations.tuples.total(each), ONE) for each in terms])

    def counted(name: str) -> TuplePlace:
        return TuplePlace(name, (), 0)

    blocks: dict[str, tuple[list[str], list[Value]]] = {}
    for leaf in leaves:
        first, second = _sides(leaf)
        if not all(_is_of_tracks(name, sets) for name in first + second):
            continue
        singles = [total([[counted(name)] for name in names]) for names in (first, second)]
        pairs = total([[counted(one), counted(other)] for one in first for other in second])
        blocks[_counts_block(leaf)] = _COUNTS, [ONE, *singles, pairs]
        for plane in _planes(leaf):
            waves = []
            for name in plane.sets:
                members = sets.named[name]
                factors = members.correction_factors + members.weight_factors(members.weight)
                waves.append(TuplePlace(name, factors, plane.harmonic))
            squares = [[wave._replace(factors=2 * wave.factors, harmonic=0)] for wave in waves]
            products = total([[wave, wave.conjugate()] for wave in waves])
            blocks[_strength_block(plane)] = _STRENGTH, [total(squares), products]
    for name, (labels, values) in blocks.items():
        declarations.total(name, [("sum of", labels)], values, is_complex=False, sheet="classes")


def _slope(plane: Plane, harmonic: int, groups: Groups) -> Array:
    """d ln R / d ln N, as (narrow class,). χ² = 2 N v² is in proportion to N."""
    squares, products = groups.block(_strength_block(plane))[0].T
    chi = np.sqrt(np.maximum(2 * len(plane.sets) * products / squares, 0.01))
    multiple = harmonic // plane.harmonic
    growth = resolution(chi * _STEP**0.5, multiple) / resolution(chi, multiple)
    return np.log(growth) / np.log(_STEP)


def factor(leaf: Projection | Alignment, groups: Groups) -> Array | float:
    """By which the leaf's value is off, as (replica, narrow class, 1)."""
    if not groups.has(_counts_block(leaf)):
        return 1.0
    events, first, second, pairs = np.moveaxis(groups.block(_counts_block(leaf)), -1, 0)
    delta = np.clip(events * pairs / (first * second) - 1, -0.5, 0)
    harmonic = leaf.place.harmonic if isinstance(leaf, Projection) else leaf.harmonic
    slope = np.prod([_slope(plane, harmonic, groups) for plane in _planes(leaf)], axis=0)
    return np.nan_to_num((1 + delta) ** slope, nan=1.0)[..., None]
