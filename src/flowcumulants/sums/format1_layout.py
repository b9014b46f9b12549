"""Format 1, frozen: what lies where in a row, and how rows become blocks.

A row of format 1 is a list of complex numbers whose order follows from the config. Nothing
here may follow later changes to the analysis: it works on the config as plain data.
"""

from collections.abc import Iterator
from itertools import combinations, product
from math import prod
from typing import Any, NamedTuple

from ..core.hints import Array
from .blocks import Block, describe


class _RowField(NamedTuple):
    """One array within a row, with the sizes of its axes by name."""

    name: str
    axes: dict[str, int]
    is_complex: bool = True

    @property
    def size(self) -> int:
        return prod(self.axes.values())


def _weight_indices(reference: dict[str, Any]) -> dict[int, int]:
    """Number the distinct weights, with 0 for w = 1. Returns each requested harmonic's number."""
    given = reference["weight"]
    is_by_harmonic = isinstance(given, dict) and all(key.isdigit() for key in given)
    distinct = ["1"]
    indices = {}
    for n in reference["harmonics"]:
        weight = given.get(str(n), "1") if is_by_harmonic else given
        if weight not in distinct:
            distinct.append(weight)
        indices[n] = distinct.index(weight)
    return indices


def _cut_fields(
    numbers: Array, fields: list[_RowField], prefix: str, leading_axes: list[str]
) -> dict[Block, Array]:
    """Cut the last axis of `numbers` (row, *leading_axes, number) into the fields' blocks."""
    blocks = {}
    start = 0
    for field in fields:
        values = numbers[..., start : start + field.size]
        values = values.reshape(*numbers.shape[:-1], *field.axes.values())
        if not field.is_complex:
            values = values.real
        blocks[describe(prefix + field.name, values, [*leading_axes, *field.axes])] = values
        start += field.size
    return blocks


class RowLayout:
    """The fields of a row: the integrated ones, then those of each selection, side and bin."""

    def __init__(self, config: dict[str, Any]) -> None:
        reference = config["reference"]
        self.correct = config["acceptance"]["correct"]
        self.method = reference["method"]
        self.sides = 2 if "gap" in reference else 1
        self.requested = reference["harmonics"]
        # The acceptance correction also needs the harmonics below those requested.
        self.harmonics = range(1, max(2, *self.requested) + 1)
        indices = _weight_indices(reference)
        self.weights = 1 + max(indices.values())
        self.weight_of = {n: indices.get(n, 0) for n in self.harmonics}

        self.selections = dict(sorted(config["differential"].items()))
        usual_orders = [order for order in (2, 4) if order <= max(reference["orders"])]
        # The highest power of |z|² that each selection's generating function needs.
        self.depths = {}
        for name, selection in self.selections.items():
            self.depths[name] = max(selection.get("orders", usual_orders)) // 2 - 1
        self.function_axes = self._function_axes(reference)

    def _function_axes(self, reference: dict[str, Any]) -> dict[str, int]:
        """The axes of the generating function G: its points, or the powers of z and z*."""
        orders = list(reference["orders"])
        powers = []
        for name, selection in self.selections.items():
            orders += selection.get("orders", [])
            highest_multiple = max(m for _, _, m in self._numerators(selection))
            powers.append(self.depths[name] + highest_multiple)
        depth = max(orders) // 2
        size = 1 + max([depth, *powers])
        if self.method != "points":
            return {"a": size, "b": size}
        return {
            "ring": reference.get("p_max", max(3, depth)),
            "point": reference.get("q_max", max(8, 2 * size - 1)),
        }

    def _numerators(self, selection: dict[str, Any]) -> list[tuple[int, int, int]]:
        """The harmonic n, the weight and the multiple m of each of a selection's functions D."""
        found = set()
        for n in self.requested:
            usual_multiples = [1, 2] if n == 1 else [1]
            for m in selection.get("multiples", usual_multiples):
                found.add((n, self.weight_of[n], m))
        if self.correct:
            for n, weight in self.weight_of.items():
                found.add((n, weight, 1))
        return sorted(found)

    def _integrated_fields(self) -> Iterator[_RowField]:
        weights = range(self.weights)
        yield _RowField("events", {"moment": 6}, is_complex=False)
        yield _RowField("w2", {"weight": self.weights}, is_complex=False)
        coefficients = 2 * len(self.harmonics) + 1
        axes = {"side": self.sides, "weight": self.weights, "signed": 2, "k": coefficients}
        yield _RowField("acceptance", axes)

        channels = self.weights * len(self.harmonics) if self.correct else len(self.requested)
        if self.method == "qcumulant":
            channels += 1  # the number of tuples
        axes = {"channel": channels, **self.function_axes}
        yield _RowField("G", axes, is_complex=self.method != "points")

        if self.correct:
            yield _RowField("sign of v2", {"subset": 8})
            for (first, second), n in product(combinations(weights, 2), self.harmonics):
                yield _RowField(f"pair n={n} w={first},{second}", {"subset": 4})
        if self.sides == 2:
            for weight, n, side in product(weights, self.harmonics, (0, 1)):
                yield _RowField(f"pair n={n} w={weight},{weight} side={side}", {"subset": 4})

    def _fields_of_a_bin(self, name: str) -> Iterator[_RowField]:
        numerators = self._numerators(self.selections[name])
        depth = self.depths[name]
        yield _RowField("particles", {}, is_complex=False)
        yield _RowField("share", {}, is_complex=False)
        highest_harmonic = max(*self.harmonics, *(n * m for n, _, m in numerators))
        yield _RowField("acceptance", {"k": 2 * highest_harmonic + 1})

        if self.method == "qcumulant":  # harmonic 0 counts the tuples
            numerators.append((0, 0, max(m for _, _, m in numerators)))
        for n, weight, m in numerators:
            label = f"D n={n} w={weight} m={m}"
            if self.method == "points":
                yield _RowField(label, self.function_axes, is_complex=False)
            else:
                yield _RowField(label, {"a": depth + 1, "b": depth + m + 1})

    def _bins(self, name: str) -> int:
        selection = self.selections[name]
        pt_bins = max(len(selection.get("pt", [])) - 1, 0)
        y_bins = max(len(selection.get("y", [])) - 1, 0)
        cells = pt_bins * y_bins if selection["grid"] else 0
        return pt_bins + y_bins + cells

    def blocks(self, rows: Array) -> dict[Block, Array]:
        """Cut `rows` (row, complex number) into blocks, each with its values (row, ...)."""
        blocks = {}
        events = rows[:, 0].real
        for name in ("count", "weight", "weight2"):  # every event has the weight 1
            blocks[describe(f"events/{name}", events, [])] = events

        fields = list(self._integrated_fields())
        blocks |= _cut_fields(rows, fields, "cumulants/", [])
        start = sum(field.size for field in fields)
        for name, side in product(self.selections, range(self.sides)):
            fields = list(self._fields_of_a_bin(name))
            bins = self._bins(name)
            stop = start + bins * sum(field.size for field in fields)
            by_bin = rows[:, start:stop].reshape(len(rows), bins, -1)
            blocks |= _cut_fields(by_bin, fields, f"cumulants/{name}/side {side}/", ["bin"])
            start = stop
        if start < rows.shape[1]:
            raise ValueError("the rows are longer than their config says")
        return blocks
