"""Lee–Yang zeros in a formula: LYZ(n), and LYZ(SELECTION(mn), n)."""

from dataclasses import dataclass

from ...core import limits
from ...selection.sets import REFERENCE, ParticleSets
from ..cumulants.layout import Layout
from ..framework.syntax import Call, Formula, Leaf, Member, has_vectors, whole_average


@dataclass(frozen=True)
class Zero(Leaf):
    """The flow that follows from the first zero of the reference particles' generating function.

    Attributes:
        harmonic: The n of the generating function.
        member: For differential flow, the particles of interest and their harmonic.
        is_selection: Whether those are the particles of a [differential] table, and so have bins.
        weight_name: For integrated flow, the weight w that stays in the result.
    """

    harmonic: int
    member: Member | None = None
    is_selection: bool = False
    weight_name: str | None = None

    @property
    def selections(self) -> tuple[str, ...]:
        if self.member and self.is_selection:
            return (self.member.particles,)
        return ()

    @property
    def weight(self) -> str | None:
        return self.weight_name

    def __str__(self) -> str:
        if self.member:
            return f"LYZ({self.member}, {self.harmonic})"
        return f"LYZ({self.harmonic})"


def lee_yang(call: Call) -> Formula:
    """Read a call of LYZ. Its value is found in each narrow class, and then averaged."""
    call.expect(len(call) in (1, 2), "LYZ(n) or LYZ(SELECTION(mn), n)")
    measured = call.member(0)
    if len(call) == 2:
        n = call.number(1, "a harmonic", limits.HARMONIC)
        return whole_average(_differential(call, measured, n))
    if measured.particles == REFERENCE:
        return whole_average(_integrated(call, measured.harmonic))
    return whole_average(_differential(call, measured, measured.harmonic))


def _integrated(call: Call, n: int) -> Zero:
    sets = ParticleSets(call.config)
    weight_index = sets.flow_weights.index(sets.flow_weight(n))
    return Zero(n, weight_name=Layout(sets).weight_name(weight_index))


def _differential(call: Call, measured: Member, n: int) -> Zero:
    """Make the leaf for some particles against the zero of harmonic n, or refuse the call."""
    multiple, remainder = divmod(measured.harmonic, n)
    if remainder or multiple > limits.MULTIPLE:
        call.fail(
            f"harmonic {measured.harmonic} is not a multiple of {n}, up to {limits.MULTIPLE} times"
        )
    name = measured.particles
    if has_vectors(call.config, name):
        call.fail(f"{name} stores only a flow vector, and has no particles to measure")
    return Zero(n, measured, is_selection=name in call.config.differential)
