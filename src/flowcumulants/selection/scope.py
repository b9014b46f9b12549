"""What names mean in a chunk: its branches, and the kinematics of one list of particles."""

from collections import Counter
from collections.abc import Callable, Iterable
from functools import cached_property, lru_cache, partial
from typing import TypeVar

import numpy as np

from ..backends.backend import Backend
from ..config import Particles
from ..core import species
from ..core.caching import BatchCache, Key
from ..core.columns import Chunk, Column, Tally
from ..core.hints import Array
from ..errors import BadFileError, FlowError
from ..expressions.branches import Branches, blame, per_event
from ..expressions.conditions import conditions_in
from ..expressions.evaluate import evaluate, real, spread, truth, whole
from ..expressions.parse import flow_vectors_in, names_in
from ..math import kinematics

_Result = TypeVar("_Result")
_KINEMATICS = ("phi", "pt", "y")  # these names hide branches that have the same ones
_LARGEST_RAPIDITY = 99  # from here on it is a placeholder
_USABLE_RANGES = {
    "phi": (-np.inf, np.inf),
    "pt": (0, np.inf),
    "y": (-_LARGEST_RAPIDITY, _LARGEST_RAPIDITY),
}


@lru_cache(maxsize=4096)
def depends_on_config(text: str) -> bool:
    """Whether an expression needs more than the input: `multiplicity` or q() follow the cuts."""
    return "multiplicity" in names_in(text) or bool(flow_vectors_in(text))


def _counts(chunk: Chunk, counter: str, section: str) -> Array:
    """Read how much of each event's fixed-size arrays is filled, as (event,)."""
    with blame(f"{section}.counter", counter):
        values = per_event(evaluate(counter, Branches(chunk)), chunk)
        counts = whole(values, "a counter")
        if counts.min(initial=0) < 0:
            raise BadFileError(f"the counter is negative: {counts.min()}.")
    return counts


class Scope(Branches):
    """One detector's particles, before any cut. The keys of [particles] are names here too.

    Arrays over particles are flat: event i owns those from offsets[i] up to offsets[i + 1].

    Attributes:
        keys: The table that says which branches hold the particles.
        section: That table's name in the config, for errors.
        size: The number of particles.
        multiplicity: (event,), once the current config has selected its reference particles.
        unknown: Counts of the particles whose code does not tell their mass or charge.
    """

    def __init__(
        self, chunk: Chunk, keys: Particles, section: str, cache: BatchCache | None = None
    ) -> None:
        counts = _counts(chunk, keys.counter, section) if keys.counter else None
        super().__init__(chunk, counts)
        self.keys = keys
        self.section = section
        self.cache = cache or BatchCache()
        self.multiplicity: Array | None = None
        self.unknown: Tally = Counter()
        self._quantities: dict[str, Array] = {}
        self._as_read: dict[str, Array] = {}
        self.offsets = self._read_offsets("phi" if keys.phi else "px")
        self.size = int(self.offsets[-1])

    def _read_offsets(self, name: str) -> Array:
        """Read one quantity, whose lists then set the length of all others."""
        text = getattr(self.keys, name)
        with blame(f"{self.section}.{name}", text):
            column = evaluate(text, Branches(self.chunk, self.counts))
            if column.offsets is None:
                raise FlowError(
                    "a list of particles per event is needed, but this is one number. "
                    "For a tree with one row per particle, set input.event_index."
                )
            lengths = np.diff(column.offsets)
            if self.counts is not None and not np.array_equal(lengths, self.counts):
                raise BadFileError(
                    "branches of unequal length: the lists differ from the counter "
                    f"{self.keys.counter}."
                )
        self._as_read[name] = column.values
        return column.offsets

    @property
    def origin(self) -> "Scope":
        """The list that these particles are. Scopes with one origin have the same particles."""
        return self

    def begin_config(self, flow_vector: Callable[[str, int], Array]) -> None:
        """Forget the last config's `multiplicity`, and take the function that gives q()."""
        self.multiplicity = None
        self.cache.keep_for_this_config(("q", self), flow_vector)

    def cached(self, key: Key, texts: Iterable[str], make: Callable[[], _Result]) -> _Result:
        """Call `make` once for this list, unless one of its expressions depends on the config."""
        if any(map(depends_on_config, texts)):
            return make()
        return self.cache.get((self, *key), make)

    # The names that expressions can use

    def knows(self, name: str) -> bool:
        return self._is_quantity(name) or super().knows(name)

    def names_in(self, texts: Iterable[str]) -> list[str]:
        """List the quantities and branches that some expressions read."""
        names = {name for text in texts for name in names_in(text)}
        return sorted(filter(self.knows, names))

    def column(self, name: str, quoted: bool) -> Column:
        """Give a quantity or a branch. A quoted name is always a branch."""
        if quoted:
            return super().column(name, quoted)
        if not self._is_quantity(name):
            return self._branch(name)
        if name == "multiplicity" and self.multiplicity is not None:
            return Column(self.multiplicity)
        if name in _KINEMATICS:
            return Column(self.as_read(name), self.offsets)
        return Column(self[name], self.offsets)

    def _branch(self, name: str) -> Column:
        try:
            return super().column(name, False)
        except FlowError as error:
            if self.chunk.has(name):
                raise
            quantities = filter(self._is_quantity, (*Particles.model_fields, "multiplicity"))
            advice = f"Besides branches, you can use {', '.join(quantities)}."
            raise type(error)(f"{error} {advice}") from None

    def _is_quantity(self, name: str) -> bool:
        """Whether a name is given in [particles], or can be derived and is not that of a branch."""
        is_key = name in Particles.model_fields and name not in ("cut", "counter")
        if is_key and getattr(self.keys, name):
            return True
        is_counted = name == "multiplicity" and self.multiplicity is not None
        is_derivable = is_counted or self._recipe(name) is not None
        return is_derivable and (name in _KINEMATICS or not self.chunk.has(name))

    def reduced_flow_vector(self, name: str, harmonic: int) -> Column:
        flow_vector = self.cache.find(("q", self))
        if flow_vector is None:
            return super().reduced_flow_vector(name, harmonic)
        return Column(flow_vector(name, harmonic))

    # The particles' quantities

    def __getitem__(self, name: str) -> Array:
        """Give a quantity in double precision, as (particle,). One that cannot be known is 0."""
        if name not in self._quantities:
            self._quantities[name] = self._quantity(name)
        return self._quantities[name]

    def _quantity(self, name: str) -> Array:
        text = getattr(self.keys, name)
        if text:
            values = self.as_read(name)
            with blame(f"{self.section}.{name}", text):
                return whole(values, "a species") if name == "species" else real(values)
        recipe = self._recipe(name)
        with np.errstate(all="ignore"):
            return recipe() if recipe else np.zeros(self.size)

    def as_read(self, name: str) -> Array:
        """Give the same numbers, perhaps in single precision, which is quicker to look through."""
        text = getattr(self.keys, name)
        if not text:
            is_eta = name == "y" and self.keys.y_is_eta
            return self.as_read("eta") if is_eta else self[name]
        if name not in self._as_read:
            with blame(f"{self.section}.{name}", text):
                column = evaluate(text, Branches(self.chunk, self.counts))
                self._as_read[name] = self._per_particle(column)
        return self._as_read[name]

    def _recipe(self, name: str) -> Callable[[], Array] | None:
        """Say how to derive a quantity from those that are given; None if it cannot be done."""
        keys = self.keys
        has_momentum = bool(keys.pz) and keys.has("pt")
        match name:
            case "phi":
                return lambda: kinematics.azimuth(self["px"], self["py"])
            case "pt" if keys.px and keys.py:
                return lambda: kinematics.transverse_momentum(self["px"], self["py"])
            case "eta" if has_momentum:
                return lambda: kinematics.pseudorapidity(self["pt"], self["pz"])
            case "eta" if keys.y and keys.y_is_eta:
                return lambda: self["y"]
            case "y" if has_momentum and keys.energy:
                return lambda: kinematics.rapidity_from_energy(self["pz"], self["energy"])
            case "y" if has_momentum and (keys.mass or keys.species):
                return lambda: kinematics.rapidity_from_mass(self["pt"], self["pz"], self["mass"])
            case "y" if keys.eta and keys.mass and keys.has("pt"):
                return lambda: kinematics.rapidity_from_eta(self["pt"], self["eta"], self["mass"])
            case "y" if has_momentum or keys.eta:
                return lambda: self["eta"]
            case "mass" | "charge" if keys.species:
                return lambda: self._from_code(name)
        return None

    def _from_code(self, name: str) -> Array:
        """Look up the mass or the charge by the PDG code, and count the codes that do not tell."""
        codes, code_of_particle = self.species
        look_up = getattr(species, name)
        table = np.array([look_up(int(code)) for code in codes], float)
        for index in np.flatnonzero(np.isnan(table)):
            count = int((code_of_particle == index).sum())
            self.unknown["unknown", name, str(codes[index])] += count
        return table[code_of_particle]

    @cached_property
    def species(self) -> tuple[Array, Array]:
        """The codes that occur, and each particle's index among them."""
        return species.distinct(self["species"])

    def extremes(self, values: Array) -> tuple[float, float]:
        """Give the least and the greatest of some values; NaN if any is."""
        if not values.size:
            return 1.0, 1.0
        key = ("extremes", values)
        return self.cache.get(key, lambda: (float(values.min()), float(values.max())))

    @cached_property
    def usable(self) -> Array | None:
        """The mask of the particles with a sensible φ, pT and y; None if all have."""
        usable = None
        for name, (low, high) in _USABLE_RANGES.items():
            if name != "phi" and not self.keys.has(name):
                continue
            values = self.as_read(name)
            least, greatest = self.extremes(values)
            if low < least <= greatest < high:
                continue
            inside = (values > low) & (values < high)
            usable = inside if usable is None else usable & inside
        return usable

    @cached_property
    def has_no_negative_pt(self) -> Array:
        return ~(self["pt"] < 0)

    @cached_property
    def has_no_placeholder_y(self) -> Array:
        y = self["y"]
        return ~((np.abs(y) >= _LARGEST_RAPIDITY) & np.isfinite(y))

    def content(self, backend: Backend) -> Array:
        """Hash each event's azimuths, before any cut, as (event,)."""

        def hashes() -> Array:
            phi = self.as_read("phi")
            if self.usable is None:
                return backend.hash_lists(phi, self.offsets)
            indices, offsets = backend.indices_within(self.usable, self.offsets)
            return backend.hash_lists(phi[indices], offsets)

        return self.cache.get(("content", self), hashes)

    def map_cells(self, ranges: Array, shape: tuple[int, ...], backend: Backend) -> Array:
        """Find each particle's cell in a flat map of hits; see `Backend.map_cells`."""
        phi, pt, y = map(self.as_read, _KINEMATICS)
        key = ("cells", self, ranges.tobytes(), shape)
        return self.cache.get(key, lambda: backend.map_cells(phi, pt, y, ranges, shape))

    # The values of expressions. `key` is the config's key, which an error then names.

    def events(self, key: str, text: str) -> Array:
        """Evaluate an expression for each event, as (event,)."""
        with blame(key, text):
            return per_event(evaluate(text, self), self.chunk)

    def particles(self, key: str, text: str) -> Array:
        """Evaluate an expression for each particle, as (particle,)."""
        with blame(key, text):
            return self.cached(("values", text), [text], partial(self._values, text))

    def finite(self, key: str, text: str) -> Array:
        """Do the same, with 0 for a value that is not finite."""
        values = self.particles(key, text)
        if text in _KINEMATICS and self.usable is None:
            return values
        return self.cache.get(
            ("finite", values), lambda: np.nan_to_num(real(values), posinf=0, neginf=0)
        )

    def passing(self, key: str, cut: str | None) -> Array | None:
        """Give the mask of the particles that pass a cut; None without a cut.

        Each of its conditions is evaluated by itself, as sets and variations share most of them.
        """
        mask = None
        with blame(key, cut or ""):
            for text in conditions_in(cut):
                holds = self.cached(("holds", text), [text], partial(self._holds, text))
                mask = self.both(mask, holds)
        return mask

    def _values(self, text: str) -> Array:
        return self._per_particle(evaluate(text, self))

    def _holds(self, text: str) -> Array:
        return truth(self._values(text))

    def _per_particle(self, column: Column) -> Array:
        values = spread(column, self.offsets)
        return values if values.ndim else np.full(self.size, values)

    # Masks. None stands for all particles.

    def both(self, first: Array | None, second: Array | None) -> Array | None:
        """Give the mask of the particles that are in two masks."""
        if first is None:
            return second
        if second is None or second is first:
            return first
        return self.cache.get(("both", first, second), lambda: first & second)

    def in_events(self, events: Array | None) -> Array | None:
        """Turn a mask of events into the mask of their particles."""
        if events is None:
            return None
        events = self.cache.canonical(events)
        key = ("in events", self.origin, events)
        return self.cache.get(key, lambda: np.repeat(events, np.diff(self.offsets)))
