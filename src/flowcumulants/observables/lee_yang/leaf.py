"""Lee–Yang zeros in a formula."""

from dataclasses import dataclass

from ...core import limits
from ...selection.sets import REFERENCE, ParticleSets
from ..cumulants.layout import Layout
from ..framework.syntax import Call, Formula, Leaf, Place, has_vectors, whole_average


@dataclass(frozen=True)
class Zero(Leaf):
    harmonic: int
    place: Place | None = None  # the particles of interest, and their harmonic
    is_selection: bool = False
    weight_name: str | None = None

    @property
    def selections(self) -> tuple[str, ...]:
        return (self.place.particles,) if self.place and self.is_selection else ()

    @property
    def weight(self) -> str | None:
        return self.weight_name

    def __str__(self) -> str:
        return f"LYZ({self.place}, {self.harmonic})" if self.place else f"LYZ({self.harmonic})"


def lee_yang(call: Call) -> Formula:
    return whole_average(_zero(call))


def _zero(call: Call) -> Zero:
    call.expect(len(call) in (1, 2), "LYZ(n) or LYZ(SELECTION(mn), n)")
    first = call.place(0)
    n = call.number(1, "a harmonic", limits.HARMONIC) if len(call) == 2 else first.harmonic
    if len(call) == 1 and first.particles == REFERENCE:
        layout = Layout(sets := ParticleSets(call.config))
        return Zero(n, weight_name=layout.weight_name(sets.flow_weights.index(sets.flow_weight(n))))
    if first.harmonic % n or first.harmonic > limits.MULTIPLE * n:
        call.fail(
            f"harmonic {first.harmonic} is not a multiple of {n}, up to {limits.MULTIPLE} times"
        )
    if has_vectors(call.config, first.particles):
        call.fail(f"{first.particles} stores only a flow vector, and has no particles to measure")
    return Zero(n, first, first.particles in call.config.differential)
