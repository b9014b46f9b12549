"""Event planes, and the two means that are measured with them."""

from dataclasses import dataclass
from typing import NamedTuple

from ..framework.syntax import Leaf, Member


class Plane(NamedTuple):
    """The event plane Ψ of one detector, or of two together.

    Attributes:
        sets: The names of the detectors.
        harmonic: The m of their flow vectors, whose angle is mΨ.
        is_opposite: Whether the second detector's flow vector is subtracted rather than added.
    """

    sets: tuple[str, ...]
    harmonic: int
    is_opposite: bool = False

    def __str__(self) -> str:
        operator = " - " if self.is_opposite else " + "
        return operator.join(f"{name}({self.harmonic})" for name in self.sets)


@dataclass(frozen=True)
class Projection(Leaf):
    """⟨cos n(φ - Ψ)⟩ over a set's particles: their flow, before it is divided by the resolution.

    Attributes:
        member: The particles, and their harmonic n.
        plane: The plane Ψ. Each particle sees it without itself and without its daughters.
        is_selection: Whether the particles are those of a [differential] table, and so have bins.
    """

    member: Member
    plane: Plane
    is_selection: bool

    @property
    def selections(self) -> tuple[str, ...]:
        return (self.member.particles,) if self.is_selection else ()

    @property
    def order(self) -> int:
        return 1

    def __str__(self) -> str:
        particles = self.member.particles
        if self.member.condition:
            particles += f" where {self.member.condition}"
        return f"⟨cos {self.member.harmonic}(φ[{particles}] - Ψ[{self.plane}])⟩"


@dataclass(frozen=True)
class Alignment(Leaf):
    """⟨cos n(Ψ - Ψ')⟩ over events, for two planes. Their resolutions follow from it."""

    harmonic: int
    first: Plane
    second: Plane

    def __str__(self) -> str:
        return f"⟨cos {self.harmonic}(Ψ[{self.first}] - Ψ[{self.second}])⟩"
