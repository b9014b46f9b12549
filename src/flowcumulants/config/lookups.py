"""A value that is looked up in a ROOT histogram."""

import re
from functools import cache
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PrivateAttr, model_validator

from ..core import limits, species
from ..errors import FlowError
from . import values
from .table import Table
from .values import Expressions

FIELD_IN_NAME = re.compile(r"\{([A-Za-z_][\w.]*)\}")
"""The part of a histogram's name that each event fills in, as in "nua_{run}"."""


@cache
def condition(entry: str) -> str:
    """Give the cut that a lookup's key stands for. That is a PDG code, a species or a cut."""
    if entry.lstrip("+-").isdigit():
        return f"species == {entry}"
    if set(entry) & set("=<>&|! "):
        return entry
    try:
        species.codes(entry)
    except FlowError:
        return entry
    return f'species == "{entry}"'


def _is_name_or_number(entry: Any) -> bool:
    return isinstance(entry, str) or values.is_number(entry)


def _with_names_in_keys(given: Any) -> Any:
    """A key that is a cut may use the names of [define]. A species such as "pi+" stays one."""
    if not isinstance(given, dict):
        return given
    return {
        key if key.endswith(("+", "-")) else values.with_names(key): target
        for key, target in given.items()
    }


class Lookup(Table):
    """A factor looked up in a ROOT histogram, or in one for each species, cut or run."""

    file: str
    axes: Annotated[Expressions, Field(min_length=1, max_length=limits.LOOKUP_AXES)]
    histogram: Annotated[Any, BeforeValidator(_with_names_in_keys)] = None
    efficiency: Annotated[Any, BeforeValidator(_with_names_in_keys)] = None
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

    @property
    def conditions(self) -> list[str]:
        """The cuts of the entries other than "other", in their order."""
        return [condition(entry) for entry in self.entries if entry != "other"]

    @property
    def fields(self) -> list[str]:
        """The {fields} in the histograms' names."""
        names = " ".join(map(str, self.entries.values()))
        return list(dict.fromkeys(FIELD_IN_NAME.findall(names)))


class NamedLookup(Lookup):
    """A look-up of [define] that is a weight or a correction by itself. It acts as written out."""

    _name: str = PrivateAttr("")

    @classmethod
    def of(cls, name: str, lookup: Lookup) -> "NamedLookup":
        named = cls.model_construct(lookup.model_fields_set, **dict(lookup))
        named._name = name
        return named

    @property
    def written(self) -> str:
        return self._name
