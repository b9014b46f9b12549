"""What the tree of a formula says before it is evaluated.

Names let a small text stand for a huge tree, so each search here visits a node only once.
"""

from dataclasses import replace
from functools import cache

from ...config import Config, Selection
from ...config.pairs import PairGrid
from ...errors import FlowError
from ..framework.syntax import Annotated, Apply, Formula, Leaf, Number, Pooled


def leaves_of(formula: Formula) -> list[Leaf]:
    """List all leaves in a formula."""
    return [node for node in formula.walk() if isinstance(node, Leaf)]


def _has_same_bins(first: Selection | PairGrid, second: Selection | PairGrid) -> bool:
    first_edges = [binning.edges for binning in first.binnings]
    second_edges = [binning.edges for binning in second.binnings]
    return first_edges == second_edges and (first.fit is None) == (second.fit is None)


def selection_of(config: Config, formula: Formula) -> str | None:
    """Name the selection in whose bins a formula has values, and refuse bins that differ.

    A selection without bins goes with any other.
    """
    names: list[str] = []
    for leaf in leaves_of(formula):
        names += leaf.selections
    binned = [name for name in names if config.bins_of(name).all_axes]
    if not binned:
        return names[0] if names else None
    first = binned[0]
    for name in binned:
        if not _has_same_bins(config.bins_of(first), config.bins_of(name)):
            raise FlowError(
                f"the selections {first} and {name} are combined bin by bin, but their bins "
                "differ. Give both the same axes and edges."
            )
    return first


def highest_order_part(formula: Formula) -> Formula | None:
    """Find the first of the leaves, or of the pooled pairs of them, with the longest tuples."""
    orders: dict[Formula, int] = {}
    for node in formula.walk():
        if isinstance(node, Leaf):
            orders[node] = node.order
        elif isinstance(node, Pooled):
            orders[node] = node.first.order
    return max(orders, key=lambda node: orders[node], default=None)


def _operands(formula: Formula) -> tuple[Formula, ...]:
    """Give the nodes that a node's value is computed from."""
    if isinstance(formula, Annotated):
        return (formula.formula,)
    if isinstance(formula, Apply):
        return formula.arguments
    return ()


def in_narrow_classes(formula: Formula) -> Formula:
    """Give the same formula, with each leaf as it is made inside average(…)."""

    @cache
    def rewritten(node: Formula) -> Formula:
        if isinstance(node, Leaf):
            return node.in_narrow_classes()
        before = _operands(node)
        after = tuple(map(rewritten, before))
        if all(new is old for new, old in zip(after, before, strict=True)):
            return node
        if isinstance(node, Apply):
            return replace(node, arguments=after)
        return after[0]

    return rewritten(formula)


def _keeps_polynomials(formula: Apply) -> bool:
    """Say whether a function of polynomials is again a polynomial."""
    last = formula.arguments[-1]
    if formula.function == "^":
        return isinstance(last, Number) and last.value >= 0 and last.value % 1 == 0
    if formula.function == "/":
        return isinstance(last, Number)
    return formula.function in ("+", "-", "*", "negative", "average")


def _tolerates_noise_in(formula: Formula, index: int) -> bool:
    """Say whether a node stays sound where one of its operands is compatible with zero."""
    if not isinstance(formula, Apply):
        return True
    if formula.function == "/":
        return index == 0
    if formula.function == "where":
        return index > 0
    return _keeps_polynomials(formula)


def polynomial_parts(formula: Formula) -> dict[Formula, bool]:
    """Find the largest parts that are polynomials in the leaves, and say which are critical.

    A part is critical if it is divided by, or lies under a root or another function.
    """
    found: dict[Formula, bool] = {}

    @cache
    def is_polynomial(node: Formula) -> bool:
        if isinstance(node, Apply) and not _keeps_polynomials(node):
            return False
        return all(map(is_polynomial, _operands(node)))

    @cache
    def visit(node: Formula, is_critical: bool) -> None:
        if isinstance(node, Number):
            found[node] = False
        elif is_polynomial(node):
            found[node] = is_critical or found.get(node, False)
        else:
            for index, operand in enumerate(_operands(node)):
                visit(operand, is_critical or not _tolerates_noise_in(node, index))

    visit(formula, False)
    return found


def _is_one_mean(node: Formula) -> bool:
    """Say whether a node is one mean over all narrow classes."""
    is_average = isinstance(node, Apply) and node.function == "average"
    return is_average or isinstance(node, Leaf | Pooled)


def mixes_outside_average(formula: Formula) -> bool:
    """Say whether a formula multiplies or divides different means over all narrow classes."""

    @cache
    def holds_mean(node: Formula) -> bool:
        return _is_one_mean(node) or any(map(holds_mean, _operands(node)))

    @cache
    def holds_leaf(node: Formula) -> bool:
        return isinstance(node, Leaf) or any(map(holds_leaf, node.children))

    def measured_operands(node: Formula) -> list[Formula]:
        return [operand for operand in _operands(node) if holds_leaf(operand)]

    @cache
    def is_linear(node: Formula) -> bool:
        if _is_one_mean(node) or not holds_mean(node):
            return True
        if not isinstance(node, Apply) or node.function in ("+", "-", "negative"):
            return all(map(is_linear, _operands(node)))
        measured = measured_operands(node)
        if len(measured) != 1:
            return False
        is_divided_by_number = node.function == "/" and measured[0] == node.arguments[0]
        is_scaled = node.function == "*" or is_divided_by_number
        return is_scaled and is_linear(measured[0])

    def is_mixed(node: Formula) -> bool:
        measured = measured_operands(node)
        if _is_one_mean(node) or not measured:
            return False
        if len(measured) == 1:  # a root or another function is as sound as its argument
            return is_mixed(measured[0])
        return not is_linear(node)

    return all(leaf.has_narrow_classes for leaf in leaves_of(formula)) and is_mixed(formula)
