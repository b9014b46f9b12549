"""Text to syntax tree, with C's precedence and `^` as ROOT's power.

Where C, ROOT and Python would read a text differently, it is refused rather than guessed at.
"""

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
    """One node of a syntax tree. What `value` and `children` hold depends on its `kind`.

    kind      value                          children
    number    the number
    species   its PDG codes
    name      the name
    branch    the name, which was quoted
    index     the indices; None is all       the name or branch
    lookup    the same, and one is COMPUTED  the name or branch, and that index
    call      the function's canonical name  the arguments
    apply     the function as written        the arguments
    unary     the operator                   the operand
    binary    operators of one precedence    the operands, from the left
    compare   the operators                  the operands, from the left
    in        whether it is `not in`         the subject, and then the options
    within    whether it is `not in`         the subject, and the list that is searched
    table     NAME@KEY, from [define]        the arguments; a list has none
    q         a set's name and a harmonic

    In a formula every call is of the kind apply, and is looked up later.
    """

    kind: str
    value: Any = None
    children: tuple["Node", ...] = ()
    bracketed: bool = False
    span: tuple[int, int] = field(default=(0, 0), compare=False)  # of its text

    def walk(self) -> Iterator["Node"]:
        """Yield this node and all below it."""
        yield self
        for child in self.children:
            yield from child.walk()

    def is_constant(self) -> bool:
        return not any(node.kind in ("name", "branch", "q") for node in self.walk())


COMPUTED = "computed"
"""Stands among a node's indices for the one that is an expression."""

TOKEN = re.compile(
    r"""(?u:\s*)(?:
      (?P<number>0[xX][0-9a-fA-F]+|0[bB][01]+|(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?f?)(?![\w.])
    | (?P<table>[A-Za-z]\w*@[0-9a-f]+)
    | (?P<name>[A-Za-z_]\w*(?:(?:\.|::)[A-Za-z_]\w*)*\$?)
    | (?P<branch>`[^`]+`|\{[^{}]+\})
    | (?P<species>"[^"]*"|'[^']*')
    | (?P<operator>&&|\|\||<<|>>|<=|>=|==|!=|\*\*|//|[-+*/%^&|<>!~?:,()\[\]])
    )""",
    re.VERBOSE | re.ASCII,
)
_SYNONYMS = {"and": "&&", "or": "||", "**": "^", "not": "not", "in": "in"}
# An operator of higher precedence binds more tightly.
_NOT = 3
_COMPARE = 6
_UNARY = 10
_PRECEDENCE = {
    "||": 1, "&&": 2, "|": 4, "&": 5,
    **dict.fromkeys(("<", "<=", ">", ">=", "==", "!="), _COMPARE),
    "<<": 7, ">>": 7, "+": 8, "-": 8, "*": 9, "/": 9, "//": 9, "%": 9,
}  # fmt: skip


@lru_cache(maxsize=1024)
def parse(text: str, formula: bool = False) -> Node:
    """Turn a text into its syntax tree. In a `formula`, functions are not looked up."""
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
    """Collect the names and branches that an expression uses."""
    return frozenset(node.value for node in parse(text).walk() if node.kind in ("name", "branch"))


@lru_cache(maxsize=1024)
def flow_vectors_in(text: str) -> frozenset[tuple[str, int]]:
    """Collect the sets and harmonics of which an expression takes q()."""
    return frozenset(node.value for node in parse(text).walk() if node.kind == "q")


def located(text: str, start: int, problem: str, advice: str = "") -> FlowError:
    """Make an error that shows where in a text the problem starts."""
    rest = text[start:]
    start += len(rest) - len(rest.lstrip())
    around = text[max(0, start - 40) : start + 40]
    return FlowError(f"{problem}, at character {start + 1} of {around!r}.{advice}")


class _Parser:
    """A recursive-descent parser. Each rule of the grammar is a method that returns its node.

    From the loosest to the tightest, the rules are `conditional`, `binary`, `operand` and `atom`.
    """

    def __init__(self, text: str, formula: bool) -> None:
        self.formula = formula
        self.text = text.strip()
        self.depth = 0  # of nesting
        # The token that is next in line: its text, its group in `TOKEN`, and where it lies.
        self.token = ""
        self.kind = ""
        self.start = 0
        self.end = 0
        self.advance()

    def fail(self, problem: str, advice: str = "") -> NoReturn:
        raise located(self.text, self.start, problem, advice)

    def advance(self) -> str:
        """Move on to the next token, and return the one that was passed."""
        passed = self.token
        self.start = self.end
        if self.end == len(self.text):
            self.kind = self.token = "end"
            return passed
        match = TOKEN.match(self.text, self.end)
        if match is None or match.lastgroup is None:
            rest = self.text[self.end :].lstrip()
            advice = " To compare, write ==." if rest[0] == "=" else ""
            self.fail(f"cannot read {rest[:10]!r}", advice)
        self.kind = match.lastgroup
        self.token = match[match.lastgroup]
        self.end = match.end()
        if self.token in _SYNONYMS:
            self.kind = "operator"
            self.token = _SYNONYMS[self.token]
        return passed

    def accept(self, token: str) -> bool:
        """Pass an operator if it comes next, and tell whether it did."""
        if self.kind != "operator" or self.token != token:
            return False
        self.advance()
        return True

    def expect(self, token: str) -> None:
        if not self.accept(token):
            self.fail(f"expected {token!r}")

    def deeper(self) -> None:
        """Count one more level of nesting, and refuse before Python's stack overflows."""
        self.depth += 1
        if self.depth > limits.EXPRESSION_DEPTH:
            self.fail(
                f"the expression is nested deeper than the limit of {limits.EXPRESSION_DEPTH}"
            )

    def conditional(self) -> Node:
        """Read a whole expression, which may be `test ? yes : no`."""
        start = self.start
        test = self.binary(1)
        if not self.accept("?"):
            return test
        self.deeper()
        yes = self.conditional()
        self.expect(":")
        no = self.conditional()
        self.depth -= 1
        return Node("call", "where", (test, yes, no), span=(start, self.start))

    def binary(self, lowest: int) -> Node:
        """Read operands joined by operators whose precedence is `lowest` or higher."""
        outer_depth = self.depth
        start = self.start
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
            operators = []
            operands = [left]
            while self.kind == "operator" and _PRECEDENCE.get(self.token) == level:
                operators.append(self.advance())
                operands.append(self.binary(level + 1))
            left = self.chain(tuple(operators), tuple(operands))
        self.depth = outer_depth
        return replace(left, span=(start, self.start))

    def chain(self, operators: tuple[str, ...], operands: tuple[Node, ...]) -> Node:
        """Join operands by operators of one precedence, unless the text is ambiguous."""
        bare = [operand for operand in operands if not operand.bracketed]
        if _PRECEDENCE[operators[0]] == _COMPARE:
            if len(operators) > 1 and {"==", "!="} & set(operators):
                self.fail("a chain of comparisons with == or != is ambiguous", " Add parentheses.")
            return Node("compare", operators, operands)
        if operators[0] in ("<<", ">>") and any(operand.kind == "binary" for operand in bare):
            self.fail("a shift next to arithmetic is ambiguous", " Add parentheses.")
        last = operands[-1]
        ends_in_comparison = last.kind == "compare" and last in bare
        if operators[0] in "&|" and ends_in_comparison and last.is_constant():
            self.fail("in C and ROOT, x & 4 == 4 means x & (4 == 4)", " Write (x & 4) == 4.")
        return Node("binary", operators, operands)

    def membership(self, left: Node) -> Node:
        """Read `in (...)`, `not in [...]` or `in branch`, after its subject."""
        negated = self.accept("not")
        self.expect("in")
        if self.kind in ("name", "branch", "table"):
            return Node("within", negated, (left, self.atom()))
        if self.accept("["):
            closing = "]"
        else:
            self.expect("(")
            closing = ")"
        return Node("in", negated, (left, *self.arguments(closing)))

    def operand(self) -> Node:
        """Read an atom with any unary operators before it, and any power after it."""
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
        """Read a bracket, a number, a species, a call, or a name with its indices."""
        if self.accept("("):
            inner = self.conditional()
            self.expect(")")
            return replace(inner, bracketed=True)
        kind = self.kind
        if kind == "operator":
            self.fail(f"expected a value before {self.token!r}")
        if kind == "end":
            self.fail("expected a value")
        start = self.start
        token = self.advance()
        if kind == "number":
            return Node("number", self.number(token))
        if kind == "species":
            return Node("species", species.codes(token[1:-1]))
        if kind == "table":
            arguments = self.arguments(")") if self.accept("(") else []
            return Node("table", token, tuple(arguments), span=(start, self.start))
        name = token if kind == "name" else token[1:-1]
        if (kind == "name" or self.formula) and self.accept("("):
            return replace(self.call(name), span=(start, self.start))
        node = Node(kind, name, span=(start, self.start))
        indices = self.indices()
        computed = [index for index in indices if isinstance(index, Node)]
        if not computed:
            return Node("index", indices, (node,), span=(start, self.start)) if indices else node
        if len(computed) > 1:
            self.fail(f"only one index of {name} can be an expression")
        marked = tuple(COMPUTED if isinstance(index, Node) else index for index in indices)
        return Node("lookup", marked, (node, *computed), span=(start, self.start))

    def number(self, token: str) -> int | float:
        """Convert a number as C writes it. Whole numbers stay exact."""
        if token[:2].lower() in ("0x", "0b"):
            value = int(token, 0)
            if value >= 2**64:
                self.fail("a bit mask has at most 64 bits")
            return value - 2**64 if value >= 2**63 else value  # the same bits, with a sign
        if token.isdigit() and len(token) < 19:  # it fits into 64 bits
            return int(token)
        return float(token.removesuffix("f"))

    def arguments(self, closing: str) -> list[Node]:
        """Read expressions between commas, and the closing bracket."""
        arguments = []
        while not self.accept(closing):
            arguments.append(self.conditional())
            if not self.accept(","):
                self.expect(closing)
                break
        return arguments

    def call(self, written: str) -> Node:
        """Read a function's arguments, and check that it takes so many."""
        if self.formula:
            return Node("apply", written, tuple(self.arguments(")")))
        if written == "q":
            return self.flow_vector()
        name = canonical(written)
        counts = sorted(count for known, count in SIGNATURES if known == name)
        if not counts:
            names = {known for known, _ in SIGNATURES}
            self.fail(f"there is no function {written!r}", suggest(name, names))
        arguments = self.arguments(")")
        if len(arguments) not in counts:
            allowed = " or ".join(map(str, counts))
            self.fail(f"{written} takes {allowed} argument(s), not {len(arguments)}")
        return Node("call", name, tuple(arguments))

    def flow_vector(self) -> Node:
        """Read the arguments of q(SET, HARMONIC)."""
        arguments = self.arguments(")")
        kinds = [argument.kind.replace("branch", "name") for argument in arguments]
        if kinds != ["name", "number"] or arguments[1].value not in range(1, limits.HARMONIC + 1):
            self.fail("q takes a sub-event's name and a harmonic, as in q(A, 2)")
        return Node("q", (arguments[0].value, int(arguments[1].value)))

    def indices(self) -> tuple[Node | int | None, ...]:
        """Read any indices.

        `[][1]` gives (None, 1). So does `[:, :, 1]`, whose first axis is the event.
        """
        indices: list[Node | int | None] = []
        while self.accept("["):
            group = [self.index()]
            while self.accept(","):
                group.append(self.index())
            self.expect("]")
            if len(group) > 1 and group[0] is None:
                del group[0]
            indices += group
        return tuple(indices)

    def index(self) -> Node | int | None:
        """Read one index, which is a number or an expression of branches. None stands for all."""
        if self.token == "]" or self.accept(":"):
            return None
        start = self.start
        index = self.conditional()
        if not index.is_constant():
            return index
        if index.kind != "number" or not isinstance(index.value, int) or index.value >= 10**9:
            problem = "an index must be a whole number, counted from 0, or depend on a branch"
            raise located(self.text, start, problem)
        return index.value
