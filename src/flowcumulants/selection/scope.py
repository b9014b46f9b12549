"""What names mean in a chunk: its branches, and the particles' kinematics."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from functools import cached_property
from typing import Any, TypeVar
from weakref import WeakMethod

import numpy as np

from ..backends.backend import Backend
from ..config import Particles
from ..core import species
from ..core.columns import Chunk, Column, Tally
from ..core.hints import Array
from ..errors import BadFileError, FlowError
from ..expressions.branches import Branches, blame, per_event
from ..expressions.evaluate import evaluate, real, spread, truth, whole
from ..expressions.parse import flow_vectors_in, names_in
from ..math import kinematics

_T = TypeVar("_T")
_ALWAYS_OURS = ("phi", "pt", "y")
_LARGEST_RAPIDITY = 99  # from here on it is a placeholder


class Scope(Branches):
    """One detector's particles. Here phi, pt, y and the other keys of [particles] are names too."""

    def __init__(self, chunk: Chunk, keys: Particles, section: str) -> None:
        counts = None
        if keys.counter:
            with blame(f"{section}.counter", keys.counter):
                counts = whole(
                    per_event(evaluate(keys.counter, Branches(chunk)), chunk), "a counter"
                )
                if counts.min(initial=0) < 0:
                    raise BadFileError(f"the counter is negative: {counts.min()}.")
        super().__init__(chunk, counts)
        self.keys, self.section = keys, section
        self.unknown: Tally = (
            Counter()
        )  # the particles whose mass or charge their code does not tell
        self.multiplicity: Array | None = None
        self._flow_vector: Callable[[], Callable[[str, int], Array] | None] = lambda: None
        self._quantities: dict[str, Array] = {}
        self._remembered: dict[Hashable, Any] = {}
        anchor = "phi" if keys.phi else "px"
        with blame(f"{section}.{anchor}", getattr(keys, anchor)):
            column = evaluate(getattr(keys, anchor), Branches(chunk, counts))
            if column.offsets is None:
                raise FlowError(
                    "a list of particles per event is needed, but this is one number. "
                    "For a tree with one row per particle, set input.event_index."
                )
            if counts is not None and not np.array_equal(np.diff(column.offsets), counts):
                raise BadFileError(
                    f"branches of unequal length: the lists differ from the counter {keys.counter}."
                )
        self.offsets: Array = column.offsets
        self.size = int(self.offsets[-1])
        self._as_read = {anchor: column.values}

    @property
    def origin(self) -> "Scope":
        """The list that these particles are. Scopes with one origin have the same particles in the same order."""
        return self

    def begin(self, flow_vector: Callable[[str, int], Array]) -> None:
        """Start on a config. `multiplicity` and q() are its own; all else can serve several."""
        self.multiplicity, self._flow_vector = (
            None,
            WeakMethod(flow_vector),
        )  # a cycle would keep the batch in memory

    def reduced_flow_vector(self, name: str, harmonic: int) -> Column:
        if (flow_vector := self._flow_vector()) is None:
            return super().reduced_flow_vector(name, harmonic)
        return Column(flow_vector(name, harmonic))

    def remembered(self, name: Hashable, texts: Iterable[str], make: Callable[[], _T]) -> _T:
        """What `make` gives, made only once unless one of the expressions `texts` depends on the config."""
        if name not in self._remembered:
            if any("multiplicity" in names_in(text) or flow_vectors_in(text) for text in texts):
                return make()
            self._remembered[name] = make()
        return self._remembered[name]

    def names_in(self, texts: Iterable[str]) -> list[str]:
        return sorted({name for text in texts for name in names_in(text) if self.knows(name)})

    def knows(self, name: str) -> bool:
        return self._is_ours(name) or super().knows(name)

    def column(self, name: str, quoted: bool) -> Column:
        if not (quoted or self.knows(name)):
            ours = [key for key in (*Particles.model_fields, "multiplicity") if self._is_ours(key)]
            try:
                return super().column(name, quoted)
            except FlowError as error:
                raise type(error)(
                    f"{error} Besides branches, you can use {', '.join(ours)}."
                ) from None
        if quoted or not self._is_ours(name):
            return super().column(name, quoted)
        if name == "multiplicity" and self.multiplicity is not None:
            return Column(self.multiplicity)
        return Column(self.as_read(name) if name in _ALWAYS_OURS else self[name], self.offsets)

    def _is_ours(self, name: str) -> bool:
        if (
            name in Particles.model_fields
            and name not in ("cut", "counter")
            and getattr(self.keys, name)
        ):
            return True
        derivable = (name == "multiplicity" and self.multiplicity is not None) or self._recipe(
            name
        ) is not None
        return derivable and (name in _ALWAYS_OURS or not self.chunk.has(name))

    def __getitem__(self, name: str) -> Array:
        """A quantity for each particle, as given or derived from what is given."""
        if name not in self._quantities:
            if text := getattr(self.keys, name):
                values = self.as_read(name)
                with blame(f"{self.section}.{name}", text):
                    values = whole(values, "a species") if name == "species" else real(values)
            else:
                recipe = self._recipe(name)
                with np.errstate(all="ignore"):
                    values = recipe() if recipe else np.zeros(self.size)
            self._quantities[name] = values
        return self._quantities[name]

    def as_read(self, name: str) -> Array:
        """The same numbers, but perhaps in single precision, which is quicker to look through."""
        text = getattr(self.keys, name)
        if not text:
            return self.as_read("eta") if name == "y" and self.keys.y_is_eta else self[name]
        if name not in self._as_read:
            with blame(f"{self.section}.{name}", text):
                self._as_read[name] = self._per_particle(
                    evaluate(text, Branches(self.chunk, self.counts))
                )
        return self._as_read[name]

    def extremes(self, values: Array) -> tuple[float, float]:
        """The least and the greatest of some values; NaN if any is."""

        def find() -> tuple[Array, tuple[float, float]]:
            """The array is kept too, so that no other gets its id."""
            return values, (float(values.min()), float(values.max())) if values.size else (1.0, 1.0)

        return self.remembered(("extremes", id(values)), [], find)[1]

    def _recipe(self, name: str) -> Callable[[], Array] | None:
        keys = self.keys
        along_beam = bool(keys.pz) and keys.has("pt")
        match name:
            case "phi":
                return lambda: kinematics.azimuth(self["px"], self["py"])
            case "pt" if keys.px and keys.py:
                return lambda: kinematics.transverse_momentum(self["px"], self["py"])
            case "eta" if along_beam:
                return lambda: kinematics.pseudorapidity(self["pt"], self["pz"])
            case "eta" if keys.y and keys.y_is_eta:
                return lambda: self["y"]
            case "y" if along_beam and keys.energy:
                return lambda: kinematics.rapidity_from_energy(self["pz"], self["energy"])
            case "y" if along_beam and (keys.mass or keys.species):
                return lambda: kinematics.rapidity_from_mass(self["pt"], self["pz"], self["mass"])
            case "y" if keys.eta and keys.mass and keys.has("pt"):
                return lambda: kinematics.rapidity_from_eta(self["pt"], self["eta"], self["mass"])
            case "y" if along_beam or keys.eta:
                return lambda: self["eta"]
            case "mass" | "charge" if keys.species:
                return lambda: self._from_code(name)
        return None

    def _from_code(self, name: str) -> Array:
        codes, places = self.species
        table = np.array([getattr(species, name)(int(code)) for code in codes], float)
        for place in np.flatnonzero(np.isnan(table)):
            self.unknown["unknown", name, str(codes[place])] += int((places == place).sum())
        return table[places]

    @cached_property
    def species(self) -> tuple[Array, Array]:
        """The species that occur, and each particle's place among them."""
        return species.distinct(self["species"])

    @cached_property
    def has_placeholder_y(self) -> Array:
        return (np.abs(self["y"]) >= _LARGEST_RAPIDITY) & np.isfinite(self["y"])

    @cached_property
    def usable(self) -> Array | None:
        """The particles that have an azimuth; None if all have."""
        ranges = {
            "phi": (-np.inf, np.inf),
            "pt": (0, np.inf),
            "y": (-_LARGEST_RAPIDITY, _LARGEST_RAPIDITY),
        }
        usable = None
        for name, (low, high) in ranges.items():
            if name == "phi" or self.keys.has(name):
                least, greatest = self.extremes(self.as_read(name))
                if not low < least <= greatest < high:
                    inside = (self.as_read(name) > low) & (self.as_read(name) < high)
                    usable = inside if usable is None else usable & inside
        return usable

    def content(self, backend: Backend) -> Array:
        """A hash of each event's azimuths, before any cut."""

        def hashes() -> Array:
            if self.usable is None:
                return backend.hash_lists(self.as_read("phi"), self.offsets)
            index, offsets = backend.indices_within(self.usable, self.offsets)
            return backend.hash_lists(self.as_read("phi")[index], offsets)

        return self.remembered(("content",), [], hashes)

    def _per_particle(self, column: Column) -> Array:
        values = spread(column, self.offsets)
        return values if values.ndim else np.full(self.size, values)

    def particles(self, key: str, text: str) -> Array:
        """An expression's value for each particle."""
        with blame(key, text):
            return self.remembered(text, [text], lambda: self._per_particle(evaluate(text, self)))

    def finite(self, key: str, text: str) -> Array:
        """An expression's value for each particle, or 0 where that is not finite."""
        values = self.particles(key, text)
        if text in _ALWAYS_OURS and self.usable is None:
            return values
        return self.remembered(
            ("finite", text), [text], lambda: np.nan_to_num(real(values), posinf=0, neginf=0)
        )

    def map_cells(self, ranges: Array, shape: tuple[int, ...], backend: Backend) -> Array:
        """Each particle's place in a flat map of hits."""
        return self.remembered(
            ("cells", ranges.tobytes(), shape),
            [],
            lambda: backend.map_cells(*map(self.as_read, _ALWAYS_OURS), ranges, shape),  # type: ignore[call-arg, arg-type]
        )

    def passing(self, key: str, text: str | None) -> Array | None:
        return None if text is None else truth(self.particles(key, text))

    def events(self, key: str, text: str) -> Array:
        """An expression's value for each event."""
        with blame(key, text):
            return per_event(evaluate(text, self), self.chunk)
