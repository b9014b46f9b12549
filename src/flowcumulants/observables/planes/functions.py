"""The scalar-product and event-plane methods, as functions that a formula can call.

Each divides a correlation of the particles with a detector by that detector's resolution. The
particles have the harmonic n and the detectors m, and k = n/m is called the multiple.

The event-plane method and its resolutions are from Poskanzer and Voloshin, Phys. Rev. C 58 (1998)
1671, arXiv:nucl-ex/9805001. The scalar product is from STAR, Phys. Rev. C 66 (2002) 034904,
arXiv:nucl-ex/0206001.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...core.hints import Array
from ...math.resolution import full_resolution
from ..correlators import correlator
from ..framework.syntax import (
    Apply,
    Call,
    Formula,
    Function,
    Leaf,
    Member,
    Named,
    Number,
    Pooled,
    has_vectors,
    sqrt,
    whole_average,
)
from .leaves import Alignment, Plane, Projection
from .overlap import HeldAgainst
from .sides import Sides, sides_of
from .unequal import assuming_equal

_PairCorrelation = Callable[[int, int], Formula]
"""Gives the correlation of two detectors, from their indices among those of the call."""


def _read_arguments(call: Call, most_detectors: int) -> tuple[Member, list[Member], int]:
    """Give the particles of interest, the detectors and the multiple, or refuse the call."""
    forms = f"{call.name}(SELECTION(n), A(m), B(m))"
    if most_detectors == 3:
        forms += ", perhaps with C(m) after them"
    call.expect(3 <= len(call) <= 1 + most_detectors, forms)
    measured, *detectors = map(call.member, range(len(call)))

    harmonics = {detector.harmonic for detector in detectors}
    multiple, remainder = divmod(measured.harmonic, detectors[0].harmonic)
    if len(harmonics) > 1 or remainder:
        call.fail("the detectors need one harmonic, of which that of the particles is a multiple")
    names = [detector.particles for detector in detectors]
    if len(set(names)) < len(names):
        call.fail("a resolution needs different detectors")
    if has_vectors(call.config, measured.particles):
        call.fail(
            f"{measured.particles} stores only a flow vector, and has no particles to measure"
        )
    for name in names:
        if name in call.config.differential:
            problem = f"{name} is a selection, but a detector is needed here"
            call.fail(problem, " Define it under [subevents].")
    return measured, detectors, multiple


def _undefined_unless_positive(x: Array) -> Array:
    """Keep the replicas (replica, ...) only where the full sample's value is positive."""
    return np.where(x[0] > 0, x, np.nan)


def _positive(correlation: Formula, harmonic: int) -> Formula:
    """Make two detectors' correlation undefined where it is negative.

    Harmonic 1 is exempt, since there two detectors can point in opposite directions.
    """
    if harmonic == 1:
        return correlation
    return Apply("positive", (correlation,), _undefined_unless_positive)


def _resolution(pair: _PairCorrelation, detectors: list[Member], multiple: int = 1) -> Formula:
    """Give the first detector's resolution: √(⟨AB⟩⟨AC⟩/⟨BC⟩), or √⟨AB⟩ for two equal ones."""
    harmonic = detectors[0].harmonic
    if multiple % 2 == 0:  # opposite planes then look alike, as they do in an even harmonic
        harmonic *= 2
    if len(detectors) == 3:
        ab = _positive(pair(0, 1), harmonic)
        ac = _positive(pair(0, 2), harmonic)
        bc = _positive(pair(1, 2), harmonic)
        return sqrt(ab * ac / bc)
    if harmonic == 1:
        return sqrt(Apply("abs", (pair(0, 1),)))
    return sqrt(pair(0, 1))


def _flow(correlation: Formula, resolution: Formula) -> Formula:
    """Divide by the resolution in each narrow class, and report the resolution too."""
    reported = Named("resolution", whole_average(resolution), "resolution")
    return whole_average(correlation / reported)


def _held_against(
    flow: Formula, measured: Member, against: list[Member], detectors: list[Member]
) -> Formula:
    """Mark which of the detectors the particles are correlated with, for the test of overlaps."""
    pairs = tuple((measured, detector) for detector in against)
    return HeldAgainst(flow, pairs, tuple(detectors))


def _vector_product(call: Call, first: Member, others: list[Member]) -> Leaf:
    """Correlate one flow vector with the conjugates of others, as in ⟨u Q_A* Q_B*⟩."""
    conjugates = [other.conjugate() for other in others]
    return correlator(call, [first, *conjugates], equal_widths=True)


def _vector_pairs(call: Call, detectors: list[Member]) -> _PairCorrelation:
    """Give ⟨Q Q'*⟩ for any two of the detectors."""

    def pair(first: int, second: int) -> Formula:
        return _vector_product(call, detectors[first], [detectors[second]])

    return pair


def _plane_of(detector: Member) -> Plane:
    return Plane((detector.particles,), detector.harmonic)


def _plane_pairs(harmonic: int, detectors: list[Member]) -> _PairCorrelation:
    """Give ⟨cos n(Ψ - Ψ')⟩ for any two of the detectors, n being the particles' `harmonic`."""

    def pair(first: int, second: int) -> Formula:
        return Alignment(harmonic, _plane_of(detectors[first]), _plane_of(detectors[second]))

    return pair


def _projection(call: Call, measured: Member, plane: Plane) -> Leaf:
    """Give ⟨cos n(φ - Ψ)⟩."""
    is_selection = measured.particles in call.config.differential
    return Projection(measured, plane, is_selection)


def _projections(call: Call, measured: Member, detectors: list[Member]) -> list[Formula]:
    """Give ⟨cos n(φ - Ψ)⟩ for the plane of each detector."""
    return [_projection(call, measured, _plane_of(detector)) for detector in detectors]


def scalar_product(call: Call) -> Formula:
    """SP: v = ⟨u Q_A*⟩ / R_A, with u = e^{inφ}.

    A multiple k needs k flow vectors, which are taken from A and B in turn. Each pair of them
    brings a factor ⟨Q_A Q_B*⟩ into the resolution, and one that is left over brings R_A.
    """
    measured, detectors, multiple = _read_arguments(call, most_detectors=3)
    is_stored = any(has_vectors(call.config, detector.particles) for detector in detectors[:2])
    if multiple > 2 and is_stored:
        problem = "with stored vectors, SP reaches only twice their harmonic"
        call.fail(problem, " Use EP for higher multiples.")

    def starting_with(first: int) -> Formula:
        in_turn = [detectors[(first + step) % 2] for step in range(multiple)]
        return _vector_product(call, measured, in_turn)

    pair = _vector_pairs(call, detectors)
    whole_pairs, left_over = divmod(multiple, 2)
    if left_over:
        resolution = _resolution(pair, detectors)
        if whole_pairs:
            resolution = resolution * pair(0, 1) ** whole_pairs
    else:
        resolution = _positive(pair(0, 1), detectors[0].harmonic) ** whole_pairs
    flow = _flow(starting_with(0), resolution)

    if left_over and len(detectors) == 2:
        correlations = [starting_with(0), starting_with(1)]
        flow = assuming_equal(call.name, flow, measured, detectors, correlations)
    return _held_against(flow, measured, detectors[: min(multiple, 2)], detectors)


def event_plane(call: Call) -> Formula:
    """EP: v = ⟨cos n(φ - Ψ_A)⟩ / R_A, with the resolution from two or three planes."""
    measured, detectors, multiple = _read_arguments(call, most_detectors=3)
    projections = _projections(call, measured, detectors)
    pair = _plane_pairs(measured.harmonic, detectors)
    flow = _flow(projections[0], _resolution(pair, detectors, multiple))
    if len(detectors) == 2:
        flow = assuming_equal(call.name, flow, measured, detectors, projections)
    return _held_against(flow, measured, detectors[:1], detectors)


def _unless_opposite(correlation: Formula, usual: Formula, opposite: Formula) -> Formula:
    """Take `usual` where the two detectors' correlation is positive, and else `opposite`.

    For m = 1 only the finished sums show whether the second detector points the other way. So
    the sums for both cases are kept.
    """
    positive_part = Apply("max", (correlation, Number(0)))
    return Apply("where", (positive_part, usual, opposite))


def full_event_plane(call: Call) -> Formula:
    """EP_full: v = ⟨cos n(φ - Ψ)⟩ / R, with the plane of two equal detectors together.

    R is extrapolated from the resolution of one of them, √⟨cos m(Ψ_A - Ψ_B)⟩.
    """
    measured, detectors, multiple = _read_arguments(call, most_detectors=2)
    first, second = map(_plane_of, detectors)
    both = Plane(first.sets + second.sets, first.harmonic)
    alignment: Formula = Alignment(first.harmonic, first, second)
    projection: Formula = _projection(call, measured, both)
    if first.harmonic == 1:
        opposite = _projection(call, measured, both._replace(is_opposite=True))
        projection = _unless_opposite(alignment, projection, opposite)
        alignment = Apply("abs", (alignment,))
    resolution = Apply("R_full", (sqrt(alignment), Number(multiple)), full_resolution)
    flow = _flow(projection, resolution)

    separately = _projections(call, measured, detectors)
    flow = assuming_equal(call.name, flow, measured, detectors, separately)
    return _held_against(flow, measured, detectors, detectors)


def _sides(call: Call, measured: Member, detectors: list[Member]) -> Sides:
    """Find on which sides in η two detectors lie, or refuse the call."""
    keys = call.config.particles_of(measured.particles)
    if keys and not keys.has("y"):
        call.fail(
            f"{call.name} needs eta or y among the keys of the particles of {measured.particles}"
        )
    first, second = (detector.particles for detector in detectors)
    sides = sides_of(call.config, measured.particles, first, second)
    if sides is None:
        problem = f"{first} and {second} do not lie on two sides in η"
        call.fail(problem, " Give them cuts such as eta < -0.4 and eta > 0.4.")
    return sides


def _eta_sub(call: Call, uses_planes: bool) -> Formula:
    """EP_sub and SP_sub: each particle is held against the detector on the far side in η.

    This is known as the η-sub method. Every particle has a gap from its detector, and the
    particles of both sides enter one mean.
    """
    measured, detectors, multiple = _read_arguments(call, most_detectors=2)
    if multiple > 1 and not uses_planes:
        problem = "SP_sub needs one harmonic for the particles and the detectors"
        call.fail(problem, " Use EP_sub for higher multiples.")
    sides = _sides(call, measured, detectors)
    far_from_first = measured._replace(condition=sides.condition(far_from_first=True))
    far_from_second = measured._replace(condition=sides.condition(far_from_first=False))

    if uses_planes:
        pair = _plane_pairs(measured.harmonic, detectors)
        first = _projection(call, far_from_first, _plane_of(detectors[0]))
        second = _projection(call, far_from_second, _plane_of(detectors[1]))
    else:
        pair = _vector_pairs(call, detectors)
        first = _vector_product(call, far_from_first, [detectors[0]])
        second = _vector_product(call, far_from_second, [detectors[1]])
    correlation: Formula = Pooled(first, second)
    resolution = _resolution(pair, detectors, multiple)

    if detectors[0].harmonic == 1 and multiple % 2:
        # Directed flow differs between the sides anyway, so it cannot test the detectors.
        turned = Pooled(first, second, turned=True)
        flow = _flow(_unless_opposite(pair(0, 1), correlation, turned), resolution)
    else:
        flow = _flow(correlation, resolution)
        flow = assuming_equal(call.name, flow, None, detectors, [first, second])
    pairs = ((far_from_first, detectors[0]), (far_from_second, detectors[1]))
    return HeldAgainst(flow, pairs, tuple(detectors), sides.is_from_cuts)


FUNCTIONS: dict[str, Function] = {
    "SP": scalar_product,
    "EP": event_plane,
    "EP_full": full_event_plane,
    "SP_sub": partial(_eta_sub, uses_planes=False),
    "EP_sub": partial(_eta_sub, uses_planes=True),
}
