"""Weights and corrections: expressions, histograms and flattening."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, model_validator

from ..core import limits
from . import values
from .table import Table
from .values import Expressions


def _is_name_or_number(entry: Any) -> bool:
    return isinstance(entry, str) or values.is_number(entry)


class Lookup(Table):
    """A factor looked up in a ROOT histogram, or in one for each species, cut or run."""

    file: str
    axes: Annotated[Expressions, Field(min_length=1, max_length=limits.LOOKUP_AXES)]
    histogram: Any = None
    efficiency: Any = None
    signed: bool = False  # whether a correction may be negative, as flattening weights may
    digest: str | None = None  # of the contents; filled in when the file is read

    @model_validator(mode="after")
    def _check_entries(self) -> "Lookup":
        if (self.histogram is None) == (self.efficiency is None):
            raise ValueError("give either histogram (the factor) or efficiency (its inverse).")
        if not self.entries or not all(map(_is_name_or_number, self.entries.values())):
            raise ValueError(
                'expected a histogram\'s name, or one per species, as { 211 = "pions" }.'
            )
        return self

    @property
    def entries(self) -> dict[str, str | float]:
        """A histogram's name or a constant, by species or cut; "other" takes the rest."""
        given = self.efficiency if self.histogram is None else self.histogram
        return given if isinstance(given, dict) else {"other": given}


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
    return values.expression(value)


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
