"""A model's events under the names that all models share, and what their readers share."""

import hashlib
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable

import numpy as np

from ..config import Config, Input
from ..core.columns import Chunk, Column, Tally
from ..core.hints import Array
from ..errors import BadFileError, listing, suggest
from ..math import kinematics
from ..notes import Note
from .base import Holding
from .candidates import Candidate
from .choosing import adopt

HEADER_ALIASES = {"Npart": "npart", "Ncoll": "ncoll"}
"""The event's own, also in formats where `ncoll` counts each particle's collisions."""

_UNKNOWN_BY_DEFAULT = ("b", "psi_rp", "npart", "ncoll", "centrality")
_NEVER_NEGATIVE = ("b", "npart", "ncoll", "centrality")  # generators write -1 for "not set"

_Recipe = tuple[Callable[..., Array], tuple[str, ...]]
"""A function, and the columns that are its arguments."""


def file_number(identity: str) -> int:
    """Compute the event value `file`: a whole number that tells files apart."""
    digest = hashlib.sha256(identity.encode()).hexdigest()
    return int(digest[:12], 16)


def _recipes(stored: set[str]) -> dict[str, _Recipe]:
    """Say how each variable that the stored columns determine is derived."""
    recipes: dict[str, _Recipe] = {
        "phi": (kinematics.azimuth, ("px", "py")),
        "pt": (kinematics.transverse_momentum, ("px", "py")),
    }
    if "pz" in stored:
        recipes["eta"] = (kinematics.pseudorapidity, ("pt", "pz"))
    if "pz" in stored and {"mass", "energy"} & stored:
        recipes["y"] = (kinematics.rapidity_from_mass, ("pt", "pz", "mass"))
        recipes["mass"] = (kinematics.invariant_mass, ("pt", "pz", "energy"))
        recipes["energy"] = (kinematics.total_energy, ("pt", "pz", "mass"))
    return recipes


def _with_defaults(events: dict[str, Array], size: int, taken: set[str]) -> dict[str, Array]:
    """Give the events the values that all models have, but none under a name that is taken."""
    values = dict.fromkeys(_UNKNOWN_BY_DEFAULT, np.full(size, np.nan))
    values |= {"weight": np.ones(size)} | events
    for name in _NEVER_NEGATIVE:
        values[name] = np.where(values[name] < 0, np.nan, values[name])
    for alias, name in HEADER_ALIASES.items():
        values[alias] = values[name]
    return {name: column for name, column in values.items() if name not in taken}


class ModelEvents:
    """A `Chunk` of final states, in GeV. What a format does not store is derived if it can be.

    Args:
        particles: Columns (particle,). px and py are needed; pz, energy, mass, species and
            others may be there.
        offsets: (event + 1,): each event's first particle, and the end.
        events: Columns (event,), such as b, psi_rp and weight.
        lacking: Explains a name that the file could have had, but has not.
    """

    rows_are_particles = False

    def __init__(
        self,
        particles: dict[str, Array],
        offsets: Array,
        events: dict[str, Array],
        lacking: str = "",
    ) -> None:
        self.size = len(offsets) - 1
        self.tally: Tally = Counter()
        self.events = _with_defaults(events, self.size, set(particles))
        self._particles = dict(particles)
        self._offsets = offsets
        self._lacking = lacking
        self._recipes = _recipes(set(particles))

    def derive(self, name: str, compute: Callable[[], Array]) -> None:
        """Offer one more value of the particles, which is computed only if it is asked for."""
        self._recipes[name] = (compute, ())

    def _values(self, name: str) -> Array:
        if name not in self._particles:
            function, arguments = self._recipes[name]
            columns = [self._values(argument) for argument in arguments]
            with np.errstate(all="ignore"):
                self._particles[name] = function(*columns)
        return self._particles[name]

    def names(self) -> list[str]:
        return list({**self._particles, **self._recipes, **self.events})

    def has(self, name: str) -> bool:
        return name in self.events or name in self._particles or name in self._recipes

    def get(self, name: str) -> Column:
        """Return a value of the events, or a stored or derived one of the particles."""
        if name in self.events:
            return Column(self.events[name])
        if self.has(name):
            return Column(self._values(name), self._offsets)
        hint = self._lacking or suggest(name, self.names())
        known = listing(self.names(), 30)
        raise BadFileError(f"there is no column {name!r}.{hint} There are {known}.")

    def leave_out(self, masks: dict[str, Array]) -> "ModelEvents":
        """Drop some particles, and return these events.

        Args:
            masks: (particle,), by the reason under which the account lists them. None overlap.
        """
        is_kept = np.ones(self._offsets[-1], bool)
        for reason, mask in masks.items():
            is_kept &= ~mask
            if count := int(mask.sum()):
                self.tally["particles", "read"] += count
                self.tally["particles", "left out", reason] += count
        self._particles = {name: values[is_kept] for name, values in self._particles.items()}
        self._offsets = np.searchsorted(np.flatnonzero(is_kept), self._offsets)
        return self


class ModelReader(ABC):
    """The part of a `Reader` that is the same for every format whose chunks are `ModelEvents`."""

    format_name: str
    has_weights = False
    has_ancestry = False
    remark = ""

    @abstractmethod
    def sample(self, settings: Input) -> Chunk:
        """Return a chunk with no events, but with all names."""

    def contents(self) -> list[Holding]:
        return [Holding(self.format_name, None, list(self.sample(Input()).names()))]

    def candidates(self, tree: str | None = None) -> list[Candidate]:
        """Return the only candidate: the final state."""
        sample = self.sample(Input())
        keys = [key for key in ("px", "py", "pz", "y", "species", "charge") if sample.has(key)]
        candidate = Candidate({key: key for key in keys}, format=self.format_name, model=True)
        candidate.remark = self.remark
        if self.has_weights:
            candidate.weight = "weight"
        if self.has_ancestry:
            candidate.primary = ""  # the format itself picks them, with no cut
        missing = " or ".join(key for key in ("pz", "species") if key not in keys)
        if missing:
            candidate.remark = (
                f"The file has no column for {missing}, so nothing can depend on that."
            )
        return [candidate]

    def complete(self, config: Config) -> tuple[Config, list[Note]]:
        """Fill in the particles. The events are rotated and weighted, unless the config objects."""
        return adopt(config, self.candidates()[0], always_as_model=True)
