"""What the tree of a formula says before it is evaluated."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

from ...config import Config
from ...errors import FlowError
from ..framework.syntax import Annotated, Apply, Formula, Leaf, Number, Pooled


def selection_of(config: Config, formula: Formula) -> str | None:
    """The selection in whose bins a formula has values. One without bins goes with any other."""
    names = [name for node in formula.walk() if isinstance(node, Leaf) for name in node.selections]
    binned = [name for name in names if config.differential[name].all_axes]
    layouts = {
        name: ([binning.edges for binning in table.binnings], table.fit is None)
        for name, table in zip(binned, map(config.differential.__getitem__, binned), strict=True)
    }
    for name in binned:
        if layouts[name] != layouts[binned[0]]:
            raise FlowError(
                f"the selections {binned[0]} and {name} are combined bin by bin, but their bins differ. "
                "Give both the same axes and edges."
            )
    return next(iter(binned or names), None)


def highest_order_part(formula: Formula) -> Formula | None:
    """The first of the leaves, or of the pooled pairs of them, that have the longest tuples."""
    orders: dict[Formula, int] = {}
    for node in formula.walk():
        if isinstance(node, Leaf | Pooled):
            orders[node] = node.order if isinstance(node, Leaf) else node.first.order
    return max(orders, key=orders.__getitem__, default=None)


def in_narrow_classes(formula: Formula) -> Formula:
    """The same formula, with each leaf as it is made inside average(…)."""

    @cache
    def rewritten(node: Formula) -> Formula:
        if isinstance(node, Leaf):
            return node.in_narrow_classes()
        parts = tuple(map(rewritten, _parts(node)))
        if all(new is old for new, old in zip(parts, _parts(node), strict=True)):
            return node
        return replace(node, arguments=parts) if isinstance(node, Apply) else parts[0]

    return rewritten(formula)


def _keeps_polynomials(formula: Apply) -> bool:
    """Whether it makes a polynomial of arguments that are polynomials."""
    last = formula.arguments[-1]
    if formula.function == "^":
        return isinstance(last, Number) and last.value >= 0 and not last.value % 1
    return formula.function in ("+", "-", "*", "negative", "average") or (
        formula.function == "/" and isinstance(last, Number)
    )


def _parts(formula: Formula) -> tuple[Formula, ...]:
    """Those that its value is made of."""
    if isinstance(formula, Annotated):
        return (formula.formula,)
    return formula.arguments if isinstance(formula, Apply) else ()


class Split(NamedTuple):
    """The largest parts of a formula that are polynomials in its leaves.

    One is critical if it is divided by, or lies under a root or another function.
    """

    is_critical: dict[Formula, bool]


def split_into_polynomials(formula: Formula) -> Split:
    @cache
    def is_polynomial(node: Formula) -> bool:
        return (not isinstance(node, Apply) or _keeps_polynomials(node)) and all(
            map(is_polynomial, _parts(node))
        )

    found: dict[Formula, bool] = {}

    @cache
    def visit(node: Formula, is_critical: bool) -> None:
        if is_polynomial(node):
            found[node] = not isinstance(node, Number) and (is_critical or found.get(node, False))
            return
        for index, part in enumerate(_parts(node)):
            visit(part, is_critical or (isinstance(node, Apply) and not _is_linear_in(node, index)))

    visit(formula, False)
    return Split(found)


def _is_linear_in(formula: Apply, argument: int) -> bool:
    if formula.function == "/":
        return argument == 0
    if formula.function == "where":
        return argument > 0
    return _keeps_polynomials(formula)


def _is_pooled(node: Formula) -> bool:
    """Whether it is one mean over all narrow classes."""
    is_average = isinstance(node, Apply) and node.function == "average"
    return is_average or isinstance(node, Leaf | Pooled)


def mixes_outside_average(formula: Formula) -> bool:
    """Whether it multiplies or divides different means, of which some are pooled over the narrow classes."""

    @cache
    def pooled_leaves(node: Formula) -> frozenset[Formula]:
        if _is_pooled(node):
            return frozenset([node])
        return frozenset().union(*map(pooled_leaves, _parts(node)))

    @cache
    def leaves(node: Formula) -> frozenset[Formula]:
        return (
            frozenset([node])
            if isinstance(node, Leaf)
            else frozenset().union(*map(leaves, node.children))
        )

    @cache
    def is_linear(node: Formula) -> bool:
        if _is_pooled(node) or not pooled_leaves(node):
            return True
        if isinstance(node, Apply) and node.function not in ("+", "-", "negative"):
            measured = [each for each in node.arguments if leaves(each)]
            is_scaled = node.function == "*" or (
                node.function == "/" and measured == [node.arguments[0]]
            )
            return is_scaled and len(measured) == 1 and is_linear(measured[0])
        return all(map(is_linear, _parts(node)))

    def is_mixed(node: Formula) -> bool:
        """A root or another function of one linear combination is as sound as that combination."""
        measured = [each for each in _parts(node) if leaves(each)]
        if _is_pooled(node) or not measured:
            return False
        return is_mixed(measured[0]) if len(measured) == 1 else not is_linear(node)

    return is_mixed(formula)
