"""The scalar product and the event-plane methods as formulas."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...core.columns import Tally
from ...errors import listing
from ...math.resolution import full_resolution
from ...notes import Note, warning
from ..correlators import correlator
from ..framework.syntax import (
    Apply,
    Assuming,
    Call,
    Formula,
    Function,
    Leaf,
    Named,
    Number,
    Place,
    Pooled,
    has_vectors,
    sqrt,
    whole_average,
)
from .leaves import Alignment, Plane, Projection
from .overlap import HeldAgainst, share_in
from .sides import Sides, sides_of

UNEQUAL = warning(
    "unequal detectors",
    "{function} with two detectors takes them to respond equally, but the particles correlate {ratio:.3g} times as "
    "strongly with the second of {sets} as with the first. That shifts the flow by about {shift:+.1%}. Name a third "
    "detector, as in {remedy}(…, A(n), B(n), C(n)).",
)

_NEGLIGIBLE = 0.003


def _read(call: Call, most: int) -> tuple[Place, list[Place], int]:
    """The particles of interest, the detectors, and the multiple n/m."""
    third = ", perhaps with C(m) after them" * (most == 3)
    call.expect(3 <= len(call) <= 1 + most, f"{call.name}(SELECTION(n), A(m), B(m)){third}")
    measured, *detectors = map(call.place, range(len(call)))
    if (
        len({place.harmonic for place in detectors}) > 1
        or measured.harmonic % detectors[0].harmonic
    ):
        call.fail("the detectors need one harmonic, of which that of the particles is a multiple")
    if len({place.particles for place in detectors}) < len(detectors):
        call.fail("a resolution needs different detectors")
    if has_vectors(call.config, measured.particles):
        call.fail(
            f"{measured.particles} stores only a flow vector, and has no particles to measure"
        )
    for name in (
        place.particles for place in detectors if place.particles in call.config.differential
    ):
        call.fail(
            f"{name} is a selection, but a detector is needed here", " Define it under [subevents]."
        )
    return measured, detectors, measured.harmonic // detectors[0].harmonic


def _positive(correlation: Formula, harmonic: int) -> Formula:
    """Undefined where it is negative: only in harmonic 1 can two detectors point in opposite directions."""
    if harmonic == 1:
        return correlation
    return Apply("positive", (correlation,), lambda x: np.where(x[0] > 0, x, np.nan))


def _resolution(
    pair: Callable[[int, int], Formula], detectors: list[Place], multiple: int = 1
) -> Formula:
    """Of the first detector, from the correlations of pairs of them."""
    harmonic = detectors[0].harmonic * (1 if multiple % 2 else 2)
    if len(detectors) == 3:
        first, second, third = (_positive(pair(*two), harmonic) for two in ((0, 1), (0, 2), (1, 2)))
        return sqrt(first * second / third)
    return sqrt(Apply("abs", (pair(0, 1),)) if harmonic == 1 else pair(0, 1))


def _flow(correlation: Formula, resolution: Formula) -> Formula:
    return whole_average(correlation / Named("resolution", whole_average(resolution), "resolution"))


def _if_equal(
    call: Call,
    formula: Formula,
    measured: Place | None,
    detectors: list[Place],
    against: Callable[[int], Formula],
) -> Formula:
    """`measured` is None if the particles have a gap from both detectors in the two correlations."""
    if len(detectors) == 3:
        return formula
    values = {
        "function": call.name,
        "remedy": call.name[:2],
        "sets": listing(p.particles for p in detectors),
    }

    def warn(ratio: float, tally: Tally) -> Note | None:
        if measured and _may_be_nonflow(call.name, measured, detectors, ratio, tally):
            return None
        is_symmetric = call.name not in ("SP", "EP")
        shift = (1 + ratio) / (2 * ratio**0.5) - 1 if is_symmetric else ratio**-0.5 - 1
        if abs(shift) < _NEGLIGIBLE:
            return None
        return UNEQUAL(ratio=ratio, shift=shift, **values)

    return Assuming(formula, against(0), against(1), warn)


def _may_be_nonflow(
    function: str, measured: Place, detectors: list[Place], ratio: float, tally: Tally
) -> bool:
    """Whether the stronger correlation is with the detector that holds more of the particles."""
    first, second = (share_in(measured, detector, tally) for detector in detectors)
    if (
        abs(second - first) < 0.1 * (first + second)
        or first == second
        or (ratio > 1) != (second > first)
    ):
        return False
    # The scalar product of tracks does not depend on their number, but a plane's resolution does.
    one, other = (tally["subevents", detector.particles, "used"] for detector in detectors)
    return function == "SP" or abs(one - other) < 0.05 * (one + other)


def _held(
    formula: Formula, measured: Place, against: list[Place], detectors: list[Place]
) -> Formula:
    return HeldAgainst(
        formula, tuple((measured, detector) for detector in against), tuple(detectors)
    )


def _pairs(call: Call, detectors: list[Place]) -> Callable[[int, int], Formula]:
    return lambda first, second: correlator(
        call, [detectors[first], detectors[second].conjugate()], equal_widths=True
    )


def scalar_product(call: Call) -> Formula:
    """A higher multiple takes its places from A and B in turn."""
    measured, detectors, multiple = _read(call, 3)
    pair = _pairs(call, detectors)

    def against(first: int) -> Formula:
        places = (detectors[(first + place) % 2].conjugate() for place in range(multiple))
        return correlator(call, [measured, *places], equal_widths=True)

    if multiple > 2 and any(has_vectors(call.config, place.particles) for place in detectors[:2]):
        call.fail(
            "with stored vectors, SP reaches only twice their harmonic",
            " Use EP for higher multiples.",
        )
    if multiple % 2 == 0:
        flow = _flow(against(0), _positive(pair(0, 1), detectors[0].harmonic) ** (multiple // 2))
    else:
        resolution = _resolution(pair, detectors)
        if multiple > 1:
            resolution = resolution * pair(0, 1) ** (multiple // 2)
        flow = _if_equal(call, _flow(against(0), resolution), measured, detectors, against)
    return _held(flow, measured, detectors[: min(multiple, 2)], detectors)


def _planes(detectors: list[Place]) -> list[Plane]:
    return [Plane((place.particles,), place.harmonic) for place in detectors]


def _projection(call: Call, measured: Place, plane: Plane) -> Leaf:
    return Projection(measured, plane, measured.particles in call.config.differential)


def _alignments(harmonic: int, planes: list[Plane]) -> Callable[[int, int], Formula]:
    return lambda first, second: Alignment(harmonic, planes[first], planes[second])


def event_plane(call: Call) -> Formula:
    measured, detectors, multiple = _read(call, 3)
    planes = _planes(detectors)

    def against(index: int) -> Formula:
        return _projection(call, measured, planes[index])

    flow = _flow(
        against(0), _resolution(_alignments(measured.harmonic, planes), detectors, multiple)
    )
    return _held(
        _if_equal(call, flow, measured, detectors, against), measured, detectors[:1], detectors
    )


def _unless_opposite(correlation: Formula, usual: Formula, opposite: Formula) -> Formula:
    """For m = 1 it is known only afterwards whether the second side points the other way, so both are kept."""
    return Apply("where", (Apply("max", (correlation, Number(0))), usual, opposite))


def full_event_plane(call: Call) -> Formula:
    measured, detectors, multiple = _read(call, 2)
    planes = _planes(detectors)
    first, second = planes
    alignment: Formula = Alignment(first.harmonic, first, second)
    both = Plane(first.sets + second.sets, first.harmonic)
    projection: Formula = _projection(call, measured, both)
    if first.harmonic == 1:
        opposite = _projection(call, measured, both._replace(is_opposite=True))
        projection = _unless_opposite(alignment, projection, opposite)
        alignment = Apply("abs", (alignment,))
    flow = _flow(projection, Apply("R_full", (sqrt(alignment), Number(multiple)), full_resolution))
    flow = _if_equal(
        call, flow, measured, detectors, lambda index: _projection(call, measured, planes[index])
    )
    return _held(flow, measured, detectors, detectors)


def _far_sides(call: Call, measured: Place, detectors: list[Place]) -> tuple[list[Place], Sides]:
    """For each of the two detectors, the particles on the side that is far from it."""
    keys = call.config.particles_of(measured.particles)
    if keys and not keys.has("y"):
        call.fail(
            f"{call.name} needs eta or y among the keys of the particles of {measured.particles}"
        )
    first, second = (place.particles for place in detectors)
    sides = sides_of(call.config, measured.particles, first, second)
    if sides is None:
        call.fail(
            f"{first} and {second} do not lie on two sides in η",
            " Give them cuts such as eta < -0.4 and eta > 0.4.",
        )
    return [
        measured._replace(condition=sides.condition(is_first)) for is_first in (True, False)
    ], sides


def _eta_sub(call: Call, uses_planes: bool) -> Formula:
    """Each particle against the detector on the far side (Poskanzer and Voloshin; STAR's η-sub method)."""
    measured, detectors, multiple = _read(call, 2)
    if multiple > 1 and not uses_planes:
        call.fail(
            "SP_sub needs one harmonic for the particles and the detectors",
            " Use EP_sub for higher multiples.",
        )
    far, sides = _far_sides(call, measured, detectors)
    if uses_planes:
        planes = _planes(detectors)
        pair = _alignments(measured.harmonic, planes)
        first, second = (
            _projection(call, place, plane) for place, plane in zip(far, planes, strict=True)
        )
    else:
        pair = _pairs(call, detectors)
        first, second = (
            correlator(call, [place, detector.conjugate()], equal_widths=True)
            for place, detector in zip(far, detectors, strict=True)
        )
    correlation: Formula = Pooled(first, second)
    flow = _flow(correlation, _resolution(pair, detectors, multiple))
    if detectors[0].harmonic == 1 and multiple % 2:
        correlation = _unless_opposite(pair(0, 1), correlation, Pooled(first, second, turned=True))
        flow = _flow(correlation, _resolution(pair, detectors, multiple))
    else:  # directed flow differs between the sides anyway
        flow = _if_equal(call, flow, None, detectors, lambda index: (first, second)[index])
    return HeldAgainst(
        flow, tuple(zip(far, detectors, strict=True)), tuple(detectors), sides.is_from_cuts
    )


FUNCTIONS: dict[str, Function] = {
    "SP": scalar_product,
    "EP": event_plane,
    "EP_full": full_event_plane,
    "SP_sub": partial(_eta_sub, uses_planes=False),
    "EP_sub": partial(_eta_sub, uses_planes=True),
}
