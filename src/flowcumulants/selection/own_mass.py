"""The main list, as a selection or a sub-event with a mass of its own sees it."""

from functools import cached_property

import numpy as np

from ..config import Particles
from ..core.hints import Array
from .scope import Scope

_CHANGED = ("mass", "y")


class WithMass(Scope):
    """The very same particles, in the same order. Only `mass` and `y` mean something else."""

    def __init__(self, main: Scope, keys: Particles, key: str) -> None:
        super().__init__(main.chunk, keys, main.section, main.cache)
        self._main = main
        self._mass = main.particles(f"{key}.mass", str(keys.mass))

    @property
    def origin(self) -> Scope:
        return self._main

    def as_read(self, name: str) -> Array:
        return self._mass if name == "mass" else super().as_read(name)

    def __getitem__(self, name: str) -> Array:
        return super().__getitem__(name) if name in _CHANGED else self._main[name]

    @cached_property
    def has_rapidity(self) -> Array:
        """The mask of the particles whose y is finite. A measured mass can be missing."""
        return np.isfinite(self["y"])
