"""Weights and corrections: expressions, histograms and flattening."""

from typing import Annotated, Any

from pydantic import BeforeValidator

from . import values
from .lookups import Lookup
from .table import Table


class Flatten(Table):
    """Weights that flatten φ.

    They come from the acceptance maps in the file `flatten`, or with no file from a first pass.
    """

    flatten: str = ""
    digest: str | None = None


Weight = str | Lookup
Correction = str | Lookup | Flatten


def one_factor(value: Any) -> Weight:
    """Check one weight or correction: an expression, or the table of a lookup."""
    if isinstance(value, dict):
        return Lookup.checked(value)
    names = values.NAMES.get()
    named = names.lookup(value) if names and isinstance(value, str) else None
    return named or values.expression(value)


def weight_by_harmonic(value: Any) -> Weight | dict[str, Weight]:
    """Check the reference's weight: one for all harmonics, or a table with one for each."""
    if isinstance(value, dict) and all(key.isdigit() for key in value):
        return {harmonic: one_factor(weight) for harmonic, weight in value.items()}
    return one_factor(value)


def _one_correction(value: Any) -> Correction:
    if value == "flatten":
        return Flatten()
    if isinstance(value, dict) and "flatten" in value:
        return Flatten.checked(value)
    return one_factor(value)


def _corrections(value: Any) -> list[Correction]:
    return [_one_correction(item) for item in values.as_list(value)]


Corrections = Annotated[list[Any], BeforeValidator(_corrections)]
