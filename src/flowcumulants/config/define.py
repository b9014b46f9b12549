"""The table [define]: names for numbers, expressions, lists and look-ups.

While a config is validated, each name in an expression is replaced by what it stands for. All later
steps see the expressions written out, and only the config's own text keeps the names.
"""

import hashlib
import json
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Annotated, Any

from pydantic import BeforeValidator

from ..core import limits
from ..errors import FlowError
from ..expressions.substitution import enclosed, substituted
from . import file, values
from .lookups import Lookup, NamedLookup
from .sets import Particles
from .table import Table

_NAME = r"[A-Za-z][A-Za-z0-9_]{0,59}"
_QUANTITIES = {*Particles.model_fields, "multiplicity"} - {"cut", "counter"}
_KEYWORDS = {"and", "or", "not", "in", "flatten", "other", "reference"}
_TEXT_IN_QUOTES = re.compile(r"""\s*(?:'([^']*)'|"([^"]*)")\s*""")


class NumberList(Table):
    """Whole numbers in a text file, such as the bad runs."""

    file: str
    digest: str | None = None  # of the contents; filled in when the file is read


def _expression_or_text(value: Any) -> str:
    if isinstance(value, str) and _TEXT_IN_QUOTES.fullmatch(value):
        return value
    return values.expression(value)


class Correctionlib(Table):
    """A correction in a JSON file of correctionlib. Each input is an expression, or a 'text'."""

    file: str
    correction: str
    inputs: dict[str, Annotated[Any, BeforeValidator(_expression_or_text)]]
    digest: str | None = None

    @property
    def texts(self) -> dict[str, str]:
        """The inputs that are texts, without their quotes."""
        found = {name: _TEXT_IN_QUOTES.fullmatch(text) for name, text in self.inputs.items()}
        return {name: match[1] or match[2] or "" for name, match in found.items() if match}

    @property
    def numeric(self) -> list[str]:
        """The names of the other inputs, in alphabetical order."""
        return sorted(self.inputs.keys() - self.texts.keys())


FromFile = NumberList | Lookup | Correctionlib


def token_of(name: str, entry: FromFile) -> str:
    """Give the NAME@KEY by which expressions hold a table. Until it is read, its path counts."""
    settings = file.plain(entry, defaults=True)
    if entry.digest:
        del settings["file"]
    key = hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:12]
    return f"{name}@{key}"


def _checked_entry(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list):
        if not all(values.is_number(item) or isinstance(item, str) for item in value):
            raise ValueError("a list holds numbers, or the names of species.")
        return value
    if not isinstance(value, dict):
        return values.expression(value)
    if {"correction", "inputs"} & set(value):
        return Correctionlib.checked(value)
    if {"histogram", "efficiency", "axes"} & set(value):
        return Lookup.checked(value)
    return NumberList.checked(value)


def _check_name(name: str) -> None:
    if not re.fullmatch(_NAME, name) or name in _KEYWORDS:
        raise ValueError(
            f"define: {name!r} cannot be a name. Use up to 60 letters, digits and _, starting with "
            f"a letter, and none of {', '.join(sorted(_KEYWORDS))}."
        )
    if name in _QUANTITIES:
        raise ValueError(f"define: {name} is a quantity of the particles. Choose another name.")


def _table_in(data: dict[str, Any], key: str) -> dict[str, Any]:
    """Give a table that is yet to be validated; an empty one if it is none."""
    table = data.get(key)
    return table if isinstance(table, dict) else {}


class _Mistake(FlowError):
    """One that already says in which entry it lies."""


class DefinedNames:
    """The names of one config, given as plain `data`.

    Attributes:
        entries: Each name's validated value, once it has been asked for.
    """

    def __init__(self, data: dict[str, Any]) -> None:
        self._given = _table_in(data, "define")
        self._events = _table_in(data, "events")
        self._of_formulas = {
            name
            for table in ("observables", "differential", "subevents")
            for name in _table_in(data, table)
        }
        self._under_way: list[str] = []  # each of these names uses the next
        self._texts: dict[str, str] = {}
        self.entries: dict[str, Any] = {}

    def check_all(self) -> None:
        if len(self._given) > limits.NAMES:
            raise ValueError(f"define: there may be {limits.NAMES} names at most.")
        for name in self._given:
            _check_name(name)
        for name in self._given:
            self._text_of(name)

    def expand(self, text: str, in_formula: bool = False) -> str:
        """Put in all names. In a formula, the names of observables and sets come first."""
        hidden: Collection[str] = self._of_formulas if in_formula else ()

        def meaning(name: str, is_searched: bool) -> str | None:
            if name not in self._given or name in hidden:
                return None
            replacement = self._text_of(name)
            is_list = isinstance(self.entries[name], list | NumberList)
            if is_list and not is_searched:
                raise ValueError(f"{name} is a list, and is used as in: run not in {name}.")
            return replacement

        return substituted(text, meaning) if self._given else text

    def lookup(self, text: str) -> NamedLookup | None:
        """Give the look-up in a ROOT histogram that a text names, if it is no more than that."""
        name = text.strip()
        entry = self.entries.get(name)
        return NamedLookup.of(name, entry) if isinstance(entry, Lookup) else None

    def _text_of(self, name: str) -> str:
        if name in self._texts:
            return self._texts[name]
        if name in self._under_way:
            circle = " → ".join([*self._under_way[self._under_way.index(name) :], name])
            raise _Mistake(
                f"define: the names go round in a circle ({circle}). If a branch is meant, write "
                f"it in backticks, as `{name}`."
            )
        if len(self._under_way) >= limits.NAME_DEPTH:
            raise _Mistake(f"define: names are nested deeper than {limits.NAME_DEPTH}.")
        self._under_way.append(name)
        try:
            self.entries[name] = _checked_entry(self._given[name])
            self._texts[name] = self._written_out(name, self.entries[name])
        except _Mistake:
            raise
        except ValueError as error:
            raise _Mistake(f"define.{name}: {error}") from None
        self._under_way.pop()
        return self._texts[name]

    def _written_out(self, name: str, entry: Any) -> str:
        if isinstance(entry, str):
            return enclosed(entry)
        if isinstance(entry, list):
            return json.dumps(entry)
        if isinstance(entry, NumberList):
            return token_of(name, entry)
        if isinstance(entry, Correctionlib):
            arguments = [entry.inputs[key] for key in entry.numeric]
        else:
            arguments = [*entry.axes, *entry.conditions, *map(self._field, entry.fields)]
        return f"{token_of(name, entry)}({', '.join(arguments)})"

    def _field(self, name: str) -> str:
        """Give the expression for a {field}. The run and the vertex bin are those of [events]."""
        vertex = _table_in(self._events, "vertex")
        if name == "vertex" and "value" in vertex:
            position = enclosed(values.expression(vertex["value"]))
            edges = values.edges(vertex.get("edges"))
            return " + ".join(["-1", *(f"({position} >= {edge!r})" for edge in edges)])
        return values.expression(self._events.get("run", name) if name == "run" else name)


@contextmanager
def names_of(data: dict[str, Any]) -> Iterator[DefinedNames]:
    """Check a config's [define], and let its names hold in all that is validated meanwhile."""
    names = DefinedNames(data)
    previous = values.NAMES.set(names)
    try:
        names.check_all()
        yield names
    finally:
        values.NAMES.reset(previous)
