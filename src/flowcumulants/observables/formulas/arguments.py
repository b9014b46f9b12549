"""The arguments of a function in a formula: numbers, sets and places."""

from typing import NoReturn

from ...config import Config, Particles
from ...core import limits
from ...errors import FlowError, listing, suggest
from ...expressions.functions import SIGNATURES, canonical
from ...expressions.parse import Node, flow_vectors_in, located, names_in, parse
from ...selection.sets import REFERENCE
from ..framework.syntax import Place, has_vectors


def set_names(config: Config) -> list[str]:
    return [REFERENCE, *config.subevents, *config.differential]


def _signed_number(node: Node) -> float | None:
    if node.kind == "unary" and node.value in "+-" and node.children[0].kind == "number":
        return -node.children[0].value if node.value == "-" else node.children[0].value
    return node.value if node.kind == "number" else None


class Arguments:
    """A `syntax.Call`."""

    def __init__(self, config: Config, text: str, node: Node) -> None:
        self.config, self.name, self._text, self._node = config, node.value, text, node
        self._sets = set_names(config)

    def __len__(self) -> int:
        return len(self._node.children)

    def fail(self, problem: str, advice: str = "") -> NoReturn:
        self._fail_at(self._node, problem, advice)

    def _fail_at(self, node: Node, problem: str, advice: str = "") -> NoReturn:
        raise located(self._text, node.span[0], problem, advice)

    def _written(self, node: Node) -> str:
        return " ".join(self._text[slice(*node.span)].split())

    def expect(self, holds: bool, forms: str) -> None:
        if not holds:
            self.fail(f"{self.name} cannot take these arguments", f" Write {forms}.")

    def is_number(self, index: int) -> bool:
        return _signed_number(self._node.children[index]) is not None

    def number(self, index: int, what: str, most: int) -> int:
        node = self._node.children[index]
        if (number := _signed_number(node)) is None or number not in range(1, most + 1):
            self._fail_at(node, f"expected {what} from 1 to {most}, got {self._written(node)!r}")
        return int(number)

    def _unknown_set(self, node: Node, name: str) -> NoReturn:
        advice = (
            suggest(name, self._sets)
            or f" The sets are {listing(self._sets)}; add others under [subevents]."
        )
        self._fail_at(node, f"there is no sub-event or selection {name!r}", advice)

    def set_name(self, index: int) -> str:
        node = self._node.children[index]
        if node.kind not in ("name", "branch"):
            self._fail_at(
                node, f"expected only the name of a sub-event, got {self._written(node)!r}"
            )
        if node.value not in self._sets:
            self._unknown_set(node, node.value)
        return node.value

    def place(self, index: int) -> Place:
        return self.member(index)

    def members(self, index: int) -> list[Place]:
        node = self._node.children[index]
        if node.kind != "apply" or node.value not in self._sets:
            return [self._place_in(REFERENCE, node)]
        if not node.children:
            self._fail_at(
                node, f"{node.value}() has no place", f" Write a harmonic, as in {node.value}(2)."
            )
        return [self._place_in(node.value, child) for child in node.children]

    def member(self, index: int) -> Place:
        places, node = self.members(index), self._node.children[index]
        if len(places) != 1 or places[0].harmonic < 1:
            self._fail_at(
                node,
                f"expected one positive harmonic, as in 2 or A(2), got {self._written(node)!r}",
            )
        return places[0]

    def _place_in(self, name: str, node: Node) -> Place:
        number = _signed_number(node)
        if number is not None and number not in range(-limits.HARMONIC, limits.HARMONIC + 1):
            self._fail_at(
                node, f"a harmonic is a whole number from -{limits.HARMONIC} to {limits.HARMONIC}"
            )
        if (
            has_vectors(self.config, name)
            and str(abs(int(number or 0))) not in self.config.subevents[name].vectors
        ):
            stored = listing(self.config.subevents[name].vectors)
            self._fail_at(node, f"{name} stores only the flow vector of harmonic {stored}")
        if number is not None:
            return Place(name, int(number))
        is_deviation = node.kind == "apply" and node.value == "delta"
        if is_deviation and len(node.children) != 1:
            self._fail_at(node, "delta takes one value, as in delta(pt)")
        return Place(name, 0, self._value(node.children[0] if is_deviation else node), is_deviation)

    def _value(self, node: Node) -> str:
        """An expression for each particle."""
        text = self._written(node)
        for inner in node.walk():
            if inner.kind == "apply" and canonical(inner.value) not in {
                name for name, _ in SIGNATURES
            }:
                if inner.value in (*self._sets, "delta", "q"):
                    self._fail_at(inner, f"{inner.value}() cannot stand inside a particle's value")
                self._unknown_set(inner, inner.value)
        try:
            is_constant = parse(text).is_constant() or bool(flow_vectors_in(text))
        except FlowError as error:
            self._fail_at(node, "this is no value of a particle", f" In it, {error}")
        if is_constant:
            self._fail_at(node, "a place is a whole number, or a particle's value such as pt")
        for name in sorted(names_in(text) & set(self._sets) - set(Particles.model_fields)):
            self._fail_at(node, f"{name} is a set, so it needs a harmonic", f" Write {name}(2).")
        return text
