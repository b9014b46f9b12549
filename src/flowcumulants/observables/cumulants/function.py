"""flow(n, k) in formulas: the analysis' own V_n{k} and v'_n{k}."""

from dataclasses import dataclass

import numpy as np

from ...core import limits
from ...math.grouping import add_along
from ...results.measurement import Key
from ...selection.sets import REFERENCE, ParticleSets
from ..framework.sample import Sample
from ..framework.syntax import Call, Evaluated, Formula, Leaf
from .differential import Moments
from .integrated import IntegratedFlow
from .layout import Layout


@dataclass(frozen=True)
class Flow(Leaf):
    """A V, or a selection's v', as a leaf of a formula. `key` is that of its raw measurement."""

    key: Key
    weight_name: str | None = None

    @property
    def selections(self) -> tuple[str, ...]:
        return (self.key.selection,) if self.key.selection else ()

    @property
    def weight(self) -> str | None:
        return self.weight_name

    def in_narrow_classes(self) -> Formula:
        """Write the flow in terms of means over events.

        V{2k} = (V^{2k})^{1/2k}, and v'{2k+m+1} = (v' V^{2k+m}) / (V^{2k+2})^{(2k+m)/(2k+2)}.
        """
        key = self.key
        assert key.harmonic and key.reference_harmonic and key.order
        if not key.selection:
            return FlowMoment(key) ** (1 / key.order)
        n = key.reference_harmonic
        m = key.harmonic // n
        reference_order = key.order - m + 1
        power = FlowMoment(Key("V", False, n, n, reference_order))
        return FlowMoment(key) / power ** ((key.order - 1) / reference_order)

    def __str__(self) -> str:
        key = self.key
        if key.selection:
            return f"flow({key.selection}({key.harmonic}), {key.order})"
        return f"flow({key.harmonic}, {key.order})"


@dataclass(frozen=True)
class FlowMoment(Leaf):
    """The part of a flow that is a mean over events: V^{2k}, or v' V^{2k+m}."""

    key: Key

    @property
    def selections(self) -> tuple[str, ...]:
        return Flow(self.key).selections

    @property
    def order(self) -> int:
        return self.key.order or 0

    def __str__(self) -> str:
        if self.key.selection:
            return f"{Flow(self.key)}'s cumulant"
        return f"{Flow(self.key)}^{self.order}"


def flow_function(call: Call) -> Flow:
    """Read a call of `flow`, and refuse a flow that the config does not measure."""
    call.expect(len(call) == 2, "flow(n, k) or flow(SELECTION(n), k)")
    member = call.member(0)
    order = call.number(1, "an order", limits.ORDER + limits.MULTIPLE)
    layout = Layout(ParticleSets(call.config))
    if member.particles == REFERENCE:
        return _integrated_leaf(call, layout, member.harmonic, order)
    return _differential_leaf(call, layout, member.particles, member.harmonic, order)


def _integrated_leaf(call: Call, layout: Layout, n: int, order: int) -> Flow:
    reference = call.config.reference
    if n not in reference.harmonics or order not in reference.orders:
        call.fail(
            f"V_{n}{{{order}}} is not measured",
            f" It needs {n} in reference.harmonics, and {order}, which must be even, in "
            "reference.orders.",
        )
    weight = layout.channel_of_harmonic[n].weight
    return Flow(Key("V", False, n, n, order), layout.weight_name(weight))


def _differential_leaf(call: Call, layout: Layout, name: str, harmonic: int, order: int) -> Flow:
    """Find the v' of a harmonic and an order. Its own plane is preferred to a lower harmonic's."""
    if name not in call.config.differential:
        call.fail(
            f"flow takes a selection, but {name} is a sub-event",
            f" Use cumulant({harmonic}, {order}, {name}).",
        )
    spectrum = next(spectrum for spectrum in layout.spectra if spectrum.name == name)
    for probe in sorted(spectrum.requested, key=lambda probe: probe.multiple):
        n = probe.channel.harmonic
        m = probe.multiple
        if m * n == harmonic and order - m + 1 in spectrum.orders:
            return Flow(Key("v", False, harmonic, n, order, name))
    call.fail(
        f"v'_{harmonic}{{{order}}} of {name} is not measured",
        f" It needs {harmonic} in reference.harmonics, and {order} in differential.{name}.orders.",
    )


def measured_flow(sample: Sample, leaf: Flow, corrected: bool, apart: bool) -> Evaluated:
    """Evaluate a flow from its rows, in which the narrow classes are averaged already."""
    key = leaf.key._replace(corrected=corrected)
    keys = [key]
    if key.selection:
        keys = []
        for binning, component in sample.flat_binnings(key.selection):
            keys.append(key._replace(axis=binning.name, component=component))

    measurements = [sample.measurements[key] for key in keys]
    replicas = np.concatenate([sample.replicas_of(found) for found in measurements], axis=1)
    established = np.concatenate([sample.is_established(found) for found in measurements])
    reasons: tuple[str, ...] = ()
    if np.isnan(replicas[0]).any():
        reasons = (f"{leaf} is undefined",)
    return Evaluated(replicas[:, None], established[None], reasons)


def flow_moment(
    flow: IntegratedFlow, differential: Moments, leaf: FlowMoment, corrected: bool, apart: bool
) -> Evaluated:
    """Evaluate a moment in each narrow class. Only average(…) asks for one."""
    if leaf.key.selection:
        compute = differential[leaf.key._replace(corrected=corrected)]
        return Evaluated(compute())
    assert leaf.key.harmonic
    k = leaf.order // 2
    channel = flow.layout.channel_of_harmonic[leaf.key.harmonic]
    groups = flow.groups
    powers = groups.in_narrow_classes(flow.in_groups(channel, k, corrected), groups.events)
    tuples = add_along(flow.sums.tuples(k), groups.narrow_of)
    return Evaluated(powers[..., None], tuples=tuples[..., None])
