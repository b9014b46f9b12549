"""Which results look at which detector, and in which harmonic."""

from collections.abc import Iterator

from ...expressions.parse import flow_vectors_in
from ...selection.sets import REFERENCE
from ..correlators import Correlator
from ..framework.base import Setup
from ..framework.syntax import Formula, Place
from ..lee_yang.leaf import Zero
from ..planes.leaves import Alignment, Plane, Projection


def _of_plane(plane: Plane) -> list[Place]:
    return [Place(name, plane.harmonic) for name in plane.sets]


def places_of(node: Formula) -> list[Place]:
    """The flow vectors and the values that a leaf is made of; none for any other node."""
    if isinstance(node, Correlator):
        return list(node.places)
    if isinstance(node, Projection):
        return [node.place, *_of_plane(node.plane)]
    if isinstance(node, Alignment):
        return _of_plane(node.first) + _of_plane(node.second)
    if isinstance(node, Zero):
        return [Place(REFERENCE, node.harmonic), *([node.place] if node.place else [])]
    return []


def _uses(setup: Setup) -> Iterator[tuple[Place, str]]:
    config = setup.config
    for name, formula in setup.formulas.items():
        for node in formula.walk():
            yield from ((place, name) for place in places_of(node))
    for name, selection in config.differential.items():
        for n in config.reference.harmonics:
            multiples = selection.multiples or ([1, 2] if n == 1 else [1])
            yield from ((Place(name, multiple * n), f"v' of {name}") for multiple in multiples)
    for key, text in config.events.expressions().items():
        yield from ((Place(name, n), key) for name, n in sorted(flow_vectors_in(text)))


def users_of_vectors(setup: Setup) -> dict[Place, list[str]]:
    """For each set and positive harmonic, the names of the results and the keys that take its flow vector."""
    users: dict[Place, dict[str, None]] = {}
    for place, user in _uses(setup):
        if place.harmonic:
            users.setdefault(Place(place.particles, abs(place.harmonic)), {})[user] = None
    return {place: list(users[place]) for place in sorted(users)}


def values_in_formulas(setup: Setup) -> dict[str, list[str]]:
    """The expressions that formulas take of each set's particles, such as pt in M(pt)."""
    values: dict[str, list[str]] = {}
    for place, _ in _uses(setup):
        if place.value:
            values.setdefault(place.particles, []).append(place.value)
    return values
