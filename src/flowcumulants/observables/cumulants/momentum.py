"""Momentum conservation, which adds -pT₁ pT₂ / (N⟨pT²⟩) to ⟨cos(φ₁ - φ₂)⟩ among N emitted particles."""

import numpy as np

from ...core.hints import Array
from ...notes import warning
from ...selection.sets import MEASURED
from ...selection.sieve import IN_OTHER_EVENTS
from ..framework.sample import Sample
from .declare import Declarer
from .groups import FlowSums
from .integrated import IntegratedFlow

MOMENTUM = warning(
    "momentum conservation",
    "⟨w pT⟩ is not 0 for harmonic 1, so momentum conservation biases its orders 2 and 3. It can shift {name} by up to "
    "{shift:.2g}, which is {size:.1f} times its error, if few particles are emitted beyond those read. "
    "Set reference.momentum_conservation = true, or use order 4.",
)
_CERTAIN = 5.0  # standard deviations


def declare(declarer: Declarer) -> None:
    layout, config = declarer.layout, declarer.layout.config
    if 1 in config.reference.harmonics and config.particles and config.particles.has("pt"):
        pt, values = (declarer.sets.reference.value_factor("pt"),), []
        for side in range(layout.sides):
            place = declarer.place(layout.channel_of_harmonic[1], MEASURED, side)
            products = (declarer.c, place.factors + pt, declarer.c + pt + pt)
            values.append(
                [declarer.plan.power_sum([place.particles], factors) for factors in products]
            )
        axes: list[str | tuple[str, list[str]]] = ["side", ("sum of", ["c", "c w pT", "c pT²"])]
        declarer.declarations.total(
            "cumulants/momentum", axes, values, is_complex=False, for_cumulants=True
        )


def ratios(sums: FlowSums) -> Array:
    """⟨w pT⟩/⟨pT²⟩ on each side."""
    total = sums.block("momentum")[0].sum(axis=0)
    return total[:, 1] / total[:, 2]


def warn(flow: IntegratedFlow, sample: Sample) -> None:
    reference = flow.layout.config.reference
    if reference.momentum_conservation or not flow.groups.has("cumulants/momentum"):
        return
    total = flow.sums.block("momentum").sum(axis=1)  # (replica, side, sum)
    weighted = total[..., 1] / total[..., 0]
    along = weighted[0] * (sample.jackknife.sign(weighted, _CERTAIN) != 0)
    mean_square = total[0, :, 2].sum() / total[0, :, 0].sum()
    tally = sample.part.tally
    passing = tally["particles", "selected"] + tally["particles", "left out", IN_OTHER_EVENTS]
    emitted_at_least = flow.sums.overall_mean("total") * tally["particles", "read"] / passing
    recoil = 1 / (emitted_at_least * mean_square)
    power = flow.power(flow.layout.channel_of_harmonic[1], 1, flow.versions[-1])
    found = [(0.0, "", 0.0)]
    if 2 in reference.orders:
        shift = abs(along[0] * along[-1]) * recoil
        found.append((shift / sample.jackknife.error(power), f"V_1{{2}}² = {power[0]:.2g}", shift))
    errors = [
        each.columns["error"][sample.event_class, 0]
        for each in flow.differential_measurements(sample, 1)
        if each.key.order == 2
    ]
    if errors and power[0] > 0:
        shift = np.abs(along).max() * np.sqrt(mean_square) * recoil / np.sqrt(power[0])
        found.append(
            (
                shift / min(np.fmin.reduce(each, axis=None, initial=np.inf) for each in errors),
                "v'_1{2}",
                shift,
            )
        )
    size, name, shift = max(each for each in found if np.isfinite(each[0]))
    if size >= 1:
        sample.notes.add(MOMENTUM(name=name, shift=shift, size=size), size=size)
