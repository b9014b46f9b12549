"""The bias that momentum conservation gives to harmonic 1.

Among N emitted particles it adds -pT₁ pT₂ / (N⟨pT²⟩) to ⟨cos(φ₁ - φ₂)⟩. That drops out if
⟨w pT⟩ = 0. See N. Borghini et al., arXiv:nucl-th/0202013.
"""

from typing import NamedTuple

import numpy as np

from ...core.hints import Array
from ...notes import warning
from ...selection.sets import MEASURED
from ...selection.sieve import IN_OTHER_EVENTS
from ..framework.sample import Sample
from .declare import Declarer
from .diagnostics import best_differential
from .groups import FlowSums
from .integrated import IntegratedFlow

MOMENTUM = warning(
    "momentum conservation",
    "⟨w pT⟩ is not 0 for harmonic 1, so momentum conservation biases its orders 2 and 3. It can "
    "shift {name} by up to {shift:.2g}, which is {size:.1f} times its error, if few particles are "
    "emitted beyond those read. Set reference.momentum_conservation = true, or use order 4.",
)
_SIGMAS_FROM_BALANCE = 5.0  # by which ⟨w pT⟩ must differ from 0 to count


class _RecoilShift(NamedTuple):
    """The most that momentum conservation can do to one result."""

    size: float  # in units of the result's error
    name: str
    shift: float


def declare(declarer: Declarer) -> None:
    """Declare Σc, Σ c w pT and Σ c pT² on each side, if harmonic 1 is measured and pT is known."""
    layout = declarer.layout
    config = layout.config
    has_pt = config.particles and config.particles.has("pt")
    if 1 not in config.reference.harmonics or not has_pt:
        return
    pt = (declarer.sets.reference.value_factor("pt"),)
    c = declarer.corrections
    values = []
    for side in range(layout.sides):
        member = declarer.member(layout.channel_of_harmonic[1], MEASURED, side)
        particles = [member.particles]
        products = (c, member.factors + pt, c + pt + pt)
        values.append([declarer.plan.power_sum(particles, factors) for factors in products])
    declarer.declarations.total(
        "cumulants/momentum",
        ["side", ("sum of", ["c", "c w pT", "c pT²"])],
        values,
        is_complex=False,
        for_cumulants=True,
    )


def ratios(sums: FlowSums) -> Array:
    """Give ⟨w pT⟩/⟨pT²⟩ as (side,)."""
    _, weighted_pt, pt_squared = sums.block("momentum")[0].sum(axis=0).T
    return weighted_pt / pt_squared


def _least_emitted(flow: IntegratedFlow, sample: Sample) -> float:
    """Give a lower bound on N: the particles that were read per event, before any cut."""
    tally = sample.part.tally
    passing = tally["particles", "selected"] + tally["particles", "left out", IN_OTHER_EVENTS]
    return flow.sums.overall_mean("total") * tally["particles", "read"] / passing


def _smallest_errors_of_v1(sample: Sample) -> list[float]:
    """Give the error in the most precise bin, for each measurement of v'_1{2}."""
    smallest = []
    for measurement in best_differential(sample, 1):
        if measurement.key.order == 2:
            errors = sample.column_of(measurement, "error")
            smallest.append(np.fmin.reduce(errors, initial=np.inf))
    return smallest


def _shifts(flow: IntegratedFlow, sample: Sample) -> list[_RecoilShift]:
    """Bound the shifts of V_1{2}², and of v'_1{2} at a typical pT."""
    totals = flow.sums.block("momentum").sum(axis=1)
    count, weighted_pt, pt_squared = np.moveaxis(totals, -1, 0)  # each (replica, side)
    mean_weighted_pt = weighted_pt / count
    is_unbalanced = sample.jackknife.sign(mean_weighted_pt, _SIGMAS_FROM_BALANCE) != 0
    imbalance = mean_weighted_pt[0] * is_unbalanced  # (side,)
    mean_pt_squared = pt_squared[0].sum() / count[0].sum()
    recoil = 1 / (_least_emitted(flow, sample) * mean_pt_squared)
    square = flow.power(flow.layout.channel_of_harmonic[1], 1, flow.best)

    shifts = []
    if 2 in sample.config.reference.orders:
        shift = abs(imbalance[0] * imbalance[-1]) * recoil
        size = shift / sample.jackknife.error(square)
        shifts.append(_RecoilShift(size, f"V_1{{2}}² = {square[0]:.2g}", shift))
    errors = _smallest_errors_of_v1(sample)
    if errors and square[0] > 0:
        shift = np.abs(imbalance).max() * np.sqrt(mean_pt_squared) * recoil / np.sqrt(square[0])
        shifts.append(_RecoilShift(shift / min(errors), "v'_1{2}", shift))
    return shifts


def warn(flow: IntegratedFlow, sample: Sample) -> None:
    """Warn if momentum conservation can shift a result of harmonic 1 by its error or more."""
    if sample.config.reference.momentum_conservation or not flow.groups.has("cumulants/momentum"):
        return
    large = [shift for shift in _shifts(flow, sample) if 1 <= shift.size < np.inf]
    if large:
        size, name, shift = max(large)
        sample.notes.add(MOMENTUM(name=name, shift=shift, size=size), size=size)
