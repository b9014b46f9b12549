"""Awkward arrays as columns, whether they come from a file or from the caller."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import awkward as ak
import numpy as np

from ..config import Input
from ..core.columns import Column, Tally, offsets_of
from ..errors import FlowError, suggest


def to_column(array: ak.Array, name: str) -> Column:
    """A missing number becomes NaN, and a missing list an empty one."""
    layout = array.layout
    if isinstance(layout, ak.contents.ListOffsetArray) and isinstance(
        layout.content, ak.contents.NumpyArray
    ):
        offsets, values = np.asarray(layout.offsets.data, np.int64), np.asarray(layout.content.data)
        return Column(_numbers(values[offsets[0] : offsets[-1]], name), offsets - offsets[0])
    if array.fields:
        raise FlowError(f"{name} holds objects. Name a member, such as {name}.{array.fields[0]}.")
    if "string" in str(array.type) or "bytes" in str(array.type):
        raise FlowError(f"{name} holds text, not numbers.")
    array = (
        ak.fill_none(ak.without_parameters(array), [], axis=0)
        if array.ndim > 1 and layout.is_option
        else array
    )
    try:
        if array.ndim == 1 or array.layout.purelist_isregular:
            return Column(_numbers(ak.to_numpy(array), name))
        counts = ak.to_numpy(ak.num(array, axis=1))
        return Column(_numbers(ak.to_numpy(ak.flatten(array, axis=1)), name), offsets_of(counts))
    except (ValueError, TypeError) as error:
        if isinstance(error, FlowError):
            raise
        raise FlowError(
            f"{name} is of type {array.type.content}; numbers, or one list of them per event, are needed."
        ) from None


def _numbers(values: Any, name: str) -> Any:
    if values.dtype.kind not in "biuf":
        raise FlowError(f"{name} holds {values.dtype}, not real numbers.")
    if np.ma.is_masked(values):
        return values.astype(float).filled(np.nan)
    return np.asarray(values, values.dtype.newbyteorder("="))


def member_paths(form: Any, prefix: tuple[str, ...] = ()) -> Iterator[tuple[str, ...]]:
    """The path of each innermost field of an awkward form."""
    while not (form.is_record or form.is_union) and hasattr(form, "content"):
        form = form.content
    if form.is_union:  # arrays with different fields, concatenated: those that all have
        first, *others = (list(member_paths(content, prefix)) for content in form.contents)
        yield from (path for path in first if all(path in other for other in others))
    elif form.is_record:
        for name in form.fields:
            yield from member_paths(form.content(name), (*prefix, name))
    elif prefix:
        yield prefix


def as_events(events: Any) -> ak.Array:
    """An awkward array with named fields, from one or from a dict of arrays."""
    if isinstance(events, Mapping):
        lengths = {str(name): len(values) for name, values in events.items()}
        if len(set(lengths.values())) > 1:
            raise FlowError(f"the arrays differ in their number of events: {lengths}.")
        events = ak.Array(dict(events))
    if not isinstance(events, ak.Array) or not events.fields:
        raise FlowError(
            "events must be file names, an awkward array with fields such as phi, pt and y, or a dict of "
            f"arrays; got {type(events).__name__}{' with no fields' * isinstance(events, ak.Array)}."
        )
    return events


class ArrayChunk:
    """Events in memory. A nested field is `Track.phi`, or `Track_phi` as NanoAOD files have it."""

    rows_are_particles = False

    def __init__(self, events: ak.Array) -> None:
        self._events, self.size = events, len(events)
        self.tally: Tally = Counter()
        self._paths = {".".join(path): path for path in member_paths(events.layout.form)}
        self._aliases = {"_".join(path): path for path in self._paths.values()} | self._paths
        # NanoAOD's schema hides counters such as nPFCands, which are the lengths of its collections.
        self._counters = {f"n{path[0]}": path for path in self._paths.values() if len(path) > 1}
        self._columns: dict[str, Column] = {}

    def names(self) -> list[str]:
        return list(self._paths)

    def has(self, name: str) -> bool:
        return name in self._aliases or name in self._counters

    def add_aliases(self, paths: dict[str, tuple[str, ...]]) -> None:
        self._aliases = paths | self._aliases

    def field(self, path: tuple[str, ...]) -> ak.Array:
        return ak.materialize(self._events[path])

    def get(self, name: str) -> Column:
        if name not in self._columns:
            if not self.has(name):
                raise FlowError(f"the events have no field {name!r}.{suggest(name, self._paths)}")
            column = to_column(self.field(self._aliases.get(name) or self._counters[name]), name)
            if name not in self._aliases:
                column = Column(
                    np.ones(self.size, int) if column.offsets is None else np.diff(column.offsets)
                )
            self._columns[name] = column
        return self._columns[name]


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
