"""A formula's tree as text again."""

from ..syntax import Apply, Assuming, Formula, Named, Number

_PRECEDENCE = {"+": 1, "-": 1, "*": 2, "/": 2, "negative": 3, "^": 4}
_ATOM = 5


def _precedence(formula: Formula) -> int:
    if isinstance(formula, Assuming) or (isinstance(formula, Named) and formula.result):
        return _precedence(formula.formula)
    if isinstance(formula, Number) and formula.value < 0:
        return _PRECEDENCE["negative"]
    return _PRECEDENCE.get(formula.function, _ATOM) if isinstance(formula, Apply) else _ATOM


def _operand(formula: Formula, least: int) -> str:
    return as_text(formula) if _precedence(formula) >= least else f"({as_text(formula)})"


def as_text(formula: Formula) -> str:
    if isinstance(formula, Number):
        return repr(float(formula.value)).removesuffix(".0")
    if isinstance(formula, Named) and not formula.result:
        return formula.name
    if isinstance(formula, Named | Assuming):
        return as_text(formula.formula)
    if not isinstance(formula, Apply):
        return str(formula)
    function, arguments, level = formula.function, formula.arguments, _precedence(formula)
    if level == _ATOM:
        return f"{function}({', '.join(map(as_text, arguments))})"
    if function == "negative":
        return f"-{_operand(arguments[0], level + 1)}"
    if function == "^":
        return f"{_operand(arguments[0], _ATOM)}^{_operand(arguments[1], _ATOM)}"
    return f"{_operand(arguments[0], level)} {function} {_operand(arguments[1], level + 1)}"
