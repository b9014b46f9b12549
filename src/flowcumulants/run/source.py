"""An analysis's input, checked and cut into pieces."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..columns import Chunk
from ..config import Config
from ..engine.numpy_backend import hash_lists
from ..errors import BadFileError, FlowError
from ..hints import Array
from ..layout import Layout
from ..readers import detect, paths
from ..readers.arrays import ArrayChunk, ArrayPiece, as_events
from ..readers.root.file import close_last, naming, open_again
from ..readers.root.pieces import Piece, plan
from ..selection.factors import Tables
from ..selection.select import Selector
from .derived import without_files
from .job import AnyPiece
from .options import Options

_PARTICLES_IN_A_SAMPLE = 100_000
_PIECES_IN_A_SAMPLE = 200


def _file_names(source: Any) -> list[str] | None:
    """None if the source is events in memory."""
    names = source if isinstance(source, list | tuple) else [source]
    return [os.fspath(name) for name in names] if all(isinstance(name, str | os.PathLike) for name in names) else None


class Source:
    """`config` has its tree and particles filled in, and every file has been opened and checked."""

    def __init__(self, source: Any, config: Config, options: Options) -> None:
        self.config, self.options = config, options
        Layout(config)  # checks the limits before any file is opened
        self.choices: list[str] = []
        self.skipped: dict[str, str] = {}
        self.pieces: list[AnyPiece] = []
        names = _file_names(config.input.files if source is None else source)
        if names is None:
            self._plan_arrays(source)
        elif not names:
            raise FlowError("there is no input. Name the files, or set input.files in the config.")
        else:
            close_last()  # an earlier analysis may have left open a file that has since been replaced
            self._plan_files(names)

    def _plan_arrays(self, source: Any) -> None:
        events = as_events(source)
        self.config, self.choices = detect.complete_arrays(self.config, ArrayChunk(events))
        shares = 1 if self.options.workers == 1 and self.options.client is None else 4 * max(self.options.workers, 4)
        step = self.config.input.chunk_size or max(1, -(-len(events) // shares))
        self.pieces = [
            ArrayPiece(events if step >= len(events) else events[i : i + step])
            for i in range(0, max(len(events), 1), step)
        ]

    def _plan_files(self, names: list[str]) -> None:
        files, given = paths.expand(names), self.config.replace(input={"files": names})
        for path, tree in files:
            with self._skipping(path), naming(path):
                named = given.replace(input={"tree": tree}) if tree else given
                self.config, self.choices = detect.complete(named, open_again(path))
                break
        rehearsal = Layout(without_files(self.config))

        def rehearse(chunk: Chunk) -> None:
            Selector(chunk, rehearsal, Tables(), chunk.tally).select(hash_lists)

        def pieces_of(name: paths.FileName) -> list[Piece]:
            if name.path not in self.skipped:
                with self._skipping(name.path), naming(name.path):
                    file = open_again(name.path)
                    return list(plan(file, name.tree or str(self.config.input.tree), self.config.input, rehearse))
            return []

        seen: dict[str, str] = {}
        with self.options.progress("checking files", len(files)) as advance:
            for pieces in map(pieces_of, files):
                if pieces and seen.setdefault(pieces[0].identity, pieces[0].path) != pieces[0].path:
                    raise FlowError(
                        f"{pieces[0].path} is given twice: it is a copy of {seen[pieces[0].identity]} (the same UUID)."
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
            self.skipped[path] = str(error)

    @staticmethod
    def require_a_good_file(skipped: dict[str, str], found: bool) -> None:
        if skipped and not found:
            raise FlowError(
                f"every file is bad, so there is nothing to analyse. The first: {next(iter(skipped.values()))}"
            )

    def sample(self, *names: str) -> list[Array]:
        """Quantities of some reference particles, from which to choose bins."""
        layout, found, count = Layout(without_files(self.config)), [], 0
        for piece in self.pieces[:_PIECES_IN_A_SAMPLE]:
            with self._skipping(piece.path), naming(piece.path):
                chunk = piece.read(self.config.input)
                subset = Selector(chunk, layout, Tables(), chunk.tally).select(hash_lists).reference.subset
                found.append([subset[name] for name in names])
                count += subset.size
            if count >= _PARTICLES_IN_A_SAMPLE:
                break
        if not count:
            raise FlowError("no particle passes the cuts, so there is nothing to choose bins from.")
        return [np.concatenate(parts) for parts in zip(*found, strict=True)]
