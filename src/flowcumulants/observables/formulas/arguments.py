"""The arguments of a function in a formula: numbers, sets and the members of tuples."""

from collections.abc import Collection
from typing import NoReturn

from ...config import Config, Particles
from ...core import limits
from ...errors import FlowError, listing, suggest
from ...expressions.functions import SIGNATURES, canonical
from ...expressions.parse import Node, flow_vectors_in, located, names_in, parse
from ...selection.sets import REFERENCE
from ..framework.syntax import Member, has_vectors

_FUNCTIONS_OF_PARTICLES = {name for name, _ in SIGNATURES}


def set_names(config: Config) -> list[str]:
    """List all sets that a formula can name."""
    return [REFERENCE, *config.subevents, *config.differential]


def signed_number(node: Node) -> float | None:
    """Read a number with or without a sign. Anything else gives None."""
    if node.kind == "number":
        return node.value
    if node.kind == "unary" and node.value in "+-" and node.children[0].kind == "number":
        number = node.children[0].value
        return -number if node.value == "-" else number
    return None


class Arguments:
    """One call, the `node`, in a formula's `text`. `syntax.Call` describes the methods."""

    def __init__(self, config: Config, text: str, node: Node) -> None:
        self.config = config
        self.name = node.value
        self._text = text
        self._node = node
        self._sets = set_names(config)

    def __len__(self) -> int:
        return len(self._node.children)

    def fail(self, problem: str, advice: str = "") -> NoReturn:
        self._fail_at(self._node, problem, advice)

    def expect(self, holds: bool, forms: str) -> None:
        if not holds:
            self.fail(f"{self.name} cannot take these arguments", f" Write {forms}.")

    def is_number(self, index: int) -> bool:
        return signed_number(self._node.children[index]) is not None

    def number(self, index: int, what: str, most: int) -> int:
        node = self._node.children[index]
        number = signed_number(node)
        if number is None or number not in range(1, most + 1):
            self._fail_at(node, f"expected {what} from 1 to {most}, got {self._written(node)!r}")
        return int(number)

    def event_expression(self, index: int) -> str:
        node = self._node.children[index]
        text = self._written(node)
        try:
            flow_vectors = flow_vectors_in(text)
        except FlowError as error:
            self._fail_at(node, "this is no expression of the events", f" In it, {error}")
        for name, _ in flow_vectors:
            if name not in self._sets:
                self._refuse_unknown_set(Node("name", name, span=node.span))
        return text

    def set_name(self, index: int, stored_vectors: bool = False) -> str:
        node = self._node.children[index]
        if node.kind not in ("name", "branch"):
            written = self._written(node)
            self._fail_at(node, f"expected only the name of a sub-event, got {written!r}")
        name = node.value
        if name not in self._sets:
            self._refuse_unknown_set(node)
        if has_vectors(self.config, name) and not stored_vectors:
            self._fail_at(node, f"{self.name} needs particles, but {name} stores only flow vectors")
        return name

    def name_among(self, index: int, known: Collection[str], what: str) -> str:
        node = self._node.children[index]
        name = node.value if node.kind in ("name", "branch") else self._written(node)
        if name not in known:
            advice = suggest(name, known) or f" There are {listing(known) or 'none'}."
            self._fail_at(node, f"there is no {what} {name!r}", advice)
        return name

    def members(self, index: int) -> list[Member]:
        node = self._node.children[index]
        if node.kind != "apply" or node.value not in self._sets:
            return [self._member_of(REFERENCE, node)]
        name = node.value
        if not node.children:
            self._fail_at(node, f"{name}() has no place", f" Write a harmonic, as in {name}(2).")
        return [self._member_of(name, child) for child in node.children]

    def member(self, index: int) -> Member:
        members = self.members(index)
        if len(members) != 1 or members[0].harmonic < 1:
            node = self._node.children[index]
            written = self._written(node)
            self._fail_at(node, f"expected one positive harmonic, as in 2 or A(2), got {written!r}")
        return members[0]

    def _fail_at(self, node: Node, problem: str, advice: str = "") -> NoReturn:
        raise located(self._text, node.span[0], problem, advice)

    def _written(self, node: Node) -> str:
        """Give a node's text, on one line."""
        start, stop = node.span
        return " ".join(self._text[start:stop].split())

    def _refuse_unknown_set(self, node: Node) -> NoReturn:
        advice = suggest(node.value, self._sets)
        if not advice:
            advice = f" The sets are {listing(self._sets)}; add others under [subevents]."
        self._fail_at(node, f"there is no sub-event or selection {node.value!r}", advice)

    def _member_of(self, name: str, node: Node) -> Member:
        """Read one member of the set `name`: a harmonic, a value, or delta(value)."""
        number = signed_number(node)
        highest = limits.HARMONIC
        if number is not None and number not in range(-highest, highest + 1):
            self._fail_at(node, f"a harmonic is a whole number from -{highest} to {highest}")
        harmonic = 0 if number is None else int(number)
        if has_vectors(self.config, name):
            stored = self.config.subevents[name].vectors
            if str(abs(harmonic)) not in stored:
                problem = f"{name} stores only the flow vector of harmonic {listing(stored)}"
                self._fail_at(node, problem)
        if number is not None:
            return Member(name, harmonic)
        if node.kind != "apply" or node.value != "delta":
            return Member(name, value=self._value(node))
        if len(node.children) != 1:
            self._fail_at(node, "delta takes one value, as in delta(pt)")
        return Member(name, value=self._value(node.children[0]), is_deviation=True)

    def _value(self, node: Node) -> str:
        """Check that a node is an expression for each particle, and give its text."""
        for inner in node.walk():
            if inner.kind != "apply" or canonical(inner.value) in _FUNCTIONS_OF_PARTICLES:
                continue
            if inner.value in (*self._sets, "delta", "q"):
                self._fail_at(inner, f"{inner.value}() cannot stand inside a particle's value")
            self._refuse_unknown_set(inner)

        text = self._written(node)
        try:
            is_constant = parse(text).is_constant() or bool(flow_vectors_in(text))
        except FlowError as error:
            self._fail_at(node, "this is no value of a particle", f" In it, {error}")
        if is_constant:
            self._fail_at(node, "a place is a whole number, or a particle's value such as pt")

        bare_sets = (names_in(text) & set(self._sets)) - set(Particles.model_fields)
        if bare_sets:
            name = min(bare_sets)
            self._fail_at(node, f"{name} is a set, so it needs a harmonic", f" Write {name}(2).")
        return text
