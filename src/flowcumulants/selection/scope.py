"""What names mean in a chunk: its branches, and the particles' kinematics."""

from collections import Counter
from collections.abc import Callable
from functools import cached_property

import numpy as np

from .. import species
from ..columns import Chunk, Column
from ..config import Particles
from ..errors import BadFileError, FlowError
from ..expressions.branches import Branches, blame, per_event
from ..expressions.evaluate import evaluate, real, spread, truth, whole
from ..hints import Array

_ALWAYS_OURS = ("phi", "pt", "y")


class Scope(Branches):
    """One detector's particles. Here phi, pt, y and the other keys of [particles] are names too."""

    def __init__(self, chunk: Chunk, keys: Particles, section: str, tally: Counter[str]) -> None:
        counts = None
        if keys.counter:
            with blame(f"{section}.counter", keys.counter):
                counts = whole(per_event(evaluate(keys.counter, Branches(chunk)), chunk), "a counter")
                if counts.min(initial=0) < 0:
                    raise BadFileError(f"the counter is negative: {counts.min()}.")
        super().__init__(chunk, counts)
        self.keys, self.section, self.tally = keys, section, tally
        self.extra: dict[str, Array] = {}  # values per event, by name
        self._quantities: dict[str, Array] = {}
        self._evaluated: dict[str, Array] = {}
        anchor = "phi" if keys.phi else "px"
        with blame(f"{section}.{anchor}", getattr(keys, anchor)):
            column = evaluate(getattr(keys, anchor), Branches(chunk, counts))
            if column.offsets is None:
                raise FlowError(
                    "a list of particles per event is needed, but this is one number. "
                    "For a tree with one row per particle, set input.event_index."
                )
            if counts is not None and not np.array_equal(np.diff(column.offsets), counts):
                raise BadFileError(f"branches of unequal length: the lists differ from the counter {keys.counter}.")
        self.offsets: Array = column.offsets
        self.size = int(self.offsets[-1])
        self._quantities[anchor] = real(column.values)

    def knows(self, name: str) -> bool:
        return self._is_ours(name) or super().knows(name)

    def column(self, name: str, quoted: bool) -> Column:
        if not (quoted or self.knows(name)):
            ours = [key for key in (*Particles.model_fields, *self.extra) if self._is_ours(key)]
            try:
                return super().column(name, quoted)
            except FlowError as error:
                raise type(error)(f"{error} Besides branches, you can use {', '.join(ours)}.") from None
        if quoted or not self._is_ours(name):
            return super().column(name, quoted)
        return Column(self.extra[name]) if name in self.extra else Column(self[name], self.offsets)

    def _is_ours(self, name: str) -> bool:
        if name in Particles.model_fields and name not in ("cut", "counter") and getattr(self.keys, name):
            return True
        derivable = name in self.extra or self._recipe(name) is not None
        return derivable and (name in _ALWAYS_OURS or not self.chunk.has(name))

    def __getitem__(self, name: str) -> Array:
        """A quantity for each particle, as given or derived from what is given."""
        if name not in self._quantities:
            if text := getattr(self.keys, name):
                with blame(f"{self.section}.{name}", text):
                    values = self._per_particle(evaluate(text, Branches(self.chunk, self.counts)))
                    values = whole(values, "a species") if name == "species" else real(values)
            else:
                recipe = self._recipe(name)
                with np.errstate(all="ignore"):
                    values = recipe() if recipe else np.zeros(self.size)
            self._quantities[name] = values
        return self._quantities[name]

    def _recipe(self, name: str) -> Callable[[], Array] | None:
        keys = self.keys
        along_beam = bool(keys.pz) and keys.has("pt")
        match name:
            case "phi":
                return lambda: np.arctan2(self["py"], self["px"])
            case "pt" if keys.px and keys.py:
                return lambda: np.sqrt(self["px"] ** 2 + self["py"] ** 2)
            case "eta" if along_beam:
                return lambda: np.arcsinh(self["pz"] / self["pt"])
            case "y" if along_beam and keys.energy:
                return lambda: np.arctanh(self["pz"] / self["energy"])
            case "y" if along_beam and (keys.mass or keys.species):
                return lambda: np.arcsinh(self["pz"] / np.hypot(self["pt"], self["mass"]))
            case "y" if keys.eta and keys.mass and keys.has("pt"):
                return lambda: np.arcsinh(self["pt"] * np.sinh(self["eta"]) / np.hypot(self["pt"], self["mass"]))
            case "y" if along_beam or keys.eta:
                return lambda: self["eta"]
            case "mass" | "charge" if keys.species:
                return lambda: self._from_code(name)
        return None

    def _from_code(self, name: str) -> Array:
        codes, places = self.species
        table = np.array([getattr(species, name)(int(code)) for code in codes], float)
        for place in np.flatnonzero(np.isnan(table)):
            self.tally[f"unknown/{name} of PDG code {codes[place]}"] += int((places == place).sum())
        return table[places]

    @cached_property
    def species(self) -> tuple[Array, Array]:
        """The species that occur, and each particle's place among them."""
        return species.distinct(self["species"])

    @cached_property
    def usable(self) -> Array:
        """Particles that have an azimuth."""
        usable = np.isfinite(self["phi"])
        if self.keys.has("pt"):
            usable &= (self["pt"] > 0) & (self["pt"] < np.inf)
        if self.keys.has("y"):
            usable &= np.isfinite(self["y"])
        return usable

    def _per_particle(self, column: Column) -> Array:
        values = spread(column, self.offsets)
        return values if values.ndim else np.full(self.size, values)

    def particles(self, key: str, text: str) -> Array:
        """An expression's value for each particle."""
        if text not in self._evaluated:
            with blame(key, text):
                self._evaluated[text] = self._per_particle(evaluate(text, self))
        return self._evaluated[text]

    def passing(self, key: str, text: str | None) -> Array | None:
        return None if text is None else truth(self.particles(key, text))

    def events(self, key: str, text: str) -> Array:
        """An expression's value for each event."""
        with blame(key, text):
            return per_event(evaluate(text, self), self.chunk)
