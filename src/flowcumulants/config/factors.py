"""Weights and corrections: expressions, histograms and flattening."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, model_validator

from ..core import limits
from . import values
from .table import Table
from .values import Expressions


class Lookup(Table):
    """A factor looked up in a ROOT histogram, or in one for each species, cut or run."""

    file: str
    axes: Annotated[Expressions, Field(min_length=1, max_length=limits.LOOKUP_AXES)]
    histogram: Any = None
    efficiency: Any = None
    signed: bool = False  # whether a correction may be negative, as flattening weights may
    digest: str | None = None  # of the contents; filled in when the file is read

    @model_validator(mode="after")
    def _names(self) -> "Lookup":
        if (self.histogram is None) == (self.efficiency is None):
            raise ValueError("give either histogram (the factor) or efficiency (its inverse).")
        if not self.entries or not all(
            isinstance(v, str) or values.is_number(v) for v in self.entries.values()
        ):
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
    """Weights that flatten φ, from the acceptance maps in a file; with no file, from a first pass."""

    flatten: str = ""
    digest: str | None = None


Weight = str | Lookup
Correction = str | Lookup | Flatten


def one_factor(value: Any) -> Weight:
    return Lookup.checked(value) if isinstance(value, dict) else values.expression(value)


def weight_by_harmonic(value: Any) -> Weight | dict[str, Weight]:
    if isinstance(value, dict) and all(key.isdigit() for key in value):
        return {key: one_factor(each) for key, each in value.items()}
    return one_factor(value)


def _corrections(value: Any) -> list[Correction]:
    def one(item: Any) -> Correction:
        if item == "flatten":
            return Flatten()
        return (
            Flatten.checked(item)
            if isinstance(item, dict) and set(item) & {"flatten"}
            else one_factor(item)
        )

    return [one(item) for item in values.as_list(value)]


Corrections = Annotated[list[Any], BeforeValidator(_corrections)]
