"""Passes over one input: short looks that settle what the config leaves open, and whole ones."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..config import Config
from ..errors import FlowError
from ..filling.chunk import Filler
from ..ledger import Entries
from ..readers.arrays import ArrayPiece
from ..selection.factors import Tables
from ..sums import Sums
from . import dask, local, settle
from .checkpoint import Checkpoint
from .derived import for_maps
from .job import Job, accumulate
from .options import Options
from .source import Source
from .tables import load_tables

_EVENTS_IN_A_LOOK = 2000  # in each class
_PIECES_IN_A_LOOK = (4, 200)


class Analysis(Source):
    def __init__(self, source: Any, config: Config, options: Options) -> None:
        super().__init__(source, config, options)
        self.tables = Tables()
        self._last_look: tuple[Sums, float] | None = None

    def prepare(self, config: Config | None = None) -> Config:
        """A config with its histograms read and every setting a number."""
        given = config or self.config

        def first_pass() -> Sums:
            return self.fill([for_maps(given)], label="mapping the acceptance")[0]

        config, tables = load_tables(given, first_pass)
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

    def _job(self, configs: Sequence[Config]) -> Job:
        return Job([Filler(c, self.tables, self.options.backend) for c in configs], self.options.skip_bad_files)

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
        self.require_a_good_file(totals[0]._skipped, any(True for _ in totals[0]._ledger))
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


def require_settled(analysis: Analysis) -> None:
    keys = settle.unsettled(analysis.config)
    if "correction" in keys:
        raise FlowError(
            'separate jobs cannot each make their own correction = "flatten". Run once without it, merge, and give '
            'all jobs correction = { flatten = "that file" }.'
        )
    if keys:
        raise FlowError(
            f"separate jobs would each take reference.{' and reference.'.join(keys)} from their own data, "
            "and their sums would not merge. Give all jobs the same numbers under [reference]; this input suggests "
            f"{settle.as_toml(analysis.prepare(), keys)}."
        )
