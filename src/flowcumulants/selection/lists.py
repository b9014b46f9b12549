"""The particle lists of one batch. Configs that share a reading share the lists."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..config import Config, Particles
from ..core.caching import BatchCache
from ..core.columns import Chunk, Picked, Tally
from ..core.hints import Array
from ..expressions.evaluate import truth
from .events import early_cut
from .matching import matches
from .own_mass import WithMass
from .placeholders import Placeholders
from .scope import Scope
from .sets import MAIN_LIST, ParticleSet

# With a larger share of the events kept, copying them costs more than masking the others.
_WORTH_PICKING = 0.7


@lru_cache(maxsize=1024)
def _without_cut(keys: Particles) -> Particles:
    return keys.model_copy(update={"cut": None})


@dataclass(frozen=True, eq=False)
class Lists:
    """Some events, whose lists of particles are read when they are first asked for."""

    chunk: Chunk
    event_numbers: Array  # (event,): each event's number in its file
    cache: BatchCache
    uncut: "Lists | None" = None  # the events that `after_cut` has picked these from

    def scope(self, keys: Particles, section: str = "particles") -> Scope:
        """Give the list that a table of the config describes.

        A list holds its particles before any cut. So variations of particles.cut share the main
        list, with all that has been computed from it.
        """
        is_main = section == "particles"
        if is_main:
            keys = _without_cut(keys)
        key = ("list", self, keys, is_main)
        return self.cache.get(key, lambda: Scope(self.chunk, keys, section, self.cache))

    def scope_of(self, particle_set: ParticleSet, main: Scope) -> Scope:
        """Give the list that a set lies in, as the set's expressions see it."""
        keys = particle_set.keys
        assert keys is not None
        if particle_set.has_own_mass:
            uncut = _without_cut(keys)
            key = ("with mass", main, uncut)
            scope = self.cache.get(key, lambda: WithMass(main, uncut, particle_set.key))
            scope.multiplicity = main.multiplicity
            return scope
        if particle_set.particle_list == MAIN_LIST:
            return main
        return self.scope(keys, f"{particle_set.key}.particles")

    def after_cut(self, config: Config, tally: Tally) -> "Lists":
        """Drop the events that fail the event cut, if that pays, before any work on particles."""
        cut = early_cut(config)
        keys = config.particles
        if cut is None or keys is None:
            return self
        key = ("after cut", self, cut, _without_cut(keys))
        remaining = self.cache.get(key, lambda: self._passing(cut, keys))
        dropped = self.chunk.size - remaining.chunk.size
        if dropped:
            tally["events", "read"] += dropped
            tally["events", "left out", "events.cut"] += dropped
        return remaining

    def _passing(self, cut: str, keys: Particles) -> "Lists":
        kept = truth(self.scope(keys).events("events.cut", cut))
        if kept.sum() >= _WORTH_PICKING * len(kept):
            return self
        return Lists(Picked(self.chunk, kept), self.event_numbers[kept], self.cache, self)

    def dropped_particles(self, scope: Scope) -> int:
        """Count the particles of a list that `after_cut` has dropped with their events."""
        if self.uncut is None:
            return 0
        return self.uncut.scope(scope.keys, scope.section).size - scope.size

    def matches(self, own: Scope, other: Scope) -> Array:
        """Find each particle of one list in the other, as (particle,): its index there, or -1."""
        own = own.origin
        other = other.origin
        return self.cache.get(("matches", own, other), lambda: self._matches(own, other))

    def _matches(self, own: Scope, other: Scope) -> Array:
        """Search from the shorter list, so that both directions agree."""
        if own.size <= other.size:
            return matches(own, other)
        in_own = self.matches(other, own)
        is_found = in_own >= 0
        in_other = np.full(own.size, -1)
        in_other[in_own[is_found]] = np.flatnonzero(is_found)
        return in_other

    def carried_over(self, values: Array, source: Scope, target: Scope) -> Array:
        """Give values of one list's particles to the same ones in another list; 0 to the rest."""
        if source.origin is target.origin:
            return values
        indices = self.matches(target, source)
        zero = np.zeros(1, values.dtype)
        key = ("carried over", values, indices)
        return self.cache.get(key, lambda: np.append(values, zero)[indices])

    def placeholders(self, scope: Scope) -> Placeholders:
        return self.cache.get(("placeholders", scope), lambda: Placeholders(scope))
