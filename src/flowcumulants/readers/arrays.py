"""Awkward arrays as columns, whether they come from a file or from the caller."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import awkward as ak
import numpy as np

from ..config import Input
from ..core.columns import Column, Tally, lists_of_lists, offsets_of
from ..errors import FlowError, suggest

FieldPath = tuple[str, ...]
"""A field within records, such as ("Track", "phi")."""


def to_column(array: ak.Array, name: str) -> Column:
    """Convert one field. A missing number becomes NaN, and a missing list an empty one.

    Args:
        array: For each event a number, an array of fixed size, a list, or a list of lists.
        name: What errors call it.
    """
    layout = array.layout
    is_lists = isinstance(layout, ak.contents.ListOffsetArray)
    if is_lists and isinstance(layout.content, ak.contents.NumpyArray):  # the usual case
        offsets = np.asarray(layout.offsets.data, np.int64)
        values = np.asarray(layout.content.data)[offsets[0] : offsets[-1]]
        return Column(_numbers(values, name), offsets - offsets[0])
    if array.fields:
        raise FlowError(f"{name} holds objects. Name a member, such as {name}.{array.fields[0]}.")
    if "string" in str(array.type) or "bytes" in str(array.type):
        raise FlowError(f"{name} holds text, not numbers.")
    try:
        if array.ndim == 1 or layout.purelist_isregular:
            return Column(_numbers(ak.to_numpy(array), name))
        counts = ak.to_numpy(ak.fill_none(ak.num(array, axis=1), 0))
        items = to_column(ak.flatten(array, axis=1), name)
        if items.offsets is None:
            return Column(items.values, offsets_of(counts))
        if items.inner is not None or items.values.ndim > 1:
            raise TypeError
        return lists_of_lists(items, offsets_of(counts))
    except FlowError:
        raise
    except (ValueError, TypeError):
        raise FlowError(
            f"{name} is of type {array.type.content}; "
            "numbers, lists of them, or lists of such lists are needed."
        ) from None


def _numbers(values: Any, name: str) -> Any:
    """Return real numbers in the machine's byte order, with NaN for masked ones."""
    if values.dtype.kind not in "biuf":
        raise FlowError(f"{name} holds {values.dtype}, not real numbers.")
    if np.ma.is_masked(values):
        return values.astype(float).filled(np.nan)
    return np.asarray(values, values.dtype.newbyteorder("="))


def member_paths(form: Any, prefix: FieldPath = ()) -> Iterator[FieldPath]:
    """Yield the path of each innermost field of an awkward form."""
    while not (form.is_record or form.is_union) and hasattr(form, "content"):
        form = form.content
    if form.is_union:  # arrays with different fields, concatenated: those that all have
        first, *others = (list(member_paths(content, prefix)) for content in form.contents)
        for path in first:
            if all(path in other for other in others):
                yield path
    elif form.is_record:
        for name in form.fields:
            yield from member_paths(form.content(name), (*prefix, name))
    elif prefix:
        yield prefix


def as_events(events: Any) -> ak.Array:
    """Return an awkward array with named fields, given one or a dict of arrays."""
    if isinstance(events, Mapping):
        lengths = {str(name): len(values) for name, values in events.items()}
        if len(set(lengths.values())) > 1:
            raise FlowError(f"the arrays differ in their number of events: {lengths}.")
        events = ak.Array(dict(events))
    given = type(events).__name__
    if isinstance(events, ak.Array):
        if events.fields:
            return events
        given += " with no fields"
    raise FlowError(
        "events must be file names, an awkward array with fields such as phi, pt and y, "
        f"or a dict of arrays; got {given}."
    )


class NestedFields(ABC):
    """A `Chunk` of fields within records, each called `Track.phi`, or `Track_phi` as in NanoAOD."""

    rows_are_particles = False

    def __init__(self, size: int, paths: list[FieldPath]) -> None:
        self.size = size
        self.tally: Tally = Counter()
        self._paths = {".".join(path): path for path in paths}
        self._aliases = {"_".join(path): path for path in paths} | self._paths
        # NanoAOD's schema hides counters such as nPFCands: the lengths of its collections.
        self._counters = {f"n{path[0]}": path for path in paths if len(path) > 1}
        self._columns: dict[str, Column] = {}

    @abstractmethod
    def field(self, path: FieldPath, name: str) -> Column:
        """Read one field. `name` is what errors call it."""

    def names(self) -> list[str]:
        return list(self._paths)

    def has(self, name: str) -> bool:
        return name in self._aliases or name in self._counters

    def add_aliases(self, paths: dict[str, FieldPath]) -> None:
        """Give fields further names. A name that is in use keeps its meaning."""
        self._aliases = paths | self._aliases

    def get(self, name: str) -> Column:
        """Return a column, which is converted only once."""
        if name not in self._columns:
            self._columns[name] = self._convert(name)
        return self._columns[name]

    def _convert(self, name: str) -> Column:
        if name in self._aliases:
            return self.field(self._aliases[name], name)
        if name not in self._counters:
            raise FlowError(f"the events have no field {name!r}.{suggest(name, self._paths)}")
        counted = self.field(self._counters[name], name)
        if counted.offsets is None:
            return Column(np.ones(self.size, int))
        return Column(np.diff(counted.offsets))


class ArrayChunk(NestedFields):
    """A `Chunk` of events in memory."""

    def __init__(self, events: ak.Array) -> None:
        super().__init__(len(events), list(member_paths(events.layout.form)))
        self._events = events

    def field(self, path: FieldPath, name: str) -> Column:
        return to_column(ak.materialize(self._events[path]), name)


@dataclass
class ArrayPiece:
    """A `Piece` of events in memory."""

    events: ak.Array
    first_event: int
    path = "the events in memory"
    entries = None

    @property
    def size(self) -> int:
        return len(self.events)

    def chunks(self, settings: Input) -> Iterator[ArrayChunk]:
        yield ArrayChunk(self.events)
