"""A cut as the conditions that it joins, to tell which of them another cut has dropped."""

import re
from collections.abc import Iterable
from functools import lru_cache

from ..config import Particles
from ..expressions.parse import Node, flow_vectors_in, names_in, parse

_LAST_AND = re.compile(r"(&&|&|and)\s*$")


def _is_conjunction(node: Node) -> bool:
    if node.kind != "binary":
        return False
    joins_conditions = all(child.kind in ("compare", "in") for child in node.children)
    return node.value[0] == "&&" or (node.value[0] == "&" and joins_conditions)


@lru_cache(maxsize=1024)
def conditions_in(cut: str | None) -> tuple[str, ...]:
    """Split a cut such as "a && (b && c)" into the texts of a, b and c. None has no conditions."""
    if cut is None:
        return ()
    cut = cut.strip()
    node = parse(cut)
    if node.bracketed:
        return conditions_in(cut[1:-1])
    if not _is_conjunction(node):
        return (cut,)
    # The parser keeps no span for the first operand, so it is what stands before the second.
    _, *later = node.children
    first = _LAST_AND.sub("", cut[: later[0].span[0]])
    conditions = conditions_in(first)
    for child in later:
        start, stop = child.span
        conditions += conditions_in(cut[start:stop])
    return conditions


def joined(conditions: Iterable[str]) -> str:
    """Write the cut that asks for all of some conditions."""
    texts = []
    for text in conditions:
        binds_tightly = parse(text).kind in ("compare", "in", "name")
        texts.append(text if binds_tightly else f"({text})")
    return " && ".join(texts)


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
