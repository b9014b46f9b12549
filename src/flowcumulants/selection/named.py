"""The lists and look-ups of [define], as functions of arrays.

Each gives NaN, a missing value, where it has no answer. An expression is evaluated before any cut,
so an event or a particle that is cut away later must not raise an error.
"""

import json
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..backends.backend import load_backend
from ..config import Lookup
from ..config.define import Correctionlib
from ..config.lookups import FIELD_IN_NAME
from ..core.hints import Array
from ..errors import FlowError, listing, suggest
from ..expressions.evaluate import real, truth
from ..math.grouping import distinct_rows
from .lookups import Histogram, into_range

_AZIMUTH = re.compile(r"(degrees\()?[\w.`]*phi[\w.`]*\)?", re.IGNORECASE)
_NAN = {"nodetype": "formula", "expression": "log(-1)", "parser": "TFormula", "variables": []}


@dataclass(eq=False)
class Numbers:
    """A list of whole numbers."""

    numbers: Array

    def __call__(self, *arguments: Array) -> Array:
        (subjects,) = arguments
        return np.isin(subjects, self.numbers)


def _flat(arguments: tuple[Array, ...]) -> tuple[list[Array], tuple[int, ...]]:
    """Bring the arguments to one length. Also give the shape that the result is to have."""
    shape = np.broadcast_shapes(*(argument.shape for argument in arguments))
    flat = [np.ascontiguousarray(np.broadcast_to(one, shape)).ravel() for one in arguments]
    return flat, shape


@dataclass(eq=False)
class Histograms:
    """A look-up. Its arguments are its axes, then its entries' conditions, and then its fields."""

    lookup: Lookup
    histograms: dict[str, Histogram]
    backend_name: str

    def __call__(self, *arguments: Array) -> Array:
        flat, shape = _flat(arguments)
        lookup = self.lookup
        coordinates = flat[: len(lookup.axes)]
        others = iter(flat[len(lookup.axes) :])
        fits = {entry: truth(next(others)) for entry in lookup.entries if entry != "other"}
        fields = dict(zip(lookup.fields, others, strict=True))
        only = lookup.entries.get("other")
        if not fits and only in self.histograms:
            return self._read(str(only), coordinates).reshape(shape)

        values = np.full(len(flat[0]), np.nan)
        waiting = np.ones(len(values), bool)
        for entry in sorted(lookup.entries, key=lambda entry: entry == "other"):
            chosen = np.flatnonzero(waiting & fits.get(entry, True))
            waiting[chosen] = False
            self._fill(values, chosen, lookup.entries[entry], coordinates, fields)
        return values.reshape(shape)

    def _fill(
        self,
        values: Array,
        chosen: Array,
        target: str | float,
        coordinates: list[Array],
        fields: dict[str, Array],
    ) -> None:
        """Set the `chosen` values from one entry: a constant, a histogram or a pattern."""
        if not isinstance(target, str):
            values[chosen] = target if self.lookup.efficiency is None else np.divide(1.0, target)
            return
        names = FIELD_IN_NAME.findall(target)
        columns = [np.nan_to_num(fields[name][chosen], nan=-1) for name in names]
        labels = np.column_stack([np.zeros(len(chosen)), *columns]).astype(np.int64)
        distinct, group_of = distinct_rows(labels)
        for group, (_, *numbers) in enumerate(distinct.tolist()):
            name = target
            for number in numbers:
                name = FIELD_IN_NAME.sub(str(number), name, count=1)
            members = chosen[group_of == group]
            if name in self.histograms:
                values[members] = self._read(name, [axis[members] for axis in coordinates])

    def _read(self, name: str, coordinates: list[Array]) -> Array:
        histogram = self.histograms[name]
        backend = load_backend(self.backend_name)
        cells = np.zeros(len(coordinates[0]), np.int32)
        for axis, (x, edges) in enumerate(zip(coordinates, histogram.edges, strict=True)):
            if azimuth := _AZIMUTH.fullmatch(self.lookup.axes[axis]):
                is_in_degrees = azimuth[1] or edges[-1] - edges[0] > 8 * np.pi
                x = into_range(real(x), histogram, axis, 360.0 if is_in_degrees else 2 * np.pi)
            cells *= len(edges)  # its bins, and one for outside
            cells += backend.find_bins(x, edges, 0, len(edges) - 1)
        return backend.look_up(histogram.table(self.lookup.efficiency is not None), cells)


def _with_nan_for_errors(node: Any) -> Any:
    """Rewrite correctionlib's JSON so that a number beyond the bins or the keys gives NaN."""
    if isinstance(node, list):
        return [_with_nan_for_errors(item) for item in node]
    if not isinstance(node, dict):
        return node
    changed = {key: _with_nan_for_errors(value) for key, value in node.items()}
    if node.get("flow") == "error":
        changed["flow"] = _NAN
    if node.get("nodetype") == "category" and node.get("default") is None:
        has_texts = any(isinstance(item["key"], str) for item in node["content"])
        changed["default"] = None if has_texts else _NAN
    return changed


@dataclass(eq=False)
class Correction:
    """A correction of correctionlib. It takes its numeric inputs in alphabetical order."""

    settings: Correctionlib
    json_text: str

    def __getstate__(self) -> dict[str, Any]:
        return {"settings": self.settings, "json_text": self.json_text}

    @cached_property
    def _evaluator(self) -> Any:
        try:
            import correctionlib
        except ImportError:
            raise FlowError(
                "this needs correctionlib: install flowcumulants with the extra [correctionlib]."
            ) from None
        try:
            text = json.dumps(_with_nan_for_errors(json.loads(self.json_text)))
            corrections = correctionlib.CorrectionSet.from_string(text)
        except (ValueError, RuntimeError, LookupError, TypeError) as error:
            raise FlowError(f"correctionlib cannot read it: {error}") from None
        known = {**corrections, **corrections.compound}
        name = self.settings.correction
        if name not in known:
            hint = suggest(name, known) or f" It has {listing(known)}."
            raise FlowError(f"there is no correction {name!r}.{hint}")
        return known[name]

    def check_inputs(self) -> None:
        """Refuse inputs that are missing, unknown or of the wrong kind."""
        kinds = {one.name: one.type for one in self._evaluator.inputs}
        if kinds.keys() != self.settings.inputs.keys():
            raise FlowError(f"{self.settings.correction} has the inputs {listing(kinds)}.")
        for name, kind in kinds.items():
            if (kind == "string") != (name in self.settings.texts):
                wanted = "a text, as \"'nominal'\"" if kind == "string" else "an expression"
                raise FlowError(f"the input {name} needs {wanted}.")

    def __call__(self, *arguments: Array) -> Array:
        flat, shape = _flat(arguments)
        is_known = np.ones(shape, bool).ravel()
        for values in flat:
            is_known &= np.isfinite(values)
        given: dict[str, Any] = dict(self.settings.texts)
        given |= {name: x[is_known] for name, x in zip(self.settings.numeric, flat, strict=True)}
        inputs = []
        for one in self._evaluator.inputs:
            value = given[one.name]
            if one.type == "int" and (value % 1).any():
                raise FlowError(f"the input {one.name} needs whole numbers. Round with floor().")
            if one.type != "string":
                value = value.astype(np.int64 if one.type == "int" else np.float64)
            inputs.append(value)
        result = np.full(len(is_known), np.nan)
        try:
            if is_known.any():
                result[is_known] = self._evaluator.evaluate(*inputs)
        except (RuntimeError, ValueError, IndexError) as error:
            raise FlowError(f"correctionlib, in {self.settings.correction}: {error}") from None
        return result.reshape(shape)
