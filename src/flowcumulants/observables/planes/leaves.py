"""Event planes, and what is measured of them."""

from dataclasses import dataclass
from typing import NamedTuple

from ..framework.syntax import Leaf, Place


class Plane(NamedTuple):
    """Ψ of one detector, or of two together. The second of those may be turned the other way."""

    sets: tuple[str, ...]
    harmonic: int
    is_opposite: bool = False

    def __str__(self) -> str:
        return (" - " if self.is_opposite else " + ").join(
            f"{name}({self.harmonic})" for name in self.sets
        )


@dataclass(frozen=True)
class Projection(Leaf):
    """⟨cos n(φ - Ψ)⟩ over a set's particles."""

    place: Place
    plane: Plane
    is_selection: bool

    @property
    def selections(self) -> tuple[str, ...]:
        return (self.place.particles,) if self.is_selection else ()

    @property
    def order(self) -> int:
        return 1

    def __str__(self) -> str:
        where = f" where {self.place.condition}" if self.place.condition else ""
        return f"⟨cos {self.place.harmonic}(φ[{self.place.particles}{where}] - Ψ[{self.plane}])⟩"


@dataclass(frozen=True)
class Alignment(Leaf):
    """⟨cos n(Ψ - Ψ')⟩ over events."""

    harmonic: int
    first: Plane
    second: Plane

    def __str__(self) -> str:
        return f"⟨cos {self.harmonic}(Ψ[{self.first}] - Ψ[{self.second}])⟩"
