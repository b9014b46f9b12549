"""Arithmetic on power sums, written down once for a config and then run on every event.

A `Value` stands for a complex number that each event will have, or each bin of each event.
Asking twice for the same one gives the same `Value`, so nothing is computed twice.
"""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..core import limits
from ..core.hints import Array
from ..errors import FlowError


class Operation(IntEnum):
    INPUT = 0
    SUM = 1  # Σ constant × left × right
    INVERSE = 2  # 1/x where x > 0, else 0
    AT_LEAST = 3  # 1 where x reaches the constant, else 0


class Value(NamedTuple):
    node: int
    conjugate: bool = False


ONE = Value(0)
ZERO = Value(1)

Product = tuple[float, Value, Value]
"""A constant and two factors."""


class Definition(NamedTuple):
    operation: Operation
    arguments: Any  # an input's name, or a tuple of products
    binned: bool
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
    def __init__(self) -> None:
        self.nodes = [Definition(Operation.INPUT, name, False, True) for name in ("one", "zero")]
        self._known: dict[Definition, int] = {}
        self._products = 0

    def _value(self, node: Definition) -> Value:
        if node not in self._known:
            self._known[node] = len(self.nodes)
            self.nodes.append(node)
            self._products += 1 if node.operation == Operation.INPUT else len(node.arguments)
            if self._products > limits.PRODUCTS_PER_EVENT:
                raise FlowError(
                    f"the analysis needs more than the limit of {limits.PRODUCTS_PER_EVENT:,} products for each "
                    "event. Use fewer long correlators, or fewer distinct places in them."
                )
        return Value(self._known[node])

    def input(self, name: Hashable, binned: bool = False, real: bool = False) -> Value:
        return self._value(Definition(Operation.INPUT, name, binned, real))

    def is_binned(self, value: Value) -> bool:
        return self.nodes[value.node].binned

    def conjugate(self, value: Value) -> Value:
        return value if self.nodes[value.node].real else Value(value.node, not value.conjugate)

    def add(self, products: Iterable[Product]) -> Value:
        """Σ constant × left × right."""
        kept = [self._binned_first(*product) for product in products if ZERO not in product[1:]]
        if not kept:
            return ZERO
        constant, left, right = kept[0]
        if len(kept) == 1 and constant == 1 and ONE in (left, right):
            return left if right == ONE else right
        factors = [self.nodes[value.node] for product in kept for value in product[1:]]
        binned = any(node.binned for node in factors)
        if binned:  # the left factor of each product must then have bins, or be ONE
            kept = [
                p if self.is_binned(p[1]) else (p[0], ONE, self.product(p[1], p[2])) for p in kept
            ]
        return self._value(
            Definition(Operation.SUM, tuple(kept), binned, all(node.real for node in factors))
        )

    def _binned_first(self, constant: float, left: Value, right: Value) -> Product:
        if (self.is_binned(left), left) < (self.is_binned(right), right):
            left, right = right, left
        return float(constant), left, right

    def product(self, left: Value, right: Value = ONE, constant: float = 1.0) -> Value:
        return self.add([(constant, left, right)])

    def power(self, value: Value, exponent: int) -> Value:
        return ONE if exponent == 0 else self.product(self.power(value, exponent - 1), value)

    def inverse(self, value: Value) -> Value:
        """1/x for a positive x, and 0 otherwise."""
        return self._value(
            Definition(Operation.INVERSE, ((1.0, value, ONE),), self.is_binned(value), True)
        )

    def at_least(self, count: Value, least: int) -> Value:
        """1 where a count of particles is `least` or more, and 0 otherwise."""
        return self._value(
            Definition(
                Operation.AT_LEAST, ((least - 0.5, count, ONE),), self.is_binned(count), True
            )
        )

    def program(
        self, outputs: Sequence[Value], event_columns: dict[Value, int] | None = None
    ) -> Program:
        """The steps for some values of events; or, given `event_columns`, for values of bins.

        The event values that those need are added to `event_columns`.
        """

        def is_column(value: Value) -> bool:
            return event_columns is not None and value != ONE and not self.is_binned(value)

        needed, waiting = set(), [value.node for value in outputs]
        while waiting:
            node = waiting.pop()
            if node > ZERO.node and node not in needed:
                needed.add(node)
                if self.nodes[node].operation != Operation.INPUT:
                    products = self.nodes[node].arguments
                    waiting += [
                        value.node
                        for product in products
                        for value in product[1:]
                        if not is_column(value)
                    ]
        inputs = sorted(node for node in needed if self.nodes[node].operation == Operation.INPUT)
        computed = sorted(needed.difference(inputs))
        register = {
            node: place for place, node in enumerate([ONE.node, ZERO.node, *inputs, *computed])
        }

        steps, operands, constants = [], list[tuple[int, int]](), []
        for node in computed:
            products = sorted(self.nodes[node].arguments, key=lambda product: is_column(product[2]))
            first, with_columns = len(operands), sum(is_column(product[2]) for product in products)
            last = first + len(products)
            steps.append((self.nodes[node].operation, first, last - with_columns, last))
            for constant, left, right in products:
                if event_columns is not None and is_column(right):
                    place = event_columns.setdefault(Value(right.node), len(event_columns))
                else:
                    place = register[right.node]
                operands.append((register[left.node], place))
                constants.append((constant, _sign(left), _sign(right)))
        return Program(
            [self.nodes[node].arguments for node in inputs],
            np.array(steps, np.int64).reshape(-1, 4),
            np.array(operands, np.int64).reshape(-1, 2),
            np.array(constants, float).reshape(-1, 3),
            np.array([register[value.node] for value in outputs], np.int64),
            np.array([_sign(value) for value in outputs], float),
        )


def _sign(value: Value) -> float:
    return -1.0 if value.conjugate else 1.0
