"""Parquet files: a row for each event with lists of particles, or a row for each particle."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import awkward as ak
import numpy as np
import pyarrow as pa
from pyarrow import parquet

from ..config import Config, Input
from ..core.columns import Chunk, offsets_of
from ..core.hints import Array
from ..errors import BadFileError, FlowError, listing
from ..files.reading import open_bytes, reading
from ..files.urls import location, shown
from ..notes import Note
from .arrays import ArrayChunk
from .base import Entries, content_identity
from .candidates import Candidate, by_names
from .choosing import apply, choose, describe, ranked
from .regrouping import between_events, by_index, labels_of, ranks, thinned

_NUMBERS_AT_ONCE = 500_000
_SAMPLE = 200
_ROWS = "its rows"  # in the place of a tree's name
_ALIASES = {"psi_rp": "event_plane_angle", "weight": "event_weight", "b": "impact_parameter"}


class _File:
    def __init__(self, path: str) -> None:
        self.stream = open_bytes(path)
        with reading("the Parquet file"):
            self.parquet = parquet.ParquetFile(self.stream, buffer_size=2**20, pre_buffer=False)
            self.empty = ak.from_arrow(self.parquet.schema_arrow.remove_metadata().empty_table())
        groups = [
            self.parquet.metadata.row_group(place) for place in range(self.parquet.num_row_groups)
        ]
        self.bounds = offsets_of(np.array([group.num_rows for group in groups], np.int64))
        numbers = sum(
            max(group.column(place).num_values for place in range(group.num_columns))
            for group in groups
        )
        self.step = max(1, int(_NUMBERS_AT_ONCE * self.bounds[-1] / max(numbers, 1)))  # in rows
        self._cursors: dict[str, tuple[Iterator[Any], Any, int]] = {}

    def __del__(self) -> None:
        if hasattr(self, "stream"):
            self.stream.close()

    def rows(self, name: str, start: int, stop: int) -> ak.Array:
        """One column. It is decoded batch by batch, and goes on from where it was left if it can."""
        if start == stop:
            return self.empty[[name]]
        if name not in self._cursors or self._cursors[name][2] > start:
            first = int(np.searchsorted(self.bounds, start, side="right")) - 1
            groups = range(first, len(self.bounds) - 1)
            self._cursors[name] = (
                self.parquet.iter_batches(self.step, groups, [name], False),
                None,
                self.bounds[first],
            )
        (batches, batch, place), parts = self._cursors[name], []
        with reading(f"the column {name}"):
            while True:
                if batch is not None and place + len(batch) > start:
                    parts.append(batch.slice(max(start - place, 0), stop - max(start, place)))
                    if place + len(batch) >= stop:
                        break
                place, batch = place + (0 if batch is None else len(batch)), next(batches)
            self._cursors[name] = batches, batch, place
            return ak.from_arrow(
                pa.Table.from_batches(parts).replace_schema_metadata().combine_chunks()
            )


class _Rows(ArrayChunk):
    def __init__(self, file: _File, start: int, stop: int) -> None:
        super().__init__(file.empty)
        self._file, self._range, self.size = file, (start, stop), stop - start
        self.add_aliases({name: (own,) for name, own in _ALIASES.items() if self.has(own)})

    def field(self, path: tuple[str, ...]) -> ak.Array:
        return self._file.rows(path[0], *self._range)[path]

    def get(self, name: str) -> Any:
        try:
            return super().get(name)
        except FlowError as error:
            raise (type(error) if self.has(name) else BadFileError)(str(error)) from None


@dataclass(frozen=True)
class ParquetPiece:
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
        return Entries(
            self.identity,
            _ROWS,
            self.cuts[0],
            max(self.cuts[-1], 1),
            shown(self.path),
            location(self.path),
        )

    def chunks(self, settings: Input) -> Iterator[Chunk]:
        file = _File(self.path)
        return (_events(file, start, stop, settings) for start, stop in pairwise(self.cuts))


def _events(file: _File, start: int, stop: int, settings: Input) -> Chunk:
    rows = _Rows(file, start, stop)
    return by_index(rows, settings) if settings.event_index else rows


class ParquetReader:
    def __init__(self, path: str) -> None:
        self._path, self._file = path, _File(path)
        self._rows = int(self._file.bounds[-1])

    @cached_property
    def identity(self) -> str:
        stream = self._file.stream

        def read(start: int, stop: int) -> bytes:
            stream.seek(start)
            return stream.read(stop - start)

        return content_identity(stream.seek(0, 2), read)

    def sample(self, settings: Input) -> Chunk:
        return _events(self._file, 0, min(self._rows, 10 * _SAMPLE, self._file.step), settings)

    def contents(self) -> list[list[str]]:
        return [["Parquet", f"{self._rows:,}", listing(self.sample(Input()).names(), 12)]]

    def candidates(self, tree: str | None = None) -> list[Candidate]:
        """Momenta with PDG codes are taken for a model's."""
        sample = self.sample(Input())
        found = ranked(list(by_names(sample)))
        for candidate in (each for each in found if {"px", "species"} <= set(each.particles)):
            candidate.model, candidate.format = True, "model output in Parquet"
            if (
                sample.has("weight")
                and sample.get("weight").offsets is None
                and not candidate.input
            ):
                candidate.weight = "weight"
            if sample.has("particle_ID") and sample.has("status"):
                candidate.format, candidate.particles["cut"] = "JETSCAPE in Parquet", "status >= 0"
                candidate.remark = "Holes, whose status is below 0, are left out."
        return found

    def complete(self, config: Config) -> tuple[Config, list[Note]]:
        if config.input.event_id or config.input.event_tree or config.input.friends:
            raise FlowError(
                "input.event_id, event_tree and friends are for ROOT files. Drop them for Parquet."
            )
        if config.particles is not None:
            return config, []
        advice = f"Name them under [particles]. The columns are {listing(self.sample(Input()).names(), 20)}."
        candidate = choose(self.candidates(), advice)
        return (completed := apply(config, candidate)), describe(config, completed, candidate)

    def pieces(
        self, settings: Input, rehearse: Callable[[Chunk], object]
    ) -> Iterator[ParquetPiece]:
        """A piece is about a row group, since reading can start only at one."""
        file, step = self._file, settings.chunk_size or self._file.step
        rehearse(_events(file, 0, 0, settings))
        allowed: Array = np.union1d(np.arange(0, self._rows, step), file.bounds)
        if settings.event_index:
            labels = labels_of(
                _Rows(file, 0, self._rows), "input.event_index", settings.event_index
            )
            allowed = between_events(ranks(labels))[0]
        cuts = np.array([0, *allowed[thinned(allowed, step, self._rows)], self._rows])
        firsts = np.unique(np.searchsorted(cuts[:-1], [0, *file.bounds])).tolist()
        for first, last in pairwise(sorted({*firsts, len(cuts) - 1})):
            yield ParquetPiece(self._path, self.identity, tuple(cuts[first : last + 1].tolist()))

    def all_entries(self, settings: Input) -> list[Entries]:
        return [ParquetPiece(self._path, self.identity, (0, self._rows)).entries]
