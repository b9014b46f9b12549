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
_STEP_IN_MULTIPLICITY = 1.01  # as a factor, for the slope
_LEAST_CHI_SQUARED = 0.01  # noise can make the measured one negative
_LOWEST_DELTA = -0.5  # that of a fixed M = 2


def _correlated_sets(leaf: Projection | Alignment) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Name the sets in each of the two things that the leaf correlates."""
    if isinstance(leaf, Projection):
        return (leaf.member.particles,), leaf.plane.sets
    return leaf.first.sets, leaf.second.sets


def _planes(leaf: Projection | Alignment) -> list[Plane]:
    if isinstance(leaf, Projection):
        return [leaf.plane]
    return [leaf.first, leaf.second]


def _counts_block(leaf: Projection | Alignment) -> str:
    first, second = (" + ".join(names) for names in _correlated_sets(leaf))
    return f"planes/particles of {first} and {second}"


def _strength_block(plane: Plane) -> str:
    return f"planes/strength of {plane}"


def _is_of_tracks(name: str, sets: ParticleSets) -> bool:
    """Tell whether a set's particles are in the main list, whose multiplicity a class can fix."""
    if name not in sets.named:
        return False
    selection = sets.config.differential.get(name)
    if selection and selection.daughters:
        return False
    return sets.named[name].particle_list == MAIN_LIST


def _total(terms: list[list[TuplePlace]], declarations: Declarations) -> Value:
    """Add up several sums over tuples of distinct particles."""
    totals = [declarations.tuples.total(term) for term in terms]
    return declarations.plan.add([(1, total, ONE) for total in totals])


def _counts(leaf: Projection | Alignment, declarations: Declarations) -> list[Value]:
    """Ask for the sums of `_COUNTS`, from which δ follows."""
    first_sets, second_sets = _correlated_sets(leaf)
    first = [TuplePlace(name, (), 0) for name in first_sets]
    second = [TuplePlace(name, (), 0) for name in second_sets]
    return [
        ONE,
        _total([[one] for one in first], declarations),
        _total([[other] for other in second], declarations),
        _total([[one, other] for one in first for other in second], declarations),
    ]


def _strength(plane: Plane, sets: ParticleSets, declarations: Declarations) -> list[Value]:
    """Ask for the sums of `_STRENGTH`, with u = c w e^{imφ}. Their ratio is N v² of a detector."""
    squares = []
    products = []
    for name in plane.sets:
        members = sets.named[name]
        factors = members.correction_factors + members.weight_factors(members.weight)
        u = TuplePlace(name, factors, plane.harmonic)
        squares.append([TuplePlace(name, factors + factors, 0)])
        products.append([u, u.conjugate()])
    of_pairs = _total(products, declarations)
    return [_total(squares, declarations), of_pairs]


def declare(
    leaves: list[Projection | Alignment], sets: ParticleSets, declarations: Declarations
) -> None:
    """Ask for the sums that `factor` needs, for leaves whose particles are all in the main list."""
    blocks: dict[str, tuple[list[str], list[Value]]] = {}  # by name, since leaves share them
    for leaf in leaves:
        first, second = _correlated_sets(leaf)
        if not all(_is_of_tracks(name, sets) for name in first + second):
            continue
        blocks[_counts_block(leaf)] = (_COUNTS, _counts(leaf, declarations))
        for plane in _planes(leaf):
            blocks[_strength_block(plane)] = (_STRENGTH, _strength(plane, sets, declarations))
    for name, (labels, values) in blocks.items():
        axes = [("sum of", labels)]
        declarations.total(name, axes, values, is_complex=False, sheet="classes")


def _slope(plane: Plane, harmonic: int, groups: Groups) -> Array:
    """Compute s = d ln R / d ln N as (narrow class,), from χ² = 2 N v² being proportional to N."""
    squares, products = groups.block(_strength_block(plane))[0].T
    chi_squared = 2 * len(plane.sets) * products / squares
    chi = np.sqrt(np.maximum(chi_squared, _LEAST_CHI_SQUARED))
    multiple = harmonic // plane.harmonic
    with_more = resolution(chi * _STEP_IN_MULTIPLICITY**0.5, multiple)
    growth = with_more / resolution(chi, multiple)
    return np.log(growth) / np.log(_STEP_IN_MULTIPLICITY)


def factor(leaf: Projection | Alignment, groups: Groups) -> Array | float:
    """Compute the factor by which a leaf's value is off, as (replica, narrow class, 1).

    It is (1 + δ)^s for one plane, and (1 + δ)^{s s'} for two.
    """
    if not groups.has(_counts_block(leaf)):
        return 1.0
    events, first, second, pairs = np.moveaxis(groups.block(_counts_block(leaf)), -1, 0)
    delta = events * pairs / (first * second) - 1
    delta = np.clip(delta, _LOWEST_DELTA, 0)
    harmonic = leaf.member.harmonic if isinstance(leaf, Projection) else leaf.harmonic
    slopes = [_slope(plane, harmonic, groups) for plane in _planes(leaf)]
    factors = (1 + delta) ** np.prod(slopes, axis=0)
    return np.nan_to_num(factors, nan=1.0)[..., None]
