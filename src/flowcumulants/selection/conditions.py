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
    """The texts of a, b and c in "a && (b && c)". No cut has none."""
    if cut is None:
        return ()
    cut = cut.strip()
    node = parse(cut)
    if node.bracketed:
        return conditions_in(cut[1:-1])
    if not _is_conjunction(node):
        return (cut,)
    first = _LAST_AND.sub("", cut[: node.children[1].span[0]])
    others = [cut[slice(*child.span)] for child in node.children[1:]]
    return tuple(condition for part in (first, *others) for condition in conditions_in(part))


def joined(conditions: Iterable[str]) -> str:
    """The cut that asks for all of them."""
    bracketed = (
        text if parse(text).kind in ("compare", "in", "name") else f"({text})"
        for text in conditions
    )
    return " && ".join(bracketed)


def _subjects(text: str, keys: Particles | None) -> set[str]:
    """What an expression looks at. A key of the particles stands for its branches, and y and η for each other."""
    given = {key: names_in(branches) for key, branches in keys or () if branches and key != "cut"}
    along_the_beam = {"y", "eta", *given.get("y", ()), *given.get("eta", ())}
    subjects = {f"q({name}, {harmonic})" for name, harmonic in flow_vectors_in(text)}
    for name in names_in(text):
        subjects |= {"y"} if name in along_the_beam else given.get(name, {name})
    return subjects


def dropped_conditions(
    cut: str | None, others: Iterable[str | None], keys: Particles | None
) -> list[str]:
    """The conditions of a cut that the other cuts do not restate, with whatever numbers."""
    restated = set[str]().union(*(_subjects(other, keys) for other in others if other))
    return [
        condition for condition in conditions_in(cut) if not _subjects(condition, keys) <= restated
    ]
