"""A cut as the conditions that it joins."""

import re
from collections.abc import Iterable
from functools import lru_cache

from .parse import Node, parse

_LAST_AND = re.compile(r"(&&|&|and)\s*$")


def _is_conjunction(node: Node) -> bool:
    if node.kind != "binary":
        return False
    joins_conditions = all(child.kind in ("compare", "in", "within") for child in node.children)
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
        binds_tightly = parse(text).kind in ("compare", "in", "within", "name")
        texts.append(text if binds_tightly else f"({text})")
    return " && ".join(texts)
