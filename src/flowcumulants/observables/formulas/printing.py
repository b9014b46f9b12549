"""A formula's tree as text again."""

from ..framework.syntax import Annotated, Apply, Described, Formula, Named, Number, Pooled
from .outer import Across, Measured

_PRECEDENCE = {"+": 1, "-": 1, "*": 2, "/": 2, "negative": 3, "^": 4}
_ATOM = 5  # the precedence of what never needs brackets: names, numbers and calls


def _shown(formula: Formula, in_average: bool) -> Formula:
    """Skip what is not written: annotations, and an average within another."""
    if isinstance(formula, Described) or (isinstance(formula, Named) and not formula.result):
        return formula
    if isinstance(formula, Annotated):
        return _shown(formula.formula, in_average)
    if isinstance(formula, Apply) and formula.function == "average" and in_average:
        return _shown(formula.arguments[0], in_average)
    return formula


def _precedence(formula: Formula) -> int:
    if isinstance(formula, Number) and formula.value < 0:
        return _PRECEDENCE["negative"]
    if isinstance(formula, Apply):
        return _PRECEDENCE.get(formula.function, _ATOM)
    return _ATOM


def methods_in(formula: Formula) -> str | None:
    """Name the methods that a formula's value depends on, such as that of a subtraction."""
    methods = [node.method for node in formula.walk() if isinstance(node, Described)]
    return ", ".join(dict.fromkeys(filter(None, methods))) or None


def as_text(formula: Formula, in_average: bool = False) -> str:
    """Write a formula with the fewest brackets. `in_average` says that it is inside average(…)."""

    def operand(part: Formula, least_precedence: int) -> str:
        text = as_text(part, in_average)
        if _precedence(_shown(part, in_average)) < least_precedence:
            return f"({text})"
        return text

    formula = _shown(formula, in_average)
    if isinstance(formula, Number):
        return repr(float(formula.value)).removesuffix(".0")
    if isinstance(formula, Named):
        return formula.name
    if isinstance(formula, Described):
        return formula.text
    if isinstance(formula, Across):
        where = formula.where
        text = where if isinstance(where, str) else f"{where[0]:g}, {where[1]:g}"
        return f"{formula.kind}({text}, {as_text(formula.formula)})"
    if isinstance(formula, Measured):
        return formula.name
    if isinstance(formula, Pooled):
        sign = "-" if formula.turned else ""
        return f"pooled({formula.first}, {sign}{formula.second})"
    if not isinstance(formula, Apply):
        return str(formula)
    function = formula.function
    arguments = formula.arguments
    level = _precedence(formula)
    if level == _ATOM:
        is_averaged = in_average or function == "average"
        texts = [as_text(argument, is_averaged) for argument in arguments]
        return f"{function}({', '.join(texts)})"
    if function == "negative":
        return f"-{operand(arguments[0], level + 1)}"
    if function == "^":
        return f"{operand(arguments[0], _ATOM)}^{operand(arguments[1], _ATOM)}"
    return f"{operand(arguments[0], level)} {function} {operand(arguments[1], level + 1)}"
