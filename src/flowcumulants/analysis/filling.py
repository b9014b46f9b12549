"""From a chunk of events to sums: select, make the power sums, and let each observable fill its blocks."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from ..backends.backend import Backend, load_backend
from ..backends.power_sums import PowerSums
from ..config import Config, Particles
from ..core.columns import Chunk, EventRange, offsets_of
from ..core.hints import Array
from ..expressions.branches import Branches, blame, per_event
from ..expressions.evaluate import evaluate, truth
from ..expressions.parse import names_in
from ..observables.framework.base import Blocks
from ..selection.events import early_cut
from ..selection.factors import Tables
from ..selection.lists import Lists
from ..selection.scope import Scope
from ..selection.selected import Selected
from ..sums.contents import NOMINAL, Contents, Part
from .definition import Definition, definition_of, part_configs
from .migration import NominalEvents

# glibc hands freed memory back to the system unless it has seen a larger block freed, and each
# batch's temporary arrays would then be faulted in afresh. This block is never touched.
np.empty(31 * 2**20, np.uint8)

_PARTICLES_AT_ONCE = 2**20
_EVENTS_AT_ONCE = 2**13
_BYTES_AT_ONCE = 2**26  # of the events' values, and of the rows that they go into


@dataclass
class Filler:
    """A config with nothing left to settle, ready to be applied to chunks.

    Its variations, and any `further` configs, share the reading and become parts of the same sums.
    """

    config: Config
    tables: Tables = field(default_factory=Tables)
    backend_name: str = "numba"
    further: dict[str, Config] = field(default_factory=dict)

    @cached_property
    def definitions(self) -> dict[str, Definition]:
        return {
            name: definition_of(config)
            for name, config in (part_configs(self.config) | self.further).items()
        }

    @cached_property
    def early_cut(self) -> str | None:
        """The one that all configs share, if they do."""
        cuts = {early_cut(each.sets.config) for each in self.definitions.values()}
        return cuts.pop() if len(cuts) == 1 else None

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "definitions"}

    @property
    def backend(self) -> Backend:
        return load_backend(self.backend_name)

    def empty(self) -> Contents:
        return Contents(self.config, {name: Part() for name in self.definitions})

    def fill(self, chunk: Chunk, contents: Contents, first_event: int = 0) -> None:
        """Add the chunk's events to the contents."""
        for part in contents.parts.values():
            part.tally.update(chunk.tally)
        variations = [self.definitions[name].config for name in self.config.variations]
        for start, stop in self._batches(chunk):
            lists = Lists(
                EventRange(chunk, start, stop),
                first_event + np.arange(start, stop),
                len(self.definitions) > 1,
            )
            for name, definition in self.definitions.items():
                part = contents.parts[name]
                selected = Selected(lists, definition.sets, self.tables, self.backend, part.tally)
                if selected.earlier:
                    selected.earlier.is_open &= name == NOMINAL
                if name == NOMINAL and variations:
                    nominal_events = NominalEvents(selected, variations)
                elif name in self.config.variations:
                    nominal_events.compare(selected, part.tally)
                if selected.events:
                    with np.errstate(all="ignore"):
                        self._fill_batch(definition, selected, part, name in self.config.variations)
                    if name == NOMINAL:
                        contents.fingerprint = (contents.fingerprint + selected.fingerprint) % 2**64

    def _fill_batch(
        self, definition: Definition, selected: Selected, part: Part, is_variation: bool
    ) -> None:
        declarations = definition.declarations
        power_sums = PowerSums(declarations.plan, selected, self.backend)
        blocks = Blocks(declarations, selected, part, is_variation)
        for total in declarations.totals:
            blocks.put(
                total.block.name,
                power_sums.total(total.request, blocks.slots(total.sheet, total.for_cumulants)),
                total.sheet,
            )
        for observable in definition.observables:
            observable.fill(power_sums, blocks)
        blocks.close()

    def _batches(self, chunk: Chunk) -> Iterator[tuple[int, int]]:
        """Ranges of events: large enough that Python's share of the time is small, and yet of bounded memory."""
        assert self.config.particles is not None
        events, nominal, looked_at = (
            self.config.events,
            self.definitions[NOMINAL],
            min(chunk.size, 64),
        )
        particles = Scope(EventRange(chunk, 0, looked_at), self.config.particles, "particles").size
        per_event = nominal.row_bytes if events.run or events.vertex or events.narrow else 0
        per_event += 32 * len(nominal.declarations.plan.programs.for_events.outputs)
        step = max(
            1,
            min(
                _EVENTS_AT_ONCE,
                _BYTES_AT_ONCE // per_event,
                _PARTICLES_AT_ONCE * looked_at // max(particles, 1),
            ),
        )
        load = offsets_of(
            self._kept_early(chunk) if chunk.size > step else np.ones(chunk.size, bool)
        )
        count = max(1, round(load[-1] / step))
        return pairwise(
            [
                0,
                *np.searchsorted(load, load[-1] * np.arange(1, count) // count).tolist(),
                chunk.size,
            ]
        )

    def _kept_early(self, chunk: Chunk) -> Array:
        """The events that will cost any work; all of them, unless the event branches alone tell otherwise."""
        cut = self.early_cut
        if not cut or not all(_is_event_branch(name, chunk) for name in names_in(cut)):
            return np.ones(chunk.size, bool)
        with blame("events.cut", cut):
            return truth(per_event(evaluate(cut, Branches(chunk)), chunk))


def _is_event_branch(name: str, chunk: Chunk) -> bool:
    if name in Particles.model_fields or not chunk.has(name):
        return False
    column = chunk.get(name)
    return column.offsets is None and column.values.ndim == 1


def select_only(chunk: Chunk, config: Config, tables: Tables, backend: str = "numpy") -> Selected:
    """The selection alone, for a look at some events. Nothing is counted."""
    return Selected(
        Lists(chunk, np.arange(chunk.size)),
        definition_of(config).sets,
        tables,
        load_backend(backend),
        Counter(),
    )
