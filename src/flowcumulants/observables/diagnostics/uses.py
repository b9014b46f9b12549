"""Which results look at which detector, and in which harmonic. Warnings name those results."""

from collections.abc import Iterator

from ...expressions.parse import flow_vectors_in
from ...selection.sets import REFERENCE
from ..correlators import Correlator
from ..framework.base import Setup
from ..framework.syntax import Formula, Member
from ..lee_yang.leaf import Zero
from ..planes.leaves import Alignment, Plane, Projection


def _vectors_of(plane: Plane) -> list[Member]:
    return [Member(name, plane.harmonic) for name in plane.sets]


def members_of(node: Formula) -> list[Member]:
    """List the flow vectors and the values that a leaf is made of. Other nodes have none."""
    if isinstance(node, Correlator):
        return list(node.members)
    if isinstance(node, Projection):
        return [node.member, *_vectors_of(node.plane)]
    if isinstance(node, Alignment):
        return _vectors_of(node.first) + _vectors_of(node.second)
    if isinstance(node, Zero):
        reference = Member(REFERENCE, node.harmonic)
        return [reference, node.member] if node.member else [reference]
    return []


def _uses(setup: Setup) -> Iterator[tuple[Member, str]]:
    """Give each flow vector or value, with the formula, the v' or the config key that uses it."""
    config = setup.config
    for name, formula in setup.formulas.items():
        for node in formula.walk():
            for used in members_of(node):
                yield used, name
    for name, selection in config.differential.items():
        for n in config.reference.harmonics:
            by_default = [1, 2] if n == 1 else [1]
            for multiple in selection.multiples or by_default:
                yield Member(name, multiple * n), f"v' of {name}"
    for key, text in config.events.expressions().items():
        for name, n in sorted(flow_vectors_in(text)):
            yield Member(name, n), key


def users_of_vectors(setup: Setup) -> dict[Member, list[str]]:
    """For each set and positive harmonic, name the results and the keys that take its vector."""
    users: dict[Member, list[str]] = {}
    for used, user in _uses(setup):
        if not used.harmonic:
            continue
        vector = Member(used.particles, abs(used.harmonic))
        names = users.setdefault(vector, [])
        if user not in names:
            names.append(user)
    return dict(sorted(users.items()))


def values_in_formulas(setup: Setup) -> dict[str, list[str]]:
    """For each set, list the expressions that formulas take of its particles, as pt in M(pt)."""
    values: dict[str, list[str]] = {}
    for used, _ in _uses(setup):
        if used.value:
            values.setdefault(used.particles, []).append(used.value)
    return values
