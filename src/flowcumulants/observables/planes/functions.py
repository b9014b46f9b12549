"""The scalar product and the event-plane methods as formulas."""

from collections.abc import Callable

from ...errors import listing
from ...math.resolution import full_resolution
from ...notes import warning
from ..correlators import correlator
from ..syntax import Apply, Assuming, Call, Formula, Function, Named, Number, Place, has_vectors, sqrt
from .leaves import Alignment, Plane, Projection

UNEQUAL = warning(
    "unequal detectors",
    "{function} with two detectors takes them to respond equally, but the particles correlate {ratio:.3g} times as "
    "strongly with the second of {sets} as with the first. That shifts the flow by about {shift:+.1%}. Name a third "
    "detector, as in {remedy}(…, A(n), B(n), C(n)).",
)


def _read(call: Call, most: int) -> tuple[Place, list[Place], int]:
    """The particles of interest, the detectors, and the multiple n/m."""
    third = ", perhaps with C(m) after them" * (most == 3)
    call.expect(3 <= len(call) <= 1 + most, f"{call.name}(SELECTION(n), A(m), B(m)){third}")
    measured, *detectors = map(call.place, range(len(call)))
    if len({place.harmonic for place in detectors}) > 1 or measured.harmonic % detectors[0].harmonic:
        call.fail("the detectors need one harmonic, of which that of the particles is a multiple")
    if len({place.particles for place in detectors}) < len(detectors):
        call.fail("a resolution needs different detectors")
    if has_vectors(call.config, measured.particles):
        call.fail(f"{measured.particles} stores only a flow vector, and has no particles to measure")
    for name in (place.particles for place in detectors if place.particles in call.config.differential):
        call.fail(f"{name} is a selection, but a detector is needed here", " Define it under [subevents].")
    return measured, detectors, measured.harmonic // detectors[0].harmonic


def _resolution(pair: Callable[[int, int], Formula], detectors: int, may_be_opposite: bool) -> Formula:
    """Of the first detector, from the correlations of pairs of them."""
    if detectors == 3:
        return sqrt(pair(0, 1) * pair(0, 2) / pair(1, 2))
    return sqrt(Apply("abs", (pair(0, 1),)) if may_be_opposite else pair(0, 1))


def _if_equal(call: Call, formula: Formula, detectors: list[Place], against: Callable[[int], Formula]) -> Formula:
    if len(detectors) == 3:
        return formula
    values = {"function": call.name, "remedy": call.name[:2], "sets": listing(p.particles for p in detectors)}

    def shift(ratio: float) -> float:
        return (1 + ratio) / (2 * ratio**0.5) - 1 if call.name == "EP_full" else ratio**-0.5 - 1

    return Assuming(formula, against(0), against(1), lambda ratio: UNEQUAL(ratio=ratio, shift=shift(ratio), **values))


def scalar_product(call: Call) -> Formula:
    """A higher multiple takes its places from A and B in turn."""
    measured, detectors, multiple = _read(call, 3)

    def pair(first: int, second: int) -> Formula:
        return correlator(call, [detectors[first], detectors[second].conjugate()], equal_widths=True)

    def against(first: int) -> Formula:
        places = (detectors[(first + place) % 2].conjugate() for place in range(multiple))
        return correlator(call, [measured, *places], equal_widths=True)

    if multiple > 2 and any(has_vectors(call.config, place.particles) for place in detectors[:2]):
        call.fail("with stored vectors, SP reaches only twice their harmonic", " Use EP for higher multiples.")
    if multiple % 2 == 0:
        return against(0) / Named("resolution", pair(0, 1) ** (multiple // 2), "resolution")
    resolution = _resolution(pair, len(detectors), may_be_opposite=True)
    resolution = resolution * pair(0, 1) ** (multiple // 2) if multiple > 1 else resolution
    return _if_equal(call, against(0) / Named("resolution", resolution, "resolution"), detectors, against)


def _planes(call: Call, measured: Place, detectors: list[Place]) -> tuple[list[Plane], Callable[[Plane], Formula]]:
    is_selection = measured.particles in call.config.differential
    planes = [Plane((place.particles,), place.harmonic) for place in detectors]
    return planes, lambda plane: Projection(measured, plane, is_selection)


def event_plane(call: Call) -> Formula:
    measured, detectors, multiple = _read(call, 3)
    planes, against = _planes(call, measured, detectors)
    resolution = _resolution(
        lambda first, second: Alignment(measured.harmonic, planes[first], planes[second]),
        len(planes),
        may_be_opposite=planes[0].harmonic == 1 and multiple % 2 == 1,
    )
    flow = against(planes[0]) / Named("resolution", resolution, "resolution")
    return _if_equal(call, flow, detectors, lambda place: against(planes[place]))


def full_event_plane(call: Call) -> Formula:
    """For m = 1 it is known only afterwards whether the second side points the other way, so both are kept."""
    measured, detectors, multiple = _read(call, 2)
    (first, second), against = _planes(call, measured, detectors)
    alignment: Formula = Alignment(first.harmonic, first, second)
    both = Plane(first.sets + second.sets, first.harmonic)
    projection = against(both)
    if first.harmonic == 1:
        opposite = against(both._replace(is_opposite=True))
        projection = Apply("where", (Apply("max", (alignment, Number(0))), projection, opposite))
        alignment = Apply("abs", (alignment,))
    resolution = Apply("R_full", (sqrt(alignment), Number(multiple)), full_resolution)
    flow = projection / Named("resolution", resolution, "resolution")
    return _if_equal(call, flow, detectors, lambda place: against((first, second)[place]))


FUNCTIONS: dict[str, Function] = {"SP": scalar_product, "EP": event_plane, "EP_full": full_event_plane}
