"""Text to syntax tree, with C's precedence and `^` as ROOT's power."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, NoReturn

from ..core import limits, species
from ..errors import FlowError, suggest
from .functions import SIGNATURES, canonical


@dataclass(frozen=True)
class Node:
    """`kind` is one of number, species, name, branch (a quoted name), index, call, unary,
    compare, in, q (a set's reduced flow vector), and binary (a chain of operators of one precedence,
    from the left). In a formula every call is of the kind apply, and is looked up later."""

    kind: str
    value: Any = None
    children: tuple["Node", ...] = ()
    bracketed: bool = False
    span: tuple[int, int] = field(default=(0, 0), compare=False)  # of its text

    def walk(self) -> Iterator["Node"]:
        yield self
        for child in self.children:
            yield from child.walk()

    def is_constant(self) -> bool:
        return not any(node.kind in ("name", "branch", "q") for node in self.walk())


_TOKEN = re.compile(
    r"""(?u:\s*)(?:
      (?P<number>0[xX][0-9a-fA-F]+|0[bB][01]+|(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?f?)(?![\w.])
    | (?P<name>[A-Za-z_]\w*(?:(?:\.|::)[A-Za-z_]\w*)*\$?)
    | (?P<branch>`[^`]+`|\{[^{}]+\})
    | (?P<species>"[^"]*"|'[^']*')
    | (?P<operator>&&|\|\||<<|>>|<=|>=|==|!=|\*\*|//|[-+*/%^&|<>!~?:,()\[\]])
    )""",
    re.VERBOSE | re.ASCII,
)
_SYNONYMS = {"and": "&&", "or": "||", "**": "^", "not": "not", "in": "in"}
_NOT, _COMPARE, _UNARY = 3, 6, 10
_PRECEDENCE = {
    "||": 1, "&&": 2, "|": 4, "&": 5,
    **dict.fromkeys(("<", "<=", ">", ">=", "==", "!="), _COMPARE),
    "<<": 7, ">>": 7, "+": 8, "-": 8, "*": 9, "/": 9, "//": 9, "%": 9,
}  # fmt: skip


@lru_cache(maxsize=1024)
def parse(text: str, formula: bool = False) -> Node:
    if len(text) > limits.EXPRESSION_LENGTH:
        raise FlowError(
            f"the expression has {len(text)} characters; the limit is {limits.EXPRESSION_LENGTH}."
        )
    parser = _Parser(text, formula)
    tree = parser.conditional()
    if parser.kind != "end":
        parser.fail(f"expected an operator before {parser.token!r}")
    return tree


@lru_cache(maxsize=1024)
def names_in(text: str) -> frozenset[str]:
    return frozenset(node.value for node in parse(text).walk() if node.kind in ("name", "branch"))


@lru_cache(maxsize=1024)
def flow_vectors_in(text: str) -> frozenset[tuple[str, int]]:
    """The sets and harmonics of which an expression takes q()."""
    return frozenset(node.value for node in parse(text).walk() if node.kind == "q")


def located(text: str, start: int, problem: str, advice: str = "") -> FlowError:
    start += len(text[start:]) - len(text[start:].lstrip())
    return FlowError(
        f"{problem}, at character {start + 1} of {text[max(0, start - 40) : start + 40]!r}.{advice}"
    )


class _Parser:
    def __init__(self, text: str, formula: bool) -> None:
        self.formula = formula
        self.text, self.start, self.end, self.depth = text.strip(), 0, 0, 0
        self.kind = self.token = ""
        self.advance()

    def fail(self, problem: str, advice: str = "") -> NoReturn:
        raise located(self.text, self.start, problem, advice)

    def advance(self) -> str:
        passed, self.start = self.token, self.end
        if self.end == len(self.text):
            self.kind = self.token = "end"
            return passed
        match = _TOKEN.match(self.text, self.end)
        if match is None or match.lastgroup is None:
            rest = self.text[self.end :].lstrip()
            self.fail(
                f"cannot read {rest[:10]!r}", " To compare, write ==." if rest[0] == "=" else ""
            )
        self.kind, self.token, self.end = match.lastgroup, match[match.lastgroup], match.end()
        if self.token in _SYNONYMS:
            self.kind, self.token = "operator", _SYNONYMS[self.token]
        return passed

    def accept(self, token: str) -> bool:
        found = self.kind == "operator" and self.token == token
        if found:
            self.advance()
        return found

    def expect(self, token: str) -> None:
        if not self.accept(token):
            self.fail(f"expected {token!r}")

    def deeper(self) -> None:
        self.depth += 1
        if self.depth > limits.EXPRESSION_DEPTH:
            self.fail(
                f"the expression is nested deeper than the limit of {limits.EXPRESSION_DEPTH}"
            )

    def conditional(self) -> Node:
        start, test = self.start, self.binary(1)
        if not self.accept("?"):
            return test
        self.deeper()
        yes = self.conditional()
        self.expect(":")
        node = Node("call", "where", (test, yes, self.conditional()))
        self.depth -= 1
        return replace(node, span=(start, self.start))

    def binary(self, lowest: int) -> Node:
        outer, start = self.depth, self.start
        self.deeper()
        left = self.operand()
        while self.kind == "operator":
            if self.token in ("in", "not") and lowest <= _COMPARE:
                left = self.membership(left)
                self.deeper()
                continue
            level = _PRECEDENCE.get(self.token, 0)
            if level < lowest:
                break
            operators, operands = [], [left]
            while self.kind == "operator" and _PRECEDENCE.get(self.token) == level:
                operators.append(self.advance())
                operands.append(self.binary(level + 1))
            left = self.chain(tuple(operators), tuple(operands))
        self.depth = outer
        return replace(left, span=(start, self.start))

    def chain(self, operators: tuple[str, ...], operands: tuple[Node, ...]) -> Node:
        """Operators of one precedence. Where C, ROOT and Python disagree, the text is refused."""
        bare = [operand for operand in operands if not operand.bracketed]
        if _PRECEDENCE[operators[0]] == _COMPARE:
            if len(operators) > 1 and {"==", "!="} & set(operators):
                self.fail("a chain of comparisons with == or != is ambiguous", " Add parentheses.")
            return Node("compare", operators, operands)
        if operators[0] in ("<<", ">>") and any(operand.kind == "binary" for operand in bare):
            self.fail("a shift next to arithmetic is ambiguous", " Add parentheses.")
        last = operands[-1]
        if operators[0] in "&|" and last.kind == "compare" and last in bare and last.is_constant():
            self.fail("in C and ROOT, x & 4 == 4 means x & (4 == 4)", " Write (x & 4) == 4.")
        return Node("binary", operators, operands)

    def membership(self, left: Node) -> Node:
        negated = self.accept("not")
        self.expect("in")
        closing = "]" if self.accept("[") else ")"
        if closing == ")":
            self.expect("(")
        return Node("in", negated, (left, *self.arguments(closing)))

    def operand(self) -> Node:
        if self.accept("not"):
            return Node("unary", "!", (self.binary(_NOT),))
        if self.kind == "operator" and self.token in ("-", "+", "!", "~"):
            return Node("unary", self.advance(), (self.binary(_UNARY),))
        base = self.atom()
        if not self.accept("^"):
            return base
        exponent = self.binary(_UNARY)
        if exponent.kind == "binary" and exponent.value == ("^",) and not exponent.bracketed:
            self.fail("a^b^c is ambiguous", " Add parentheses.")
        return Node("binary", ("^",), (base, exponent))

    def atom(self) -> Node:
        if self.accept("("):
            inner = self.conditional()
            self.expect(")")
            return replace(inner, bracketed=True)
        kind = self.kind
        if kind in ("operator", "end"):
            self.fail(
                "expected a value" + (f" before {self.token!r}" if kind == "operator" else "")
            )
        start, token = self.start, self.advance()
        if kind == "number":
            return Node("number", self.number(token))
        if kind == "species":
            return Node("species", species.codes(token[1:-1]))
        name = token if kind == "name" else token[1:-1]
        if (kind == "name" or self.formula) and self.accept("("):
            return replace(self.call(name), span=(start, self.start))
        node = Node(kind, name, span=(start, self.start))
        indices = self.indices()
        return Node("index", indices, (node,)) if indices else node

    def number(self, token: str) -> int | float:
        if token[:2].lower() in ("0x", "0b"):
            value = int(token, 0)
            if value >= 2**64:
                self.fail("a bit mask has at most 64 bits")
            return value - 2**64 if value >= 2**63 else value
        return int(token) if token.isdigit() and len(token) < 19 else float(token.removesuffix("f"))

    def arguments(self, closing: str) -> list[Node]:
        found = []
        while not self.accept(closing):
            found.append(self.conditional())
            if not self.accept(","):
                self.expect(closing)
                break
        return found

    def call(self, written: str) -> Node:
        if self.formula:
            return Node("apply", written, tuple(self.arguments(")")))
        if written == "q":
            return self.flow_vector()
        name = canonical(written)
        counts = sorted(count for known, count in SIGNATURES if known == name)
        if not counts:
            self.fail(
                f"there is no function {written!r}",
                suggest(name, {known for known, _ in SIGNATURES}),
            )
        arguments = self.arguments(")")
        if len(arguments) not in counts:
            self.fail(
                f"{written} takes {' or '.join(map(str, counts))} argument(s), not {len(arguments)}"
            )
        return Node("call", name, tuple(arguments))

    def flow_vector(self) -> Node:
        arguments = self.arguments(")")
        kinds = [argument.kind.replace("branch", "name") for argument in arguments]
        if kinds != ["name", "number"] or arguments[1].value not in range(1, limits.HARMONIC + 1):
            self.fail("q takes a sub-event's name and a harmonic, as in q(A, 2)")
        return Node("q", (arguments[0].value, int(arguments[1].value)))

    def indices(self) -> tuple[int | None, ...]:
        """`[][1]` gives (None, 1). NumPy's `[:, :, 1]` does too: its first axis is the event."""
        found: list[int | None] = []
        while self.accept("["):
            group = [self.index()]
            while self.accept(","):
                group.append(self.index())
            self.expect("]")
            found += group[1:] if len(group) > 1 and group[0] is None else group
        return tuple(found)

    def index(self) -> int | None:
        if self.token == "]" or self.accept(":"):
            return None
        if not self.token.isdigit() or len(self.token) > 9:
            self.fail("an index must be a whole number, counted from 0")
        return int(self.advance())
