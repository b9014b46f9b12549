"""The three ways in which one input is read.

- A *look* fills sums from a few pieces of it, which is enough to choose a number such as r0.
- A *survey* reads all of it, to answer a question such as where the percentiles lie.
- The *filling* reads all of it into the sums, once the others have settled the config.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..analysis.definition import part_configs
from ..analysis.filling import Filler
from ..config import Config
from ..errors import FlowError
from ..executors import dask, local
from ..executors.checkpoint import Checkpoint, SurveyCheckpoint
from ..executors.job import Adding, AnyWork, Job
from ..executors.options import Options
from ..notes import Note
from ..prepare.calibration import HOW_TO_CALIBRATE_JOBS
from ..prepare.open_keys import as_toml, settled_keys, takes_from_the_data
from ..prepare.steps import prepare
from ..prepare.survey import Answers, Question, Questions, Survey
from ..prepare.variations import voids_the_nominal_limits
from ..readers.base import Entries, Piece, for_several_workers
from ..readers.root.pieces import enlarged
from ..sums import Sums
from ..sums.contents import NOMINAL
from . import once
from .progress import FILLING, SURVEY
from .source import Source

_Name = TypeVar("_Name", bound=Hashable)
_FEWEST_PIECES_IN_A_LOOK = 2
_MOST_PIECES_IN_A_LOOK = 100
_FEWEST_PARTICLES_TO_HASH = 20  # a handful could repeat by chance


class _LastLook(NamedTuple):
    """Kept, since several open keys ask for the same look."""

    events: int  # asked for in each class
    sums: Sums
    share: float  # of the input that was read


class Analysis(Source):
    """One input, which `prepare` looks at and `fill` then reads.

    Attributes:
        is_whole: False where the sums are to be added to those of other jobs.
        prepared_notes: What the last `prepare` has found.
        checkpoint: Beside it, the surveys save their answers.
    """

    def __init__(self, source: Any, config: Config, options: Options) -> None:
        super().__init__(source, config, options)
        self.is_whole = True
        self.prepared_notes: list[Note] = []
        self.checkpoint: Checkpoint | None = None
        self._last_look: _LastLook | None = None

    def run(self, checkpoint: Checkpoint | None = None) -> Sums:
        self.checkpoint = checkpoint
        if checkpoint and checkpoint.resume:
            self.require_files("--resume")
        return self.fill(self.prepare(), checkpoint)

    def prepare(self, config: Config | None = None) -> Config:
        """Load the tables of a config, by default the input's own, and settle its open keys."""
        once.require_one_pass(config or self.config, self.pipes, self.is_whole)
        prepared = prepare(config or self.config, self, self.tables, self.is_whole)
        self.prepared_notes = prepared.notes
        return prepared.config

    def fill(
        self,
        config: Config,
        checkpoint: Checkpoint | None = None,
        label: str = "reading",
        further: dict[str, Config] | None = None,
    ) -> Sums:
        """Read all of the input into sums.

        Args:
            config: One from `prepare`.
            checkpoint: Saves the sums so far, and may hold those of an earlier try.
            label: For the display of the progress.
            further: Configs that share the reading. Each gets a part of the sums under its name.
        """
        job = self._job(config, further)
        total = job.empty()
        total.contents.skipped += self.skipped
        total.contents.choices += self.choices + self.prepared_notes
        pieces = checkpoint.start(total, self.pieces) if checkpoint else self.pieces
        if job.filler.early_cut and not config.input.chunk_size:
            pieces = enlarged(pieces)

        def save() -> None:
            if checkpoint:
                checkpoint.save_if_due(total)

        self._read(job, pieces, total, label, save)
        self.require_a_good_file(total.contents.skipped, bool(total.contents.ledger))
        if self.pieces[0].entries is None:
            _identify_by_content(total)
        return total

    def survey(self, questions: Mapping[_Name, Question], label: str) -> dict[_Name, Any]:
        """Answer questions in one pass over all of the input; in none if there are no questions."""
        distinct: list[Question] = []
        index_of = {}
        for name, question in questions.items():
            if question not in distinct:
                distinct.append(question)
            index_of[name] = distinct.index(question)
        if not distinct:
            return {}
        asked = Questions(distinct[0].config, distinct, self.tables, self.options.backend)
        survey = Survey(asked, self.options.skip_bad_files, self.visit)
        if self.checkpoint:
            total = self._resumable_survey(survey, label, self.checkpoint)
        else:
            total = survey.empty()
            self._read(survey, self.pieces, total, label, lambda: None)
        self.require_a_good_file(total.skipped, bool(total.ledger))
        return {name: total.answers[index] for name, index in index_of.items()}

    def _resumable_survey(self, survey: Survey, label: str, checkpoint: Checkpoint) -> Answers:
        questions = survey.filler.questions
        asked = [[type(each).__name__, each.config.to_dict(defaults=True)] for each in questions]
        saving = SurveyCheckpoint(checkpoint, asked, self.pieces)
        total, left = saving.start(survey.empty())
        self._read(survey, left, total, label, lambda: saving.save_if_due(total))
        saving.finish(total)
        return total

    def look(self, config: Config, events: int) -> tuple[Sums, float]:
        """Fill pieces from all over the input, until each class has so many events.

        Returns:
            Their sums, and the share of the input that they are.
        """
        last = self._last_look
        if last and last.events == events and last.sums.config == config:
            return last.sums, last.share
        job = self._job(config)
        total = job.empty()
        seen = 0
        for count, piece in enumerate(self.spread_pieces()[:_MOST_PIECES_IN_A_LOOK], 1):
            local.add_pieces(job, [piece], 1, total, lambda done: None)
            seen += piece.size
            if count >= _FEWEST_PIECES_IN_A_LOOK and _events_in_smallest_class(total) >= events:
                break
        share = seen / max(sum(piece.size for piece in self.pieces), 1)
        self._last_look = _LastLook(events, total, share)
        return total, share

    def _job(self, config: Config, further: dict[str, Config] | None = None) -> Job:
        filler = Filler(config, self.tables, self.options.backend, further or {})
        return Job(filler, self.options.skip_bad_files, self.visit)

    def _read(
        self,
        work: AnyWork,
        pieces: Sequence[Piece],
        total: Adding,
        label: str,
        when_whole: Callable[[], None],
    ) -> None:
        """Add the pieces to the total, on the workers that the options name.

        `when_whole` is called at moments when no piece is half added.
        """
        options = self.options
        if options.workers > 1 or options.client is not None:
            pieces = for_several_workers(pieces)
        size = sum(piece.size for piece in pieces)
        cost = SURVEY if isinstance(work, Survey) else FILLING
        advance = self.passes.begin(label, size, cost)
        with dask.connect(options.client) as client:

            def added(done: int) -> None:
                advance(done)
                when_whole()

            if client is None:
                workers = 1 if self.pipes else options.workers  # no other process can read one
                local.add_pieces(work, pieces, workers, total, added)
            else:
                dask.add_pieces(work, pieces, client, total, added)


def _events_in_smallest_class(sums: Sums) -> float:
    sheet = sums.contents.nominal.sheets.get("groups")
    if sheet is None:
        return 0
    labels, counts = sheet.column("events/count")
    return np.bincount(labels[:, 0], counts, len(sums.config.classes)).min()


def _identify_by_content(sums: Sums) -> None:
    """Events in memory have no UUID by which to refuse them twice, so a hash of them stands in."""
    contents = sums.contents
    if contents.nominal.tally["particles", "used"] >= _FEWEST_PARTICLES_TO_HASH:
        source = f"content {contents.fingerprint:016x}"
        name = f"the same {sums.events} events in memory"
        contents.ledger.add(Entries(source, "", 0, 1, name, source))


def require_settled(analysis: Analysis) -> None:
    """Refuse a config for a single job if the sums of several such jobs would not add."""
    once.require_one_pass(analysis.config, analysis.pipes, is_whole=False)
    keys = takes_from_the_data(analysis.config)
    if not keys:
        return
    if "correction" in keys:
        raise FlowError(
            'separate jobs cannot each make their own correction = "flatten". Run once without '
            'it, merge, and give all jobs correction = { flatten = "that file" }.'
        )
    if "acceptance.calibration" in keys:
        raise FlowError(HOW_TO_CALIBRATE_JOBS)
    lines = _suggested_lines(analysis.config, analysis.prepare())
    raise FlowError(
        f"separate jobs would each take {' and '.join(keys)} from their own data, and their sums "
        "would not merge. Give all jobs the same numbers; this input suggests "
        f"{' and '.join(lines)}."
    )


def _suggested_lines(given: Config, settled: Config) -> list[str]:
    """Write the settled keys as TOML. A variation gets only those that it would not inherit."""
    given_parts = part_configs(given)
    lines_of = {}
    for name, part in part_configs(settled).items():
        lines_of[name] = as_toml(part, settled_keys(given_parts[name], part))
    lines = list(lines_of[NOMINAL])
    for name, table in given.variations.items():
        inherited = [] if voids_the_nominal_limits(table) else lines_of[NOMINAL]
        lines += [f"variations.{name}.{line}" for line in lines_of[name] if line not in inherited]
    return lines
