"""Which conditions of a cut another cut has dropped."""

from collections.abc import Iterable

from ..config import Particles
from ..expressions.conditions import conditions_in
from ..expressions.parse import flow_vectors_in, names_in


def _subjects(text: str, keys: Particles | None) -> set[str]:
    """Say what an expression looks at.

    A key of the particles stands for its branches, and y and η stand for each other.
    """
    branches_of = {}
    for key, expression in keys or ():
        if expression and key != "cut":
            branches_of[key] = names_in(expression)
    along_the_beam = {"y", "eta", *branches_of.get("y", ()), *branches_of.get("eta", ())}
    subjects = {f"q({name}, {harmonic})" for name, harmonic in flow_vectors_in(text)}
    for name in names_in(text):
        if name in along_the_beam:
            subjects.add("y")
        else:
            subjects |= branches_of.get(name, {name})
    return subjects


def dropped_conditions(
    cut: str | None, others: Iterable[str | None], keys: Particles | None
) -> list[str]:
    """List the conditions of a cut that the other cuts do not restate, with whatever numbers."""
    restated = set()
    for other in others:
        if other:
            restated |= _subjects(other, keys)
    return [text for text in conditions_in(cut) if not _subjects(text, keys) <= restated]
