"""Passes over one input: short looks that settle what the config leaves open, and whole ones."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..analysis.definition import part_configs
from ..analysis.filling import Filler
from ..config import Config
from ..errors import FlowError
from ..executors import dask, local
from ..executors.checkpoint import Checkpoint
from ..executors.job import Adding, AnyWork, Job
from ..executors.options import Options
from ..notes import Note
from ..prepare import percentiles, recentring, settle
from ..prepare.calibration import HOW_TO_CALIBRATE_JOBS, load_calibrations, needs_own_passes
from ..prepare.derived import for_maps
from ..prepare.flattening import load_flattening, needs_own_maps
from ..prepare.survey import Question, Survey, Surveyor
from ..prepare.tables import load_lookups
from ..prepare.variations import with_settled_variations
from ..readers.base import Entries, Piece, for_several_workers
from ..readers.root.pieces import enlarged
from ..selection.factors import Tables
from ..sums import Sums
from ..sums.contents import NOMINAL, Contents
from .source import Source

_PIECES_IN_A_LOOK = (2, 100)


class Analysis(Source):
    def __init__(self, source: Any, config: Config, options: Options) -> None:
        super().__init__(source, config, options)
        self.tables = Tables()
        self.is_whole = True  # False where the sums are to be added to those of other jobs
        self.prepared_notes: list[Note] = []  # of the last `prepare`
        self._last_look: tuple[Sums, float, int] | None = None

    def prepare(self, config: Config | None = None) -> Config:
        """A config with its histograms read and every setting a number. Variations are settled as if run alone."""
        whole = config or self.config
        notes: list[Note] = []
        given = {name: each.replace(variations=None) for name, each in part_configs(whole).items()}
        configs = {name: load_lookups(each, self.tables) for name, each in given.items()}
        # A centrality that depends on q() must wait for the corrections. Maps of hits get a rough one meanwhile.
        waiting = {
            name: each.events.centrality
            for name, each in configs.items()
            if percentiles.needs_q(each)
        }
        first = {
            name: each
            for name, each in configs.items()
            if name not in waiting or needs_own_maps(each)
        }
        configs |= percentiles.settle_centrality(first, self.survey, notes, without_tables=True)
        maps = self.fill_apart(
            {name: for_maps(each) for name, each in configs.items() if needs_own_maps(each)},
            "mapping the acceptance",
        )
        for name, each in configs.items():
            each = load_flattening(
                each, self.tables, partial(maps.pop, name), notes if name == NOMINAL else []
            )
            configs[name] = (
                each.replace(events={"centrality": waiting[name]}) if name in waiting else each
            )
        configs |= recentring.settle_offsets(configs, self.survey, self.is_whole)
        configs |= percentiles.settle_centrality(configs, self.survey, notes, without_tables=False)
        configs = {name: settle.settle(each, self) for name, each in configs.items()}
        configs |= percentiles.settle_shapes(configs, self.survey)
        configs = load_calibrations(configs, self.tables, self.fill_apart)
        if keys := settle.settled_keys(given[NOMINAL], configs[NOMINAL]):
            notes.append(settle.note_on(given[NOMINAL], configs[NOMINAL], keys))
        self.prepared_notes = notes
        return with_settled_variations(whole, configs)

    def look(self, config: Config, events: int) -> tuple[Sums, float]:
        """Sums of pieces spread over the input, until each class has that many events; and their share."""
        if self._last_look and (self._last_look[0].config, self._last_look[2]) == (config, events):
            return self._last_look[:2]
        job, seen = self._job(config), 0
        total = job.empty()
        for count, piece in enumerate(self.spread_pieces()[: _PIECES_IN_A_LOOK[1]], 1):
            local.add_pieces(job, [piece], 1, total, lambda done: None)
            seen += piece.size
            if count >= _PIECES_IN_A_LOOK[0] and (
                sheet := total.contents.nominal.sheets.get("groups")
            ):
                labels, counts = sheet.column("events/count")
                if np.bincount(labels[:, 0], counts, len(config.classes)).min() >= events:
                    break
        self._last_look = total, seen / max(sum(piece.size for piece in self.pieces), 1), events
        return self._last_look[:2]

    def survey(self, questions: dict[str, Question], label: str) -> dict[str, Any]:
        """The answers, from one pass over all of the input; from none if there are no questions."""
        distinct: list[Question] = []
        for question in questions.values():
            if question not in distinct:
                distinct.append(question)
        if not distinct:
            return {}
        surveyor = Surveyor(distinct[0].config, distinct, self.tables, self.options.backend)
        survey = Survey(surveyor, self.options.skip_bad_files, self.visit)
        total = survey.empty()
        self._read(survey, self.pieces, total, label, lambda: None)
        self.require_a_good_file(total.skipped, total.has_read)
        return {
            name: total.answers[distinct.index(question)] for name, question in questions.items()
        }

    def _read(
        self,
        work: AnyWork,
        pieces: Sequence[Piece],
        total: Adding,
        label: str,
        when_whole: Callable[[], None],
    ) -> None:
        """Add the pieces to the total, on the workers that the options name."""
        options = self.options
        if options.workers > 1 or options.client is not None:
            pieces = for_several_workers(pieces)
        with (
            options.progress(label, sum(piece.size for piece in pieces)) as advance,
            dask.connect(options.client) as client,
        ):

            def added(size: int) -> None:
                advance(size)
                when_whole()

            if client is None:
                local.add_pieces(work, pieces, options.workers, total, added)
            else:
                dask.add_pieces(work, pieces, client, total, added)

    def _job(self, config: Config, further: dict[str, Config] | None = None) -> Job:
        filler = Filler(config, self.tables, self.options.backend, further or {})
        return Job(filler, self.options.skip_bad_files, self.visit)

    def fill(
        self,
        config: Config,
        checkpoint: Checkpoint | None = None,
        label: str = "reading",
        further: dict[str, Config] | None = None,
    ) -> Sums:
        """One pass over the input, for a config from `prepare`."""
        job = self._job(config, further)
        total = job.empty()
        total.contents.skipped += self.skipped
        total.contents.choices += self.choices + self.prepared_notes
        pieces = checkpoint.start(total, self.pieces) if checkpoint else self.pieces
        if job.filler.early_cut and not config.input.chunk_size:
            pieces = enlarged(pieces)
        self._read(
            job, pieces, total, label, lambda: checkpoint.save_if_due(total) if checkpoint else None
        )
        self.require_a_good_file(total.contents.skipped, bool(total.contents.ledger))
        if self.pieces[0].entries is None:
            _sign_by_content(total)
        return total

    def fill_apart(self, configs: dict[str, Config], label: str) -> dict[str, Contents]:
        """The sums of some configs without variations, from one pass; from none if there are no configs."""
        distinct: Sequence[Config] = [
            each
            for i, each in enumerate(configs.values())
            if each not in list(configs.values())[:i]
        ]
        if not distinct:
            return {}
        further = {str(place): each for place, each in enumerate(distinct) if place}
        parts = self.fill(distinct[0], label=label, further=further).contents.parts
        return {
            name: Contents(each, {NOMINAL: parts[str(distinct.index(each) or NOMINAL)]})
            for name, each in configs.items()
        }

    def run(self, checkpoint: Checkpoint | None = None) -> Sums:
        return self.fill(self.prepare(), checkpoint)


def _sign_by_content(sums: Sums) -> None:
    """Events in memory have no UUID, so a hash of them stands in. A handful could repeat by chance."""
    contents = sums.contents
    if contents.nominal.tally["particles", "used"] >= 20:
        source = f"content {contents.fingerprint:016x}"
        contents.ledger.add(
            Entries(source, "", 0, 1, f"the same {sums.events} events in memory", source)
        )


def takes_from_the_data(config: Config) -> list[str]:
    """The keys that separate jobs would each settle in their own way."""
    keys: list[str] = []
    for each in part_configs(config).values():
        keys += settle.open_keys(each) + ["correction"] * needs_own_maps(each)
        keys += ["acceptance.calibration"] * needs_own_passes(each)
    return list(dict.fromkeys(keys))


def require_settled(analysis: Analysis) -> None:
    keys = takes_from_the_data(analysis.config)
    if "correction" in keys:
        raise FlowError(
            'separate jobs cannot each make their own correction = "flatten". Run once without it, merge, and give '
            'all jobs correction = { flatten = "that file" }.'
        )
    if "acceptance.calibration" in keys:
        raise FlowError(HOW_TO_CALIBRATE_JOBS)
    if keys:
        given, settled = part_configs(analysis.config), part_configs(analysis.prepare())
        nominal = settle.as_toml(
            settled[NOMINAL], settle.settled_keys(given[NOMINAL], settled[NOMINAL])
        )
        lines = list(nominal)
        for name, table in analysis.config.variations.items():
            own = settle.as_toml(settled[name], settle.settled_keys(given[name], settled[name]))
            inherited = (
                []
                if {"anchor", "by_run"} & set(table.get("events", {}).get("centrality", {}))
                else nominal
            )
            lines += [f"variations.{name}.{line}" for line in own if line not in inherited]
        raise FlowError(
            f"separate jobs would each take {' and '.join(keys)} from their own data, and their sums would not merge. "
            f"Give all jobs the same numbers; this input suggests {' and '.join(lines)}."
        )
