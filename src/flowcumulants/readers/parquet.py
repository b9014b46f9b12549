"""Parquet files: a row for each event with lists of particles, or a row for each particle."""

import io
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from ..config import Config, Input
from ..core.columns import Chunk, Column, joined, offsets_of
from ..core.hints import Array
from ..errors import BadFileError, FlowError, listing
from ..files.reading import open_bytes, reading
from ..notes import Note
from .arrays import FieldPath, NestedFields
from .arrow import from_arrow, leaves, require_numbers
from .base import Entries, Holding, Rehearsal, content_identity, entries_in
from .candidates import Candidate
from .choosing import adopt, choose, ranked
from .guessing import by_names
from .regrouping import (
    between_events,
    by_index,
    event_of_each_row,
    labels_of,
    thinned,
    warning_on_index,
)

_NUMBERS_AT_ONCE = 500_000
_SAMPLE_ROWS = 2000
_TREE_NAME = "its rows"  # what the ledger has where a ROOT file has a tree's name
_ALIASES = {"psi_rp": "event_plane_angle", "weight": "event_weight", "b": "impact_parameter"}


@dataclass
class _Cursor:
    """How far a column has been decoded: its latest batch, and the rows that this covers."""

    batches: Iterator[Any]
    start: int
    stop: int
    batch: Any = None

    def advance(self) -> None:
        """Decode the next batch."""
        self.batch = next(self.batches)
        self.start = self.stop
        self.stop += len(self.batch)


class _ParquetFile:
    """An open file, whose columns are decoded batch by batch.

    Attributes:
        leaves: The type of each innermost field.
        bounds: (row group + 1,): the row at which each group starts, and the end.
        step: The rows of a batch.
    """

    def __init__(self, path: str) -> None:
        self.stream = open_bytes(path)
        with reading("the Parquet file"):
            self._parquet = parquet.ParquetFile(
                self.stream, buffer_size=2**20, pre_buffer=False, page_checksum_verification=True
            )
            self.leaves: dict[FieldPath, Any] = {}
            self._stored_names: dict[FieldPath, str] = {}
            fields = self._parquet.schema_arrow
            found = [leaf for field in fields for leaf in leaves(field.type, (field.name,))]
            for index, (leaf, kind) in enumerate(found):
                self.leaves[leaf] = kind
                self._stored_names[leaf] = self._parquet.schema.column(index).path
        row_counts = []
        numbers = 0  # in the longest column
        for index in range(self._parquet.num_row_groups):
            group = self._parquet.metadata.row_group(index)
            row_counts.append(group.num_rows)
            numbers += max(group.column(column).num_values for column in range(group.num_columns))
        self.bounds = offsets_of(np.array(row_counts, np.int64))
        self.step = max(1, int(_NUMBERS_AT_ONCE * self.bounds[-1] / max(numbers, 1)))
        self._cursors: dict[FieldPath, _Cursor] = {}

    def __del__(self) -> None:
        if hasattr(self, "stream"):
            self.stream.close()

    def _cursor_before(self, path: FieldPath, row: int) -> _Cursor:
        """Go on from where a column was left if possible, or else start at the row's group."""
        cursor = self._cursors.pop(path, None)
        if cursor and cursor.start <= row:
            return cursor
        first_group = int(np.searchsorted(self.bounds, row, side="right")) - 1
        groups = range(first_group, len(self.bounds) - 1)
        columns = [self._stored_names[path]]
        batches = self._parquet.iter_batches(self.step, groups, columns, use_threads=False)
        first_row = int(self.bounds[first_group])
        return _Cursor(batches, first_row, first_row)

    def rows(self, path: FieldPath, name: str, start: int, stop: int) -> Column:
        """Read a range of one field, and decode no other."""
        require_numbers(self.leaves[path], name)
        if start == stop:
            return from_arrow(pa.array([], self.leaves[path]), name)
        cursor = self._cursor_before(path, start)
        parts = []
        with reading(f"the column {name}"):
            while True:
                if cursor.stop > start:
                    first = max(start, cursor.start)
                    array = cursor.batch.column(0).slice(first - cursor.start, stop - first)
                    parts.append(from_arrow(array, name))
                if cursor.stop >= stop:
                    break
                cursor.advance()
        self._cursors[path] = cursor
        return joined(parts)


class _ParquetRows(NestedFields):
    """A `Chunk` that is a range of a file's rows."""

    def __init__(self, file: _ParquetFile, start: int, stop: int) -> None:
        super().__init__(stop - start, list(file.leaves))
        self._file = file
        self._start = start
        self._stop = stop
        self.add_aliases({alias: (name,) for alias, name in _ALIASES.items() if self.has(name)})

    def field(self, path: FieldPath, name: str) -> Column:
        return self._file.rows(path, name, self._start, self._stop)

    def get(self, name: str) -> Column:
        """Return a column. One that is missing makes this a bad file, which can be skipped."""
        try:
            return super().get(name)
        except FlowError as error:
            kind = type(error) if self.has(name) else BadFileError
            raise kind(str(error)) from None


def _events(file: _ParquetFile, start: int, stop: int, settings: Input) -> Chunk:
    rows = _ParquetRows(file, start, stop)
    return by_index(rows, settings) if settings.event_index else rows


@dataclass(frozen=True)
class ParquetPiece:
    """A `Piece` that is a range of rows."""

    path: str
    identity: str
    cuts: tuple[int, ...]  # the rows at which its chunks start, and its end

    @property
    def size(self) -> int:
        return self.cuts[-1] - self.cuts[0]

    @property
    def first_event(self) -> int:
        return self.cuts[0]

    @property
    def entries(self) -> Entries:
        return entries_in(self.path, self.identity, _TREE_NAME, self.cuts[0], self.cuts[-1])

    def chunks(self, settings: Input) -> Iterator[Chunk]:
        file = _ParquetFile(self.path)
        return (_events(file, start, stop, settings) for start, stop in pairwise(self.cuts))


def _mark_as_model(candidate: Candidate, sample: Chunk) -> None:
    """Note that the events are a model's, with their weights, and with JETSCAPE's holes."""
    candidate.model = True
    candidate.format = candidate.format or "model output in Parquet"
    has_event_weights = sample.has("weight") and sample.get("weight").offsets is None
    if has_event_weights and not candidate.input:
        candidate.weight = "weight"
    if sample.has("particle_ID") and sample.has("status"):
        candidate.format = "JETSCAPE in Parquet"
        candidate.particles["cut"] = "status >= 0"
        candidate.is_record = True
        candidate.remark = "Holes, whose status is below 0, are left out."


class ParquetReader:
    """A Parquet file as a `Reader`."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._file = _ParquetFile(path)
        self._row_count = int(self._file.bounds[-1])

    @cached_property
    def identity(self) -> str:
        """A hash of the content, since Parquet has no UUID."""
        stream = self._file.stream

        def read(start: int, stop: int) -> bytes:
            stream.seek(start)
            return stream.read(stop - start)

        return content_identity(stream.seek(0, io.SEEK_END), read)

    def sample(self, settings: Input) -> Chunk:
        stop = min(self._row_count, _SAMPLE_ROWS, self._file.step)
        return _events(self._file, 0, stop, settings)

    def contents(self) -> list[Holding]:
        return [Holding("Parquet", self._row_count, list(self.sample(Input()).names()))]

    def candidates(self, tree: str | None = None) -> list[Candidate]:
        """List the candidates. Momenta with PDG codes are taken for a model's."""
        sample = self.sample(Input())
        candidates = ranked(list(by_names(sample)))
        for candidate in candidates:
            if "px" in candidate.particles and "species" in candidate.particles:
                _mark_as_model(candidate, sample)
            if index := candidate.input.get("event_index"):
                rows = _ParquetRows(self._file, 0, self._row_count)
                candidate.warning = warning_on_index(rows, index) or candidate.warning
        return candidates

    def complete(self, config: Config) -> tuple[Config, list[Note]]:
        """Find the particles, unless the config names them."""
        if config.input.event_id or config.input.event_tree or config.input.friends:
            raise FlowError(
                "input.event_id, event_tree and friends are for ROOT files. Drop them for Parquet."
            )
        if config.found_particles is not None:
            return adopt(config, Candidate({}))
        columns = listing(self.sample(Input()).names(), 20)
        advice = f"Name them under [particles]. The columns are {columns}."
        return adopt(config, choose(self.candidates(), advice))

    def _chunk_bounds(self, settings: Input) -> Array:
        """Return the rows at which the chunks start, and the end. No event is cut in two."""
        step = settings.chunk_size or self._file.step
        if settings.event_index:
            rows = _ParquetRows(self._file, 0, self._row_count)
            labels = labels_of(rows, "input.event_index", settings.event_index)
            allowed, _ = between_events(event_of_each_row(labels))
        else:
            allowed = np.union1d(np.arange(0, self._row_count, step), self._file.bounds)
        picked = thinned(allowed, step, self._row_count)
        return np.array([0, *allowed[picked], self._row_count])

    def pieces(self, settings: Input, rehearse: Rehearsal) -> Iterator[ParquetPiece]:
        """Yield pieces of about a row group each, since reading can start only at one."""
        rehearse(_events(self._file, 0, 0, settings))
        cuts = self._chunk_bounds(settings)
        first_chunks = np.searchsorted(cuts[:-1], self._file.bounds).tolist()
        for first, last in pairwise(sorted({*first_chunks, len(cuts) - 1})):
            piece_cuts = cuts[first : last + 1].tolist()
            yield ParquetPiece(self._path, self.identity, tuple(piece_cuts))

    def all_entries(self, settings: Input) -> list[Entries]:
        return [entries_in(self._path, self.identity, _TREE_NAME, 0, self._row_count)]
