"""One analysis of one input: check everything, settle what is open, then make passes over it."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._types import Array
from ..columns import Chunk
from ..config import Config, Flatten
from ..errors import BadFileError, FlowError
from ..filling.chunk import Filler
from ..filling.factors import Tables
from ..filling.numpy_backend import hash_lists
from ..filling.select import Selector
from ..io import detect, paths
from ..io.arrays import ArrayChunk, ArrayPiece, as_events
from ..io.lookups import load_tables
from ..io.pieces import Piece, plan
from ..io.trees import close_last, naming, open_again
from ..layout import Layout
from ..ledger import Entries
from ..sums import Sums
from . import dask, local, settle
from .checkpoint import Checkpoint
from .job import AnyPiece, Job, accumulate

_EVENTS_IN_A_LOOK = 2000  # in each class
_PIECES_IN_A_LOOK = (4, 200)
_PARTICLES_IN_A_SAMPLE = 100_000

Progress = Callable[[str, int], AbstractContextManager[Callable[[int], None]]]


def _silent(label: str, total: int) -> AbstractContextManager[Callable[[int], None]]:
    return nullcontext(lambda done: None)


@dataclass
class Options:
    """How to run. None of this changes a result."""

    backend: str = "numba"
    workers: int = 1
    client: Any = None  # a Dask client, or a scheduler's address
    skip_bad_files: bool = False
    progress: Progress = _silent


def file_names(source: Any) -> list[str] | None:
    """None if the source is events in memory."""
    names = source if isinstance(source, list | tuple) else [source]
    return (
        [os.fspath(name) for name in names]
        if all(isinstance(name, str | os.PathLike) for name in names)
        else None
    )


class Analysis:
    """`config` has its tree and particles filled in, and every file has been opened and checked."""

    def __init__(self, source: Any, config: Config, options: Options) -> None:
        if not isinstance(options.workers, int) or options.workers < 1:
            raise FlowError(f"the number of workers must be 1 or more, not {options.workers!r}.")
        if options.workers > 1 and options.client is not None:
            raise FlowError("give either a number of local workers or a Dask scheduler, not both.")
        self.config, self.options, self.tables = config, options, Tables()
        Filler(config, backend_name=options.backend).layout  # noqa: B018  (limits, before any file is opened)
        self.choices: list[str] = []
        self._last_look: tuple[Sums, float] | None = None
        self.skipped: dict[str, str] = {}
        self.pieces: list[AnyPiece] = []
        names = file_names(config.input.files if source is None else source)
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
        shares = (
            1
            if self.options.workers == 1 and self.options.client is None
            else 4 * max(self.options.workers, 4)
        )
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
        rehearsal = Layout(_without_files(self.config))

        def rehearse(chunk: Chunk) -> None:
            Selector(chunk, rehearsal, self.tables, chunk.tally).select(hash_lists)

        def pieces_of(name: paths.FileName) -> list[Piece]:
            if name.path not in self.skipped:
                with self._skipping(name.path), naming(name.path):
                    file = open_again(name.path)
                    return list(
                        plan(file, name.tree or str(self.config.input.tree), self.config.input, rehearse)
                    )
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
        self._require_a_good_file(self.skipped, bool(self.pieces))

    @contextmanager
    def _skipping(self, path: str) -> Iterator[None]:
        try:
            yield
        except BadFileError as error:
            if not self.options.skip_bad_files:
                raise
            self.skipped[path] = str(error)

    @staticmethod
    def _require_a_good_file(skipped: dict[str, str], found: bool) -> None:
        if skipped and not found:
            raise FlowError(
                f"every file is bad, so there is nothing to analyse. The first: {next(iter(skipped.values()))}"
            )

    def prepare(self, config: Config | None = None) -> Config:
        """A config with its histograms read and every setting a number."""
        config = config or self.config

        def first_pass() -> Sums:
            return self.fill([_for_maps(config)], label="mapping the acceptance")[0]

        config, tables = load_tables(config, first_pass)
        self.tables.histograms |= tables.histograms
        self.tables.flattening |= tables.flattening
        return settle.settle(config, self.look)

    def look(self, config: Config) -> tuple[Sums, float]:
        """Sums of pieces spread over the input, until each class has enough events; and their share."""
        if self._last_look and self._last_look[0].config == config:
            return self._last_look
        job, total, seen = self._job([config]), Sums(config), 0
        order = np.argsort(np.arange(len(self.pieces)) * 0.6180339887 % 1)
        for count, place in enumerate(order[: _PIECES_IN_A_LOOK[1]], 1):
            for parts in local.partial_sums(job, [self.pieces[place]], 1, lambda done: None):
                total += parts[0]
            seen += self.pieces[place].size
            events = np.zeros(len(config.classes))
            for (group, _), row in total._rows.items():
                events[group.centrality] += row[0].real
            if count >= _PIECES_IN_A_LOOK[0] and events.min() >= _EVENTS_IN_A_LOOK:
                break
        self._last_look = total, seen / max(sum(piece.size for piece in self.pieces), 1)
        return self._last_look

    def sample(self, *names: str) -> list[Array]:
        """Quantities of some reference particles, from which to choose bins."""
        layout, found, count = Layout(_without_files(self.config)), [], 0
        for piece in self.pieces[: _PIECES_IN_A_LOOK[1]]:
            with self._skipping(piece.path), naming(piece.path):
                chunk = piece.read(self.config.input)
                subset = Selector(chunk, layout, self.tables, chunk.tally).select(hash_lists).reference.subset
                found.append([subset[name] for name in names])
                count += subset.size
            if count >= _PARTICLES_IN_A_SAMPLE:
                break
        if not count:
            raise FlowError("no particle passes the cuts, so there is nothing to choose bins from.")
        return [np.concatenate(parts) for parts in zip(*found, strict=True)]

    def _job(self, configs: Sequence[Config]) -> Job:
        return Job(
            [Filler(c, self.tables, self.options.backend) for c in configs], self.options.skip_bad_files
        )

    def fill(
        self, configs: Sequence[Config], checkpoint: Checkpoint | None = None, label: str = "reading"
    ) -> list[Sums]:
        """One pass over the input, for configs from `prepare`."""
        job, options = self._job(configs), self.options
        totals = job.empty()
        for total in totals:
            total._skipped |= self.skipped
            total._choices += self.choices
        if keys := [key for key in settle.open_keys(self.config) if key not in settle.open_keys(configs[0])]:
            totals[0]._choices.append(f"Taken from the data: {settle.as_toml(configs[0], keys)}.")
        pieces = checkpoint.start(totals[0], self.pieces) if checkpoint else self.pieces
        with (
            options.progress(label, sum(piece.size for piece in pieces)) as advance,
            dask.connect(options.client) as client,
        ):
            if client is None:
                stream = local.partial_sums(job, pieces, options.workers, advance)
            else:
                stream = dask.partial_sums(job, pieces, client, advance)
            for parts in stream:
                accumulate(totals, parts)
                if checkpoint:
                    checkpoint.save_if_due(totals[0])
        self._require_a_good_file(totals[0]._skipped, any(True for _ in totals[0]._ledger))
        for total in totals if isinstance(self.pieces[0], ArrayPiece) else ():
            sign_by_content(total)
        return totals

    def run(self, checkpoint: Checkpoint | None = None) -> Sums:
        return self.fill([self.prepare()], checkpoint)[0]


def sign_by_content(sums: Sums) -> None:
    """Events in memory have no UUID, so a hash of them stands in. A handful could repeat by chance."""
    if sums._tally["particles/used"] >= 20:
        source = f"content {sums._tally['hints/content'] % 2**64:016x}"
        sums._ledger.add(Entries(source, "", 0, 1, f"the same {sums.events} events in memory"))


def _replace_factors(config: Config, change: Callable[[list[Any]], list[Any]]) -> Config:
    selections = {
        name: each
        if each.correction is None
        else each.model_copy(update={"correction": change(each.correction)})
        for name, each in config.differential.items()
    }
    return config.replace(
        reference={"correction": change(config.reference.correction)}, differential=selections
    )


def _without_files(config: Config) -> Config:
    """The config with each histogram replaced by an expression that names the same branches."""

    def plain(factor: Any) -> str:
        return (
            factor
            if isinstance(factor, str)
            else " + ".join(f"({axis})" for axis in getattr(factor, "axes", ["1"]))
        )

    if not all(isinstance(factor, str) for factor in config.factors()):
        weights = {n: plain(config.reference.weight_of(n)) for n in config.reference.harmonics}
        config = _replace_factors(
            config.replace(reference={"weight": weights}), lambda factors: [*map(plain, factors)]
        )
    return (
        config.replace(reference={"multiplicity": "all"})
        if isinstance(config.reference.multiplicity, float)
        else config
    )


def _for_maps(config: Config) -> Config:
    """The cheapest config that maps every particle which `config` would correct."""
    bare = _replace_factors(config, lambda factors: [])
    reference = {
        "method": "qcumulant",
        "harmonics": [2],
        "orders": [2],
        "multiplicity": "all",
        "weight": None,
        "r0": None,
    }
    return bare.replace(reference=reference, acceptance={"maps": True, "correct": False})


def unsettled(config: Config) -> list[str]:
    """The settings that separate jobs would each take from their own data."""
    own_maps = any(isinstance(factor, Flatten) and not factor.flatten for factor in config.factors())
    return settle.open_keys(config) + ["correction"] * own_maps


def require_settled(analysis: Analysis) -> None:
    keys = unsettled(analysis.config)
    if "correction" in keys:
        raise FlowError(
            'separate jobs cannot each make their own correction = "flatten". Run once without it, merge, and give '
            'all jobs correction = { flatten = "that file" }.'
        )
    if keys:
        raise FlowError(
            f"separate jobs would each take reference.{' and reference.'.join(keys)} from their own data, and their sums "
            f"would not merge. Give all jobs the same numbers under [reference]; this input suggests "
            f"{settle.as_toml(analysis.prepare(), keys)}."
        )
