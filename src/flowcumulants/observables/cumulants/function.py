"""flow(n, k) in formulas: the analysis' own V_n{k} and v'_n{k}."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...core import limits
from ...core.hints import Array
from ...math.grouping import add_along
from ...results.measurement import Key
from ...selection.sets import REFERENCE, ParticleSets
from ..framework.sample import Sample
from ..framework.syntax import Call, Evaluated, Formula, Leaf
from .integrated import IntegratedFlow
from .layout import Layout


@dataclass(frozen=True)
class Flow(Leaf):
    key: Key
    weight_name: str | None = None

    @property
    def selections(self) -> tuple[str, ...]:
        return (self.key.selection,) if self.key.selection else ()

    @property
    def weight(self) -> str | None:
        return self.weight_name

    def in_narrow_classes(self) -> Formula:
        """V{2k} = (V^{2k})^{1/2k}, and v'{2k+m+1} = (v' V^{2k+m}) / (V^{2k+2})^{(2k+m)/(2k+2)}."""
        key = self.key
        assert key.harmonic and key.reference_harmonic and key.order
        if not key.selection:
            return FlowMoment(key) ** (1 / key.order)
        n = key.reference_harmonic
        reference_order = key.order - key.harmonic // n + 1
        power = FlowMoment(Key("V", False, n, n, reference_order))
        return FlowMoment(key) / power ** ((key.order - 1) / reference_order)

    def __str__(self) -> str:
        key = self.key
        return f"flow({f'{key.selection}({key.harmonic})' if key.selection else key.harmonic}, {key.order})"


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
        power = "'s cumulant" if self.key.selection else f"^{self.order}"
        return f"{Flow(self.key)}{power}"


def flow_function(call: Call) -> Flow:
    call.expect(len(call) == 2, "flow(n, k) or flow(SELECTION(n), k)")
    (name, n, *_), order = call.place(0), call.number(1, "an order", limits.ORDER + limits.MULTIPLE)
    layout, reference = Layout(ParticleSets(call.config)), call.config.reference
    if name == REFERENCE:
        if n not in reference.harmonics or order not in reference.orders:
            call.fail(
                f"V_{n}{{{order}}} is not measured",
                f" It needs {n} in reference.harmonics, and {order}, which must be even, in reference.orders.",
            )
        return Flow(
            Key("V", False, n, n, order), layout.weight_name(layout.channel_of_harmonic[n].weight)
        )
    if name not in call.config.differential:
        call.fail(
            f"flow takes a selection, but {name} is a sub-event",
            f" Use cumulant({n}, {order}, {name}).",
        )
    (spectrum,) = (each for each in layout.spectra if each.name == name)
    for (reference_harmonic, _), m in sorted(spectrum.requested, key=lambda probe: probe.multiple):
        if m * reference_harmonic == n and order - m + 1 in spectrum.orders:
            return Flow(Key("v", False, n, reference_harmonic, order, name))
    call.fail(
        f"v'_{n}{{{order}}} of {name} is not measured",
        f" It needs {n} in reference.harmonics, and {order} in differential.{name}.orders.",
    )


def measured_flow(sample: Sample, leaf: Flow, corrected: bool, apart: bool) -> Evaluated:
    """Narrow classes have been averaged already."""
    keys = [leaf.key._replace(corrected=corrected)]
    if leaf.key.selection:
        binnings = sample.flat_binnings(leaf.key.selection)
        keys = [
            keys[0]._replace(axis=binning.name, component=component)
            for binning, component in binnings
        ]
    found, count = [sample.measurements[key] for key in keys], len(sample.jackknife.filled) + 1
    replicas = np.concatenate(
        [each.replicas[sample.event_class].reshape(count, 1, -1) for each in found], axis=2
    )
    established = (
        np.concatenate(
            [each.columns["established"][sample.event_class, 0].ravel() for each in found]
        )
        == 1
    )
    return Evaluated(
        replicas, established[None], (f"{leaf} is undefined",) * bool(np.isnan(replicas[0]).any())
    )


def flow_moment(
    flow: IntegratedFlow,
    differential: dict[Key, Callable[[], Array]],
    leaf: FlowMoment,
    corrected: bool,
    apart: bool,
) -> Evaluated:
    """In each narrow class; only average(…) asks for it."""
    if leaf.key.selection:
        return Evaluated(differential[leaf.key._replace(corrected=corrected)]())
    k = leaf.order // 2
    channel = flow.layout.channel_of_harmonic[leaf.key.harmonic or 0]
    groups = flow.groups
    powers = groups.in_narrow_classes(flow.in_groups(channel, k, corrected), groups.events)
    tuples = add_along(flow.sums.tuples(k), groups.narrow_of)
    return Evaluated(powers[..., None], tuples=tuples[..., None])
