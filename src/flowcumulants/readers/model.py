"""A model's events under the names that all models share."""

import hashlib
from collections import Counter
from collections.abc import Callable

import numpy as np

from ..config import Config
from ..core.columns import Column, Tally
from ..core.hints import Array
from ..errors import BadFileError, listing, suggest
from ..notes import Note
from .candidates import Candidate
from .choosing import apply, describe

HOLES = "holes, with a status below 0"


def file_number(identity: str) -> int:
    """The event value `file`: a whole number that tells files apart."""
    return int(hashlib.sha256(identity.encode()).hexdigest()[:12], 16)


def _derivable(stored: set[str]) -> dict[str, Callable[[Callable[[str], Array]], Array]]:
    """Each recipe takes a function that gives the other columns by name."""
    recipes: dict[str, Callable[[Callable[[str], Array]], Array]] = {
        "phi": lambda own: np.arctan2(own("py"), own("px")),
        "pt": lambda own: np.sqrt(own("px") ** 2 + own("py") ** 2),
    }
    if "pz" in stored:
        recipes["eta"] = lambda own: np.arcsinh(own("pz") / own("pt"))
    if "pz" in stored and {"mass", "energy"} & stored:
        # From the mass, y stays finite where the printed digits of E and pz are equal.
        recipes["y"] = lambda own: np.arcsinh(
            own("pz") / np.sqrt(own("pt") ** 2 + own("mass") ** 2)
        )
        recipes["mass"] = lambda own: np.sqrt(
            np.maximum(own("energy") ** 2 - own("pt") ** 2 - own("pz") ** 2, 0)
        )
        recipes["energy"] = lambda own: np.sqrt(own("mass") ** 2 + own("pt") ** 2 + own("pz") ** 2)
    return recipes


class ModelEvents:
    """A `Chunk` of final states, in GeV. What a format does not store is derived where it can be.

    `particles` has px and py, and may have pz, energy, mass, species and others. `events` has b,
    psi_rp and the like. `lacking` explains a name that the file could have had, but has not.
    """

    rows_are_particles = False

    def __init__(
        self,
        particles: dict[str, Array],
        offsets: Array,
        events: dict[str, Array],
        lacking: str = "",
    ) -> None:
        self.size, self._offsets, self._lacking = len(offsets) - 1, offsets, lacking
        self.tally: Tally = Counter()
        self._particles = dict(particles)
        unknown = np.full(self.size, np.nan)
        self.events = {"b": unknown, "psi_rp": unknown, "weight": np.ones(self.size)} | events
        self._recipes = _derivable(set(particles))

    def _values(self, name: str) -> Array:
        if name not in self._particles:
            with np.errstate(all="ignore"):
                self._particles[name] = self._recipes[name](self._values)
        return self._particles[name]

    def names(self) -> list[str]:
        return list({**self._particles, **self._recipes, **self.events})

    def has(self, name: str) -> bool:
        return name in self.events or name in self._particles or name in self._recipes

    def get(self, name: str) -> Column:
        if not self.has(name):
            hint = self._lacking or suggest(name, self.names())
            raise BadFileError(
                f"there is no column {name!r}.{hint} There are {listing(self.names(), 30)}."
            )
        return (
            Column(self.events[name])
            if name in self.events
            else Column(self._values(name), self._offsets)
        )

    def keep(self, final: Array, otherwise: str | None = None) -> "ModelEvents":
        """Without some particles. With a reason, they are counted as left out."""
        offsets = np.searchsorted(np.flatnonzero(final), self._offsets)
        kept = ModelEvents(
            {name: each[final] for name, each in self._particles.items()}, offsets, self.events
        )
        if otherwise and (count := int((~final).sum())):
            kept.tally.update(
                {("particles", "read"): count, ("particles", "left out", otherwise): count}
            )
        return kept


def model_candidate(name: str, sample: ModelEvents, has_weights: bool) -> Candidate:
    keys = {key: key for key in ("px", "py", "pz", "y", "species", "charge") if sample.has(key)}
    candidate = Candidate(keys, format=name, model=True, weight="weight" if has_weights else None)
    if missing := [key for key in ("pz", "species") if key not in keys]:
        candidate.remark = (
            f"The file has no column for {' or '.join(missing)}, so nothing can depend on that."
        )
    return candidate


def complete_model(config: Config, candidate: Candidate) -> tuple[Config, list[Note]]:
    """Also for a config that names its own particles: a model is rotated, and weighted, unless it says otherwise."""
    completed = apply(config, candidate, always_as_model=True)
    return completed, describe(config, completed, candidate)
