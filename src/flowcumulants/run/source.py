"""An analysis' input, checked and cut into pieces."""

import os
import uuid
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from ..analysis.control import fill_control
from ..analysis.definition import check_config, definition_of, part_configs
from ..analysis.filling import batch_of
from ..backends.backend import load_backend
from ..config import Config
from ..core.columns import Chunk
from ..core.hints import Array
from ..errors import BadFileError, FlowError
from ..executors.options import Options
from ..files.pipes import close_pipe, is_pipe
from ..files.reading import naming
from ..files.urls import is_url, location, shown
from ..notes import Note
from ..prepare.derived import without_files
from ..prepare.named import load_named
from ..readers import paths
from ..readers.arrays import ArrayChunk, ArrayPiece, as_events
from ..readers.base import Piece, Reader
from ..readers.choosing import complete_arrays
from ..readers.copies import Copies
from ..readers.opening import open_reader
from ..readers.root.file import begin_visit
from ..selection.factors import Tables
from ..selection.selected import Selected
from ..selection.selecting import select_without_counting
from ..selection.sets import MEASURED
from ..sums.contents import Part
from ..sums.ledger import Skipped
from . import once
from .final_state import notes_on_final_state
from .progress import CHECKING, PassCounter

_PARTICLES_IN_A_SAMPLE = 100_000
_PIECES_IN_A_SAMPLE = 1000
_FIRST_EVENTS = 10
_GOLDEN_RATIO = 0.6180339887  # its multiples, less their whole parts, fill 0 to 1 most evenly
_NO_INPUT = object()
_Source = TypeVar("_Source", bound="Source")


def _file_names(source: Any) -> list[str] | None:
    """List the names that a source consists of; None if it is events in memory."""
    names = source if isinstance(source, list | tuple) else [source]
    if not all(isinstance(name, str | os.PathLike) for name in names):
        return None
    return [os.fspath(name) for name in names]


@contextmanager
def _selected(chunk: Chunk, config: Config, backend: str) -> Iterator[Selected]:
    """Select from a whole chunk, with a config that needs no tables."""
    with batch_of(chunk, 0, chunk.size, first_event=0, configs=1) as lists:
        sets = definition_of(config).sets
        yield select_without_counting(lists, sets, Tables(), load_backend(backend))


class Source:
    """Opens and checks every file, so that a fault shows before the long reading begins.

    Args:
        source: File names, events in memory, or None for the files of the config.
        config: The user's.
        options: How to run.

    Attributes:
        config: The same, with its tree and its particles found where it was silent.
        tables: What has been loaded or made for the config.
        choices: The notes on what was found.
        pieces: The input, in parts that can be read apart.
        pipes: The inputs that can be read only once.
        skipped: The bad files, if the options let them pass.
        passes: Reports the progress.
        visit: Tells this analysis from others that a worker has served.
    """

    def __init__(self, source: Any, config: Config, options: Options) -> None:
        check_config(config)
        self.tables = Tables()
        config = load_named(config, self.tables, options.backend)
        self.config = config
        self.options = options
        self.passes = PassCounter(options.progress)
        self.passes.expect(config)
        self.visit = uuid.uuid4().hex
        self.choices: list[Note] = []
        self.skipped: list[Skipped] = []
        self.pieces: list[Piece] = []
        self.pipes: list[str] = []
        self._bad_paths: list[str] = []
        self._files_at_location: Counter[str] = Counter()
        if any(map(is_url, config.input.files)):
            self.config = _naming_files(config, config.input.files)
        if source is _NO_INPUT:
            return
        names = _file_names(config.input.files if source is None else source)
        if names is None:
            self._plan_arrays(source)
        elif names:
            # An earlier analysis may have left open a file that has since been replaced.
            begin_visit(self.visit)
            self._plan_files(names)
        else:
            raise FlowError("there is no input. Name the files, or set input.files in the config.")

    @classmethod
    def without_input(cls: type[_Source], config: Config, options: Options) -> _Source:
        """For a config that takes nothing from the data, and whose events come from elsewhere."""
        return cls(_NO_INPUT, config, options)

    def _plan_arrays(self, source: Any) -> None:
        events = as_events(source)
        self.config, self.choices = complete_arrays(self.config, ArrayChunk(events))
        self.choices += notes_on_final_state(self.config, ArrayChunk(events[:_FIRST_EVENTS]))
        pieces = 1
        if self.options.workers > 1 or self.options.client is not None:
            pieces = 4 * max(self.options.workers, 4)
        size = self.config.input.chunk_size or -(-len(events) // pieces)
        if size >= len(events):
            self.pieces = [ArrayPiece(events, 0)]
            return
        for start in range(0, len(events), size):
            self.pieces.append(ArrayPiece(events[start : start + size], start))

    def _plan_files(self, names: list[str]) -> None:
        files = paths.expand(names)
        self._files_at_location.update(location(file.path) for file in files)
        self.pipes = [file.path for file in files if is_pipe(file.path)]
        for path in self.pipes:
            close_pipe(path)  # an earlier analysis may have failed with it open
        if self.pipes and self.options.client is not None:
            raise once.refusal(self.pipes, "a Dask cluster")
        given = _naming_files(self.config, names)
        for path, tree in files:  # the first good file completes the config
            with self._skipping(path), naming(path):
                with_tree = given.replace(input={"tree": tree}) if tree else given
                reader = open_reader(path)
                self.config, self.choices = reader.complete(with_tree)
                self.choices += _notes_on_first_events(reader, self.config)
                break

        parts = part_configs(self.config).values()
        rehearsals = [without_files(part.replace(variations=None)) for part in parts]
        copies = Copies()
        known_to_be_bad = set(self._bad_paths)
        advance = self.passes.begin("checking files", len(files), CHECKING)
        for path, tree in files:
            if path not in known_to_be_bad:
                with self._skipping(path):
                    self._plan_file(path, tree, rehearsals, copies)
            advance(1)
        self.require_a_good_file(self.skipped, bool(self.pieces))

    def _plan_file(
        self, path: str, tree: str | None, configs: list[Config], copies: Copies
    ) -> None:
        """Add a file's pieces, after the configs have selected from its first events."""

        def rehearse(chunk: Chunk) -> None:
            for config in configs:
                with _selected(chunk, config, "numpy") as selected:
                    if config.histograms:
                        fill_control(selected, Part())

        settings = self.config.input
        if tree:
            settings = settings.model_copy(update={"tree": tree})
        with naming(path):
            reader = open_reader(path)
            pieces = list(reader.pieces(settings, rehearse))
        copies.add(path, reader.identity)
        self.pieces += pieces

    @contextmanager
    def _skipping(self, path: str) -> Iterator[None]:
        """List a bad file and go on, if the options allow that."""
        try:
            yield
        except BadFileError as error:
            if not self.options.skip_bad_files:
                raise
            self._bad_paths.append(path)
            name = shown(path)
            where = location(path)
            # Where files differ only in a URL's query, reading one does not make up for another.
            if self._files_at_location[where] > 1:
                name = f"{name} ({len(self._bad_paths)})"
                where = name
            self.skipped.append(Skipped(name, where, str(error)))

    @staticmethod
    def require_a_good_file(skipped: list[Skipped], found: bool) -> None:
        if skipped and not found:
            raise FlowError(
                f"every file is bad, so there is nothing to analyse. The first: {skipped[0].reason}"
            )

    def require_files(self, what: str) -> None:
        """Refuse something that reads the input once more, if any of it is a pipe."""
        if self.pipes:
            raise once.refusal(self.pipes, what)

    def spread_pieces(self) -> list[Piece]:
        """Order the pieces so that the first few, however many, come from all over the input."""
        positions = np.arange(len(self.pieces)) * _GOLDEN_RATIO % 1
        return [self.pieces[index] for index in np.argsort(positions)]

    def sample(self, *names: str) -> list[Array]:
        """Give quantities of some reference particles, each (particle,), to choose bins from."""
        self.require_files("bins that are chosen from the events, as for checks and two passes")
        found = []
        count = 0
        for values in self._reference_particles(names):
            found.append(values)
            count += len(values[0])
            if count >= _PARTICLES_IN_A_SAMPLE:
                break
        if not count:
            raise FlowError("no particle passes the cuts, so there is nothing to choose bins from.")
        return [np.concatenate(parts) for parts in zip(*found, strict=True)]

    def _reference_particles(self, names: tuple[str, ...]) -> Iterator[list[Array]]:
        """A bad file is passed over here if it may be. The pass that fills will list it."""
        config = without_files(self.config.replace(variations=None))
        for piece in self.spread_pieces()[:_PIECES_IN_A_SAMPLE]:
            try:
                with naming(piece.path):
                    for chunk in piece.chunks(config.input):
                        with _selected(chunk, config, self.options.backend) as selected:
                            particles = selected.particles(MEASURED)
                            values = [particles[name] for name in names]
                        yield values
            except BadFileError:
                if not self.options.skip_bad_files:
                    raise


def _notes_on_first_events(reader: Reader, config: Config) -> list[Note]:
    """Look at so few that the first baskets hold them. Those are kept for the reading."""
    rows = _FIRST_EVENTS if config.input.rows == "events" else None
    try:
        sample = reader.sample(config.input.model_copy(update={"chunk_size": rows}))
    except FlowError:  # cutting the file into pieces will say what is wrong
        return []
    return notes_on_final_state(config, sample)


def _naming_files(config: Config, names: list[str]) -> Config:
    """Put the input's names into the config, without the secrets that a URL may hold."""
    return config.replace(input={"files": [shown(name) for name in names]})
