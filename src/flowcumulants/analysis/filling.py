"""From a chunk of events to sums: select, make the power sums, and fill the blocks."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from ..backends.backend import Backend, load_backend
from ..backends.power_sums import PowerSums
from ..config import Config, Particles
from ..core.caching import BatchCache
from ..core.columns import Chunk, EventRange, offsets_of
from ..core.hints import Array
from ..core.memory import keep_freed_memory
from ..expressions.branches import Branches, blame, per_event
from ..expressions.evaluate import evaluate, truth
from ..expressions.parse import names_in
from ..observables.framework.base import Blocks
from ..selection.events import early_cut
from ..selection.factors import Tables
from ..selection.lists import Lists
from ..selection.scope import Scope
from ..selection.selected import Selected
from ..selection.selecting import select
from ..sums.blocks import check_size
from ..sums.contents import NOMINAL, Contents, Part
from .control import fill_control
from .definition import Definition, definition_of, part_configs
from .migration import NominalEvents
from .positions import fill_positions

# A batch is large enough that Python's share of the time is small, and yet of bounded memory.
_PARTICLES_AT_ONCE = 2**20
_EVENTS_AT_ONCE = 2**13
_BYTES_AT_ONCE = 2**25  # of the events' values, and of the rows that they go into
_EVENTS_TO_JUDGE_BY = 64


def events_at_once(chunk: Chunk, config: Config) -> int:
    """Choose the size of a batch, from the number of particles in the chunk's first events."""
    assert config.particles is not None
    events = min(chunk.size, _EVENTS_TO_JUDGE_BY)
    particles = Scope(EventRange(chunk, 0, events), config.particles, "particles").size
    fitting = _PARTICLES_AT_ONCE * events // max(particles, 1)
    return max(1, min(_EVENTS_AT_ONCE, fitting))


@contextmanager
def batch_of(
    chunk: Chunk, start: int, stop: int, first_event: int, configs: int
) -> Iterator[Lists]:
    """Open a range of a chunk's events for some number of configs, and free its arrays afterwards.

    `first_event` is the number that the chunk's first event has in its file.
    """
    keep_freed_memory()
    cache = BatchCache(has_several_configs=configs > 1)
    try:
        yield Lists(EventRange(chunk, start, stop), first_event + np.arange(start, stop), cache)
    finally:
        cache.clear()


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
        """By the name of their part of the sums. The nominal one comes first."""
        configs = part_configs(self.config) | self.further
        return {name: definition_of(config) for name, config in configs.items()}

    @cached_property
    def early_cut(self) -> str | None:
        """The event cut that needs no particles, if all configs have the same one."""
        cuts = {early_cut(definition.config) for definition in self.definitions.values()}
        return cuts.pop() if len(cuts) == 1 else None

    def __getstate__(self) -> dict[str, Any]:
        """A worker builds the definitions itself."""
        return {key: value for key, value in vars(self).items() if key != "definitions"}

    @property
    def backend(self) -> Backend:
        return load_backend(self.backend_name)

    def empty(self) -> Contents:
        return Contents(self.config, {name: Part() for name in self.definitions})

    def fill(self, chunk: Chunk, contents: Contents, first_event: int = 0) -> None:
        """Add the chunk's events to the contents. `first_event` is where it starts in its file."""
        for part in contents.parts.values():
            part.tally.update(chunk.tally)
        for start, stop in self._batches(chunk):
            with batch_of(chunk, start, stop, first_event, len(self.definitions)) as lists:
                self._fill_parts(lists, contents)

    def _fill_parts(self, lists: Lists, contents: Contents) -> None:
        """Fill the nominal part first, since the others start from what it leaves in the cache."""
        variations = [self.definitions[name].config for name in self.config.variations]
        for name, definition in self.definitions.items():
            part = contents.parts[name]
            is_variation = name in self.config.variations
            selected = select(lists, definition.sets, self.tables, self.backend, part.tally)
            if name == NOMINAL and variations:
                nominal_events = NominalEvents(selected, variations)
            elif is_variation:
                nominal_events.compare(selected, part.tally)
            if name == NOMINAL:
                fill_control(selected, part)
            if not selected.events:
                continue
            check_size(contents.bytes + _BYTES_AT_ONCE)  # with what this batch may add
            with np.errstate(all="ignore"):
                self._fill_part(definition, selected, part, is_variation)
                fill_positions(selected, part)
            if name == NOMINAL:
                contents.fingerprint = (contents.fingerprint + selected.fingerprint) % 2**64

    def _fill_part(
        self, definition: Definition, selected: Selected, part: Part, is_variation: bool
    ) -> None:
        declarations = definition.declarations
        power_sums = PowerSums(declarations.plan, selected, self.backend)
        nominal = self.definitions[NOMINAL].sets if is_variation else None
        blocks = Blocks(declarations, selected, part, nominal)
        blocks.add_totals(power_sums)
        for observable in definition.observables:
            observable.fill(power_sums, blocks)
        blocks.close()

    def _batches(self, chunk: Chunk) -> Iterator[tuple[int, int]]:
        """Cut the chunk into ranges of events that each cost about the same."""
        size = min(events_at_once(chunk, self.config), _BYTES_AT_ONCE // self._bytes_per_event)
        size = max(size, 1)
        if chunk.size <= size:
            return iter([(0, chunk.size)])
        costly_so_far = offsets_of(self._costly_events(chunk))
        costly = costly_so_far[-1]
        batches = max(1, round(costly / size))
        boundaries = np.searchsorted(costly_so_far, costly * np.arange(1, batches) // batches)
        return pairwise([0, *boundaries.tolist(), chunk.size])

    @property
    def _bytes_per_event(self) -> int:
        """With many groups, each event of a batch may go into a row of its own."""
        events = self.config.events
        nominal = self.definitions[NOMINAL]
        values = 32 * len(nominal.declarations.plan.programs.for_events.outputs)
        has_many_groups = events.run or events.vertex or events.narrow
        return values + nominal.row_bytes if has_many_groups else values

    def _costly_events(self, chunk: Chunk) -> Array:
        """Mask the events that will cost any work: all, unless their own branches say otherwise."""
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
