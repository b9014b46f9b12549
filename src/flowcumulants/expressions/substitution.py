"""Putting in for a name what it stands for. It is done on the text, so names cost no time later."""

import re
from collections.abc import Callable

from .parse import TOKEN, parse

_BEFORE_A_SET = re.compile(r"(?<!\w)(q|dataset)\s*\($")
_NEEDS_NO_BRACKETS = ("name", "branch", "number", "species", "index", "table")


class Expanded(str):
    """An expression with its names put in, which remembers how it was `written`."""

    written: str


def as_written(text: str) -> str:
    """Give an expression as its author wrote it."""
    return text.written if isinstance(text, Expanded) else text


def enclosed(text: str) -> str:
    """Put an expression in brackets, unless it is a single value."""
    node = parse(text)
    return text if node.bracketed or node.kind in _NEEDS_NO_BRACKETS else f"({text})"


def substituted(text: str, meaning: Callable[[str, bool], str | None]) -> str:
    """Replace names, but no function, no quoted branch, and not the A of q(A) or dataset(A).

    Args:
        text: An expression or a formula.
        meaning: Is given a name, and whether it follows `in`. It returns the text to put in, or
            None for a name that is not its own.
    """
    pieces = []
    position = 0
    previous = ""
    while match := TOKEN.match(text, position):
        name = match["name"]
        is_function = text[match.end() :].lstrip().startswith("(")
        is_set = _BEFORE_A_SET.search(text[:position])
        replacement = None
        if name and not is_function and not is_set:
            replacement = meaning(name, previous == "in")
        pieces.append(match[0] if replacement is None else match[0][: -len(name)] + replacement)
        previous = match[0].strip()
        position = match.end()
    whole = "".join(pieces) + text[position:]  # the parser will say what is wrong with any rest
    if whole == text:
        return text
    expanded = Expanded(whole)
    expanded.written = text
    return expanded
