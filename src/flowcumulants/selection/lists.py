"""The particle lists of one batch. Configs that share a reading share them, with all that is made from them."""

import weakref
from collections import Counter

import numpy as np

from ..backends.differences import Earlier
from ..config import Config, Particles
from ..core.columns import Chunk, Picked, Tally
from ..core.hints import Array
from ..expressions.evaluate import truth
from .events import early_cut
from .matching import matches
from .own_mass import WithMass
from .placeholders import Placeholders
from .scope import Scope

_WORTH_PICKING = (
    0.7  # with a larger share of the events kept, copying them costs more than masking the rest
)


class Lists:
    def __init__(
        self, chunk: Chunk, event_numbers: Array, shared: bool = False, uncut: "Lists | None" = None
    ) -> None:
        self.earlier = Earlier() if shared else None
        self.chunk, self.event_numbers = chunk, event_numbers
        self._uncut = uncut and weakref.proxy(uncut)  # a cycle would keep the batch in memory
        self._scopes: dict[Particles, Scope] = {}
        self._with_mass: dict[tuple[Particles, Particles], WithMass] = {}
        self._matches: dict[tuple[int, int], Array] = {}
        self._placeholders: dict[int, Placeholders] = {}
        self._cut: dict[tuple[str, Particles], Lists | None] = {}

    def scope(self, keys: Particles, section: str = "particles") -> Scope:
        if keys not in self._scopes:
            self._scopes[keys] = Scope(self.chunk, keys, section)
        return self._scopes[keys]

    def with_mass(self, main: Scope, keys: Particles, key: str) -> WithMass:
        """The main list as the set under the config's `key` sees it."""
        if (main.keys, keys) not in self._with_mass:
            self._with_mass[main.keys, keys] = WithMass(main, keys, key)
        scope = self._with_mass[main.keys, keys]
        scope.multiplicity = main.multiplicity
        return scope

    def after_cut(self, config: Config, tally: Tally) -> "Lists":
        """Without the events that fail the event cut, where dropping them before any work on particles pays."""
        cut, keys = early_cut(config), config.particles
        if cut is None or keys is None:
            return self
        if (cut, keys) not in self._cut:
            kept = truth(self.scope(keys).events("events.cut", cut))
            worth_it = kept.sum() < _WORTH_PICKING * len(kept)
            self._cut[cut, keys] = (
                Lists(Picked(self.chunk, kept), self.event_numbers[kept], bool(self.earlier), self)
                if worth_it
                else None
            )
        remaining = self._cut[cut, keys] or self
        if dropped := self.chunk.size - remaining.chunk.size:
            tally.update(
                Counter(
                    {("events", "read"): dropped, ("events", "left out", "events.cut"): dropped}
                )
            )
        return remaining

    def dropped_particles(self, keys: Particles) -> int:
        """How many particles `after_cut` dropped with their events."""
        own = self.scope(keys)
        return self._uncut.scope(keys, own.section).size - own.size if self._uncut else 0

    def matches(self, own: Scope, other: Scope) -> Array:
        """For each particle of one list, its place in the other, or -1."""
        own = own.origin
        other = other.origin
        key = id(own), id(other)
        if key not in self._matches:
            if own.size <= other.size:
                self._matches[key] = matches(own, other)
            else:
                theirs = self.matches(other, own)
                self._matches[key] = np.full(own.size, -1)
                self._matches[key][theirs[theirs >= 0]] = np.flatnonzero(theirs >= 0)
        return self._matches[key]

    def placeholders(self, scope: Scope) -> Placeholders:
        return self._placeholders.setdefault(id(scope), Placeholders(scope))
