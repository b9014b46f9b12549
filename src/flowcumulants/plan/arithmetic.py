"""Arithmetic on power sums, written down once for a config and then run on every event.

A `Value` stands for a complex number that each event will have, or each bin of each event.
Asking twice for the same one gives the same `Value`, so nothing is computed twice.
"""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..core import limits
from ..core.hints import Array
from ..errors import FlowError


class Operation(IntEnum):
    """The ways in which a value can come about."""

    INPUT = 0
    SUM = 1  # Σ constant × left × right
    INVERSE = 2  # 1/x where x > 0, else 0
    AT_LEAST = 3  # 1 where x reaches the constant, else 0


class Value(NamedTuple):
    """A handle on a node of an `Arithmetic`, or on its complex conjugate."""

    node: int
    conjugate: bool = False


ONE = Value(0)
ZERO = Value(1)

Product = tuple[float, Value, Value]
"""A constant and two factors."""


class Recipe(NamedTuple):
    """How one node is computed."""

    operation: Operation
    arguments: Any  # an input's name, or a tuple of products
    binned: bool  # whether there is a number for each bin
    real: bool


@dataclass(frozen=True, eq=False)
class Program:
    """The steps that lead to some values, on numbered registers.

    Registers 0 and 1 hold 1 and 0, the inputs follow, and then each step's result. A step
    (operation, first, middle, last) uses the products from `first` up to `last`. Those from
    `middle` on have, as their right factor, a column of the event's own values.
    """

    inputs: list[Any]
    steps: Array  # (step, 4)
    operands: Array  # (product, 2): the left and the right register
    constants: Array  # (product, 3): the constant, and the signs of the two imaginary parts
    outputs: Array  # (output,): registers
    output_signs: Array  # (output,): -1 for a conjugate

    @property
    def registers(self) -> int:
        return 2 + len(self.inputs) + len(self.steps)

    @cached_property
    def _signature(self) -> tuple[object, ...]:
        arrays = self.steps, self.operands, self.constants, self.outputs, self.output_signs
        return len(self.inputs), *(array.tobytes() for array in arrays)

    def __eq__(self, other: object) -> bool:
        """Whether they do the same arithmetic, whatever their inputs are called."""
        return isinstance(other, Program) and self._signature == other._signature

    def __hash__(self) -> int:
        return hash(self._signature)


class Arithmetic:
    """A growing list of nodes. Its methods compute nothing yet: they write down how to."""

    def __init__(self) -> None:
        self.nodes = [
            Recipe(Operation.INPUT, "one", binned=False, real=True),
            Recipe(Operation.INPUT, "zero", binned=False, real=True),
        ]
        self._known: dict[Recipe, int] = {}
        self._products = 0

    def _value(self, recipe: Recipe) -> Value:
        """Give the value that has this recipe, and add its node if it is new."""
        if recipe in self._known:
            return Value(self._known[recipe])
        self._known[recipe] = len(self.nodes)
        self.nodes.append(recipe)
        is_input = recipe.operation == Operation.INPUT
        self._products += 1 if is_input else len(recipe.arguments)
        if self._products > limits.PRODUCTS_PER_EVENT:
            raise FlowError(
                f"the analysis needs more than the limit of {limits.PRODUCTS_PER_EVENT:,} "
                "products for each event. Use fewer long correlators, or fewer distinct places "
                "in them."
            )
        return Value(self._known[recipe])

    def input(self, name: Hashable, binned: bool = False, real: bool = False) -> Value:
        """Give a value that is supplied from outside, under a name."""
        return self._value(Recipe(Operation.INPUT, name, binned, real))

    def is_binned(self, value: Value) -> bool:
        return self.nodes[value.node].binned

    def conjugate(self, value: Value) -> Value:
        """Give the complex conjugate, which needs no step of its own."""
        if self.nodes[value.node].real:
            return value
        return Value(value.node, not value.conjugate)

    def add(self, products: Iterable[Product]) -> Value:
        """Compute Σ constant × left × right. Products with ZERO are dropped."""
        kept = []
        for constant, left, right in products:
            if ZERO not in (left, right):
                kept.append(self._binned_first(constant, left, right))
        if not kept:
            return ZERO
        constant, left, right = kept[0]
        if len(kept) == 1 and constant == 1 and ONE in (left, right):
            return left if right == ONE else right

        factors = [self.nodes[value.node] for value in _factors_of(kept)]
        binned = any(factor.binned for factor in factors)
        real = all(factor.real for factor in factors)
        if binned:
            kept = [self._for_bins(*product) for product in kept]
        return self._value(Recipe(Operation.SUM, tuple(kept), binned, real))

    def _binned_first(self, constant: float, left: Value, right: Value) -> Product:
        """Put the factors in a fixed order, so that x·y and y·x are known to be the same."""
        if (self.is_binned(left), left) < (self.is_binned(right), right):
            return float(constant), right, left
        return float(constant), left, right

    def _for_bins(self, constant: float, left: Value, right: Value) -> Product:
        """Give a product the form that a sum in bins needs: its left factor has bins, or is ONE."""
        if self.is_binned(left):
            return constant, left, right
        return constant, ONE, self.product(left, right)

    def product(self, left: Value, right: Value = ONE, constant: float = 1.0) -> Value:
        return self.add([(constant, left, right)])

    def power(self, value: Value, exponent: int) -> Value:
        """Raise a value to a whole power of 0 or more."""
        result = ONE
        for _ in range(exponent):
            result = self.product(result, value)
        return result

    def inverse(self, value: Value) -> Value:
        """Give 1/x for a positive x, and 0 otherwise."""
        arguments = ((1.0, value, ONE),)
        return self._value(Recipe(Operation.INVERSE, arguments, self.is_binned(value), True))

    def at_least(self, count: Value, least: int) -> Value:
        """Give 1 where a count of particles is `least` or more, and 0 otherwise."""
        arguments = ((least - 0.5, count, ONE),)  # the half allows for rounding
        return self._value(Recipe(Operation.AT_LEAST, arguments, self.is_binned(count), True))

    def program(
        self, outputs: Sequence[Value], event_columns: dict[Value, int] | None = None
    ) -> Program:
        """Write down the steps that lead to some values.

        Args:
            outputs: The values that are wanted.
            event_columns: None for values of events. For values of bins, the columns in which the
                program for events hands over its results. Any that are missing are added here.
        """
        return _ProgramWriter(self.nodes, event_columns).write(outputs)


class _ProgramWriter:
    """Turns the nodes that some values need into one `Program`."""

    def __init__(self, nodes: list[Recipe], event_columns: dict[Value, int] | None) -> None:
        self._nodes = nodes
        self._is_for_bins = event_columns is not None
        self._event_columns = {} if event_columns is None else event_columns
        self._registers: dict[int, int] = {}  # by node
        self._steps: list[tuple[int, int, int, int]] = []
        self._operands: list[tuple[int, int]] = []
        self._constants: list[tuple[float, float, float]] = []

    def write(self, outputs: Sequence[Value]) -> Program:
        """Number the registers, and add a step for each node that is computed."""
        needed = self._needed_for(outputs)
        inputs = sorted(node for node in needed if self._nodes[node].operation == Operation.INPUT)
        computed = sorted(needed.difference(inputs))  # a node is younger than those that it uses
        for register, node in enumerate([ONE.node, ZERO.node, *inputs, *computed]):
            self._registers[node] = register
        for node in computed:
            self._add_step(self._nodes[node])
        return Program(
            inputs=[self._nodes[node].arguments for node in inputs],
            steps=np.array(self._steps, np.int64).reshape(-1, 4),
            operands=np.array(self._operands, np.int64).reshape(-1, 2),
            constants=np.array(self._constants, float).reshape(-1, 3),
            outputs=np.array([self._registers[value.node] for value in outputs], np.int64),
            output_signs=np.array([_sign(value) for value in outputs], float),
        )

    def _is_event_column(self, value: Value) -> bool:
        """Tell whether a value is taken from the program for events, and not computed here."""
        return self._is_for_bins and value != ONE and not self._nodes[value.node].binned

    def _needed_for(self, outputs: Sequence[Value]) -> set[int]:
        """Find the nodes of the outputs and all that they depend on, except ONE and ZERO."""
        needed = set()
        waiting = [value.node for value in outputs]
        while waiting:
            node = waiting.pop()
            if node in needed or node in (ONE.node, ZERO.node):
                continue
            needed.add(node)
            if self._nodes[node].operation == Operation.INPUT:
                continue
            for factor in _factors_of(self._nodes[node].arguments):
                if not self._is_event_column(factor):
                    waiting.append(factor.node)
        return needed

    def _add_step(self, recipe: Recipe) -> None:
        """List a node's products: first those of two registers, then those with an event column."""
        first = len(self._operands)
        for constant, left, right in recipe.arguments:
            if not self._is_event_column(right):
                self._add_product(constant, left, right, self._registers[right.node])
        middle = len(self._operands)
        for constant, left, right in recipe.arguments:
            if self._is_event_column(right):
                column = self._event_columns.setdefault(Value(right.node), len(self._event_columns))
                self._add_product(constant, left, right, column)
        self._steps.append((recipe.operation, first, middle, len(self._operands)))

    def _add_product(self, constant: float, left: Value, right: Value, right_index: int) -> None:
        self._operands.append((self._registers[left.node], right_index))
        self._constants.append((constant, _sign(left), _sign(right)))


def _factors_of(products: Iterable[Product]) -> Iterator[Value]:
    for _, left, right in products:
        yield left
        yield right


def _sign(value: Value) -> float:
    """Give the sign that the imaginary part is multiplied by."""
    return -1.0 if value.conjugate else 1.0
