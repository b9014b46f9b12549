"""Which events and particles are used, with an account of those that are not."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, reduce

import numpy as np

from ..columns import Chunk, sum_lists
from ..config import Config
from ..errors import FlowError
from ..expressions.branches import blame
from ..expressions.evaluate import real, truth, whole
from ..expressions.parse import names_in
from ..hints import Array
from ..layout import Layout
from ..math import random
from .factors import Factors, Tables
from .scope import Scope

_WIDEST_RADIANS = 4 * np.pi + 0.1  # an angle plus a reaction plane, not wrapped
_LARGEST_RADIANS = 1e4


class Sieve:
    """A mask that narrows step by step, and counts what each step takes away."""

    def __init__(self, size: int, tally: Counter[str], section: str) -> None:
        self.mask, self.count = np.ones(size, bool), size
        self._tally, self._section = tally, section
        self.mark("read")

    def keep(self, passing: Array | None, otherwise: str) -> None:
        if passing is not None:
            self.mask = self.mask & passing
            before, self.count = self.count, int(np.count_nonzero(self.mask))
            if before > self.count:
                self._tally[f"{self._section}/left out/{otherwise}"] += before - self.count

    def mark(self, stage: str) -> None:
        self._tally[f"{self._section}/{stage}"] += self.count


class Subset:
    """Some of a detector's particles, in the events that are used."""

    def __init__(self, scope: Scope, sieve: Sieve, events: Array) -> None:
        self.scope, self.mask, self.size = scope, sieve.mask, sieve.count
        self.index = None if sieve.count == scope.size else np.flatnonzero(sieve.mask)
        starts = scope.offsets[np.append(np.flatnonzero(events), len(events))]
        self.offsets = starts if self.index is None else np.searchsorted(self.index, starts)
        self.angles: Array | None = None
        self._taken: dict[int, tuple[Array, Array]] = {}

    def take(self, values: Array) -> Array:
        """This subset's share of an array over all the detector's particles."""
        if id(values) not in self._taken:
            share = np.ascontiguousarray(values) if self.index is None else values.take(self.index, mode="clip")
            self._taken[id(values)] = (values, share)
        return self._taken[id(values)][1]

    def __getitem__(self, name: str) -> Array:
        return self.take(self.scope[name])

    @cached_property
    def phi(self) -> Array:
        """The azimuths, rotated."""
        phi = self["phi"]
        if self.size:
            low, high = phi.min(), phi.max()
            if high - low > _WIDEST_RADIANS or max(high, -low) > _LARGEST_RADIANS:
                raise FlowError(
                    f"φ runs from {low:.4g} to {high:.4g}, which cannot be radians. If it is in degrees, write "
                    f'phi = "radians({self.scope.keys.phi})". If some values are placeholders, cut them away.'
                )
        return phi if self.angles is None else phi + np.repeat(self.angles, np.diff(self.offsets))


@dataclass
class Tracks:
    """Particles with what the sums need of them. A factor of None is 1."""

    subset: Subset
    correction: Array | None  # c
    weights: list[Array | None]  # w, for each of the layout's weights
    presence: Array | None  # c for those in the generating function, 0 for the others
    sides: list[Array | None]  # 1 on that side of the gap, else 0
    overlaps: bool = True  # whether any can be in the generating function


@dataclass
class Selected:
    groups: Array  # centrality class, run and narrow class, as (3, events)
    hashes: Array
    reference: Tracks
    interest: dict[str, Tracks] = field(default_factory=dict)


def times(*factors: Array | None) -> Array | None:
    given = [factor for factor in factors if factor is not None]
    return reduce(np.multiply, given) if given else None


def _counts(mask: Array, offsets: Array) -> Array:
    return np.diff(offsets) if mask.all() else sum_lists(mask.view(np.uint8), offsets, np.int32).astype(np.int64)


class Selector:
    """Applies a config's cuts, weights and random choices to one chunk."""

    def __init__(self, chunk: Chunk, layout: Layout, tables: Tables, tally: Counter[str]) -> None:
        assert layout.config.particles is not None
        self.chunk, self.layout, self.tables, self.tally = chunk, layout, tables, tally
        self.config: Config = layout.config
        self.scope = Scope(chunk, layout.config.particles, "particles", tally)
        self.events = Sieve(chunk.size, tally, "events")
        self.groups = np.zeros((3, chunk.size), np.int64)

    def select(self, hash_lists: Callable[[Array, Array], Array]) -> Selected:
        scope, reference = self.scope, self.config.reference
        sieve = self._candidates(scope, "particles", "reference.cut", reference.cut)
        scope.extra["multiplicity"] = _counts(sieve.mask, scope.offsets)
        self._classify()
        self._in_kept_events(sieve, scope, "in events left out")
        sieve.mark("selected")

        factors = Factors(scope, sieve.mask, self.groups[1], self.tables, self.tally)
        correction = self._correct(sieve, factors.correction("reference.correction", reference.correction))
        weights = [factors.weight("reference.weight", weight) for weight in self.layout.weights]
        weights = [self._finite(sieve, weight) for weight in weights]
        self._outside_gap(sieve, scope)
        same = sieve.count == scope.extra["multiplicity"][self.events.mask].sum()
        wanted = self._require_enough(scope.extra["multiplicity"] if same else _counts(sieve.mask, scope.offsets))
        self._in_kept_events(sieve, scope, "in events with too few")

        subset = Subset(scope, sieve, self.events.mask)
        hashes = random.seeded(self._content(subset, hash_lists), self.config.events.seed)
        subset.angles = random.angles(hashes) if self.config.events.rotate else None
        drawn = None if wanted is None else random.draw(hashes, subset.offsets, wanted) * 1.0
        if wanted is not None:
            self.tally["particles/left out/not drawn"] += subset.size - int(wanted.sum())
        self.tally["particles/used"] += subset.size if wanted is None else int(wanted.sum())
        self.events.mark("used")

        c = None if correction is None else subset.take(correction)
        taken = [None if weight is None else subset.take(weight) for weight in weights]
        tracks = Tracks(subset, c, taken, times(c, drawn), self._sides(subset))
        selected = Selected(self.groups[:, self.events.mask], hashes, tracks)
        for name in self.config.differential:
            selected.interest[name] = self._interest(name, tracks, weights)
        return selected

    def _candidates(self, scope: Scope, section: str, key: str, cut: str | None) -> Sieve:
        sieve = Sieve(scope.size, self.tally, section)
        if scope.keys.has("pt") and not scope.usable.all():
            sieve.keep(~(scope["pt"] < 0), "pT is negative")
        sieve.keep(scope.usable, "pT = 0 or a value not finite")
        sieve.keep(scope.passing(f"{scope.section}.cut", scope.keys.cut), "particles.cut")
        sieve.keep(scope.passing(key, cut), key)
        return sieve

    def _classify(self) -> None:
        """Apply the event cut, and give each event its run and classes."""
        settings, scope, events = self.config.events, self.scope, self.events
        if settings.cut:
            events.keep(truth(scope.events("events.cut", settings.cut)), "events.cut")
        if centrality := settings.centrality:
            value = real(scope.events("events.centrality.value", centrality.value))
            self.groups[0] = np.searchsorted(centrality.edges, value, side="right") - 1
            events.keep((value >= centrality.edges[0]) & (value < centrality.edges[-1]), "in no centrality class")
            self._note_own_multiplicity(centrality.value)
        if settings.run:
            self._label(1, "events.run", settings.run, scope.events("events.run", settings.run))
        if narrow := settings.narrow:
            value = real(scope.events("events.narrow.value", narrow.value))
            self._label(2, "events.narrow.value", narrow.value, np.floor(value / narrow.width))
            self._note_own_multiplicity(narrow.value)

    def _label(self, row: int, key: str, text: str, values: Array) -> None:
        self.events.keep(np.isfinite(values), f"{key} has no value")
        with blame(key, text):
            self.groups[row, self.events.mask] = whole(values[self.events.mask], "a label")

    def _note_own_multiplicity(self, text: str) -> None:
        """Count the events whose class is made from the very particles that are analysed."""
        scope, own = self.scope, np.zeros(self.chunk.size, bool)
        for name in filter(scope.knows, names_in(text)):
            column = scope.column(name, False)
            if column.offsets is None and column.values.ndim == 1:
                own |= (column.values == np.diff(scope.offsets)) | (column.values == scope.extra["multiplicity"])
            elif column.offsets is not None and not self.chunk.rows_are_particles:
                own |= np.array_equal(column.offsets, scope.offsets)
            own |= "refmult" in name.lower()
        self.tally["hints/class from own multiplicity"] += int((own & self.events.mask).sum())

    def _in_kept_events(self, sieve: Sieve, scope: Scope, otherwise: str) -> None:
        if self.events.count < self.chunk.size:
            sieve.keep(np.repeat(self.events.mask, np.diff(scope.offsets)), otherwise)

    @staticmethod
    def _correct(sieve: Sieve, correction: Array | None) -> Array | None:
        if correction is not None:
            sieve.keep((correction > 0) & (correction < np.inf), "correction zero, infinite or unknown")
        return correction

    @staticmethod
    def _finite(sieve: Sieve, weight: Array | None) -> Array | None:
        """The weight, safe to multiply by zero for particles that are only of interest."""
        if weight is None or (finite := np.isfinite(weight)).all():
            return weight
        sieve.keep(finite, "weight not finite")
        return np.where(finite, weight, 0.0)

    def _outside_gap(self, sieve: Sieve, scope: Scope) -> None:
        if (gap := self.config.reference.gap) is not None:
            sieve.keep(np.abs(scope["y"]) > gap / 2, "inside the gap")

    def _sides(self, subset: Subset) -> list[Array | None]:
        return [None] if self.layout.sides == 1 else [(subset["y"] < 0) * 1.0, (subset["y"] > 0) * 1.0]

    def _require_enough(self, counts: Array) -> Array | None:
        """Leave out events with too few particles. For a fixed M, return it for each that stays."""
        multiplicity = self.config.reference.multiplicity
        if multiplicity == "all":
            if self.layout.method != "qcumulant":
                self.events.keep(counts >= self.config.highest_order, "fewer particles than the highest order")
            return None
        wanted = np.broadcast_to(multiplicity, len(self.config.classes)).take(self.groups[0], mode="clip")
        self.events.keep(counts >= wanted, "fewer particles than M")
        return wanted[self.events.mask]

    def _content(self, subset: Subset, hash_lists: Callable[[Array, Array], Array]) -> Array:
        """A hash of each event's reference azimuths; of all its azimuths if there are none."""
        content = hash_lists(subset["phi"], subset.offsets)
        empty = np.diff(subset.offsets) == 0
        if empty.any():
            usable = np.flatnonzero(self.scope.usable)
            everything = hash_lists(self.scope["phi"][usable], np.searchsorted(usable, self.scope.offsets))
            content[empty] = everything[self.events.mask][empty]
        return content

    def _interest(self, name: str, reference: Tracks, weights: list[Array | None]) -> Tracks:
        selection, key = self.config.differential[name], f"differential.{name}"
        scope = self.scope
        if selection.particles:
            scope = Scope(self.chunk, selection.particles, f"{key}.particles", self.tally)
            self._refuse_same_particles(scope, key)
        sieve = self._candidates(scope, f"selections/{name}", f"{key}.cut", selection.cut)
        self._in_kept_events(sieve, scope, "in events left out")
        sieve.mark("selected")
        factors = Factors(scope, sieve.mask, self.groups[1], self.tables, self.tally)
        correction = self._correct(
            sieve,
            factors.correction(f"{key}.correction", self.config.correction_of(name), map_owner(self.config, name)),
        )
        self._outside_gap(sieve, scope)
        sieve.mark("used")

        theirs = reference.subset
        same = scope is self.scope and sieve.count == theirs.size and np.array_equal(sieve.mask, theirs.mask)
        subset = theirs if same else Subset(scope, sieve, self.events.mask)
        subset.angles = theirs.angles
        c = None if correction is None else subset.take(correction)
        if same:
            return Tracks(subset, c, reference.weights, reference.presence, reference.sides)
        shared = subset.take(theirs.mask) if scope is self.scope else None
        if shared is None or not shared.any():
            return Tracks(subset, c, [None] * len(reference.weights), None, self._sides(subset), overlaps=False)
        if reference.presence is None:
            presence = None if shared.all() else shared * 1.0
        else:
            presence = np.zeros(scope.size)
            presence[theirs.mask] = reference.presence
            presence = subset.take(presence)
        taken = [None if weight is None else subset.take(weight) for weight in weights]
        return Tracks(subset, c, taken, presence, self._sides(subset))

    def _refuse_same_particles(self, scope: Scope, key: str) -> None:
        """Another detector's particles are never divided out, so they must not be the reference's."""
        ours = self.scope
        equal = scope.size > 1 and np.array_equal(scope.offsets, ours.offsets)
        if equal and np.array_equal(scope["phi"], ours["phi"], equal_nan=True):
            raise FlowError(
                f"{key}.particles has the same azimuths as [particles], so each particle would be correlated "
                f"with itself. Drop {key}.particles, and select with {key}.cut."
            )


def map_owner(config: Config, name: str) -> str:
    """Whose acceptance map describes a selection: the reference's, if its particles are the same."""
    selection = config.differential[name]
    return "reference" if selection.particles is None and selection.cut == config.reference.cut else name
