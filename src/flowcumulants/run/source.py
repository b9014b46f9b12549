"""An analysis's input, checked and cut into pieces."""

import os
import uuid
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from ..analysis.definition import check_config, part_configs
from ..analysis.filling import select_only
from ..config import Config
from ..core.columns import Chunk
from ..core.hints import Array
from ..errors import BadFileError, FlowError
from ..executors.options import Options
from ..files.reading import naming
from ..files.urls import is_url, location, shown
from ..notes import Note
from ..prepare.derived import without_files
from ..readers import paths
from ..readers.arrays import ArrayChunk, ArrayPiece, as_events
from ..readers.base import Piece
from ..readers.choosing import complete_arrays
from ..readers.opening import open_reader
from ..readers.root.file import begin_visit
from ..selection.factors import Tables
from ..selection.selected import Selected
from ..selection.sets import MEASURED
from ..sums.ledger import Skipped

_PARTICLES_IN_A_SAMPLE = 100_000
_PIECES_IN_A_SAMPLE = 1000
_NO_INPUT = object()
_S = TypeVar("_S", bound="Source")


def _file_names(source: Any) -> list[str] | None:
    """None if the source is events in memory."""
    names = source if isinstance(source, list | tuple) else [source]
    return (
        [os.fspath(name) for name in names]
        if all(isinstance(name, str | os.PathLike) for name in names)
        else None
    )


class Source:
    """`config` has its tree and particles filled in, and every file has been opened and checked."""

    def __init__(self, source: Any, config: Config, options: Options) -> None:
        self.config, self.options, self.visit = config, options, uuid.uuid4().hex
        if any(map(is_url, config.input.files)):
            self.config = config.replace(
                input={"files": [shown(name) for name in config.input.files]}
            )
        check_config(config)
        self.choices: list[Note] = []
        self.skipped: list[Skipped] = []
        self.pieces: list[Piece] = []
        if source is _NO_INPUT:
            return
        names = _file_names(config.input.files if source is None else source)
        if names is None:
            self._plan_arrays(source)
        elif not names:
            raise FlowError("there is no input. Name the files, or set input.files in the config.")
        else:
            begin_visit(
                self.visit
            )  # an earlier analysis may have left open a file that has since been replaced
            self._plan_files(names)

    @classmethod
    def without_input(cls: type[_S], config: Config, options: Options) -> _S:
        """For a config that takes nothing from the data, and whose events will come from elsewhere."""
        return cls(_NO_INPUT, config, options)

    def _plan_arrays(self, source: Any) -> None:
        events = as_events(source)
        self.config, self.choices = complete_arrays(self.config, ArrayChunk(events))
        shares = (
            1
            if self.options.workers == 1 and self.options.client is None
            else 4 * max(self.options.workers, 4)
        )
        step = self.config.input.chunk_size or max(1, -(-len(events) // shares))
        self.pieces = [
            ArrayPiece(events if step >= len(events) else events[i : i + step], i)
            for i in range(0, max(len(events), 1), step)
        ]

    def _plan_files(self, names: list[str]) -> None:
        files, given = (
            paths.expand(names),
            self.config.replace(input={"files": [shown(name) for name in names]}),
        )
        self._bad: list[str] = []
        self._locations = Counter(location(name.path) for name in files)
        for path, tree in files:
            with self._skipping(path), naming(path):
                self.config, self.choices = open_reader(path).complete(
                    given.replace(input={"tree": tree}) if tree else given
                )
                break
        rehearsals = [
            without_files(each.replace(variations=None))
            for each in part_configs(self.config).values()
        ]

        def rehearse(chunk: Chunk) -> None:
            for config in rehearsals:
                select_only(chunk, config, Tables())

        seen: dict[str, str] = {}
        bad = set(self._bad)
        with self.options.progress("checking files", len(files)) as advance:
            for path, tree in files:
                if path not in bad:
                    with self._skipping(path):
                        with naming(path):
                            reader, settings = open_reader(path), self.config.input
                            pieces = list(
                                reader.pieces(
                                    settings.model_copy(update={"tree": tree or settings.tree}),
                                    rehearse,
                                )
                            )
                        if seen.setdefault(reader.identity, path) != path:
                            raise FlowError(
                                f"{shown(path)} is given twice: it is a copy of {shown(seen[reader.identity])}."
                            )
                        self.pieces += pieces
                advance(1)
        self.require_a_good_file(self.skipped, bool(self.pieces))

    @contextmanager
    def _skipping(self, path: str) -> Iterator[None]:
        try:
            yield
        except BadFileError as error:
            if not self.options.skip_bad_files:
                raise
            self._bad.append(path)
            # Where several files differ only in a URL's query, reading one does not make up for another.
            is_ambiguous = self._locations[location(path)] > 1
            name = f"{shown(path)} ({len(self._bad)})" if is_ambiguous else shown(path)
            self.skipped.append(Skipped(name, name if is_ambiguous else location(path), str(error)))

    @staticmethod
    def require_a_good_file(skipped: list[Skipped], found: bool) -> None:
        if skipped and not found:
            raise FlowError(
                f"every file is bad, so there is nothing to analyse. The first: {skipped[0].reason}"
            )

    def spread_pieces(self) -> list[Piece]:
        """In an order whose every beginning is spread over the whole input."""
        return [
            self.pieces[place]
            for place in np.argsort(np.arange(len(self.pieces)) * 0.6180339887 % 1)
        ]

    def selected_batches(self, config: Config, tables: Tables) -> Iterator[Selected]:
        """A bad file is passed over here if it may be; the whole pass will list it."""
        for piece in self.spread_pieces()[:_PIECES_IN_A_SAMPLE]:
            try:
                with naming(piece.path):
                    for chunk in piece.chunks(config.input):
                        yield select_only(chunk, config, tables, self.options.backend)
            except BadFileError:
                if not self.options.skip_bad_files:
                    raise

    def sample(self, *names: str) -> list[Array]:
        """Quantities of some reference particles, from which to choose bins."""
        found, count = [], 0
        for selected in self.selected_batches(
            without_files(self.config.replace(variations=None)), Tables()
        ):
            particles = selected.particles(MEASURED)
            found.append([particles[name] for name in names])
            if (count := count + particles.size) >= _PARTICLES_IN_A_SAMPLE:
                break
        if not count:
            raise FlowError("no particle passes the cuts, so there is nothing to choose bins from.")
        return [np.concatenate(parts) for parts in zip(*found, strict=True)]
