"""The differential flow of one selection in one class of events.

The guide's Eq. (14) has d{2k+m+1} = K_{k,m} v' V^{2k+m}. Each group gives its own d. Those are
averaged, and divided by the V of order 2k + 2.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable
from functools import partial
from typing import NamedTuple

import numpy as np

from ...core.hints import Array
from ...math import jackknife, series
from ...math.response import Size
from ...notes import remark, warning
from ...results.measurement import Key
from ...selection.sieve import IN_GAP
from ..framework.sample import Sample
from .averaging import Averaging
from .descriptions import describe, describe_coefficient
from .generating import BinSums
from .integrated import IntegratedFlow
from .layout import Probe, SpectrumLayout
from .unmixing import HarmonicUnmixing

FEW_PARTICLES = 32
"""A bin with fewer particles than this fills too few subsamples for a reliable error."""

EMPTY_BINS = remark("empty bins", "{count} bin(s) of {name} are empty, so their flow is undefined.")
SPARSE_BINS = warning(
    "sparse bins",
    f"{{count}} bin(s) of {{name}} hold fewer than {FEW_PARTICLES} particles: their errors cannot "
    "be trusted.",
)
BLIND_BINS = warning(
    "blind bins",
    "In {count} bin(s) of {name}, the acceptance cannot tell the harmonics apart. The runs "
    "concerned give no corrected flow there.",
)
LOST_TO_GAP = remark(
    "lost to the gap",
    "{share:.0%} of the particles of {name} lie inside the gap, and are not in its v'. With "
    "reference.gap as two ranges of y, they are measured too.",
)

Moments = dict[Key, Callable[[], Array]]
"""For the key of each v', a function that gives v' V^{2k+m} as (replica, narrow class, bin)."""


class _Cumulant(NamedTuple):
    """Names one d{2k+m+1}."""

    probe: Probe
    k: int
    corrected: bool


class _TupleCount(NamedTuple):
    """Names the summed weights of the tuples in the term z̄^a z^b of a Q-cumulant."""

    a: int
    b: int


_InGroups = dict[Hashable, Array]
"""Arrays (replica, group, bin, ...), by a `_Cumulant`, by a `_TupleCount` or by these names:

- "particles": their number, with the events' weights.
- "count": their plain number, for the full sample only.
- "acceptance": the a'_k, with k as the last axis.
- "blind": where the correction fails, for the full sample only.
"""


def _measure(spectrum: SpectrumLayout, flow: IntegratedFlow) -> _InGroups:
    """Measure all groups, a few at a time. With a gap they are listed once for each side."""
    numbers_per_group = spectrum.bins * len(spectrum.probes) * (spectrum.depth + 2) ** 2
    pieces = defaultdict(list)
    for side in range(flow.layout.sides):
        for part in flow.groups.slices(numbers_per_group):
            bins = BinSums(flow.groups, spectrum, side, part)
            for name, values in _measure_some_groups(bins, flow).items():
                pieces[name].append(values)
    return {name: np.concatenate(values, axis=1) for name, values in pieces.items()}


def _measure_some_groups(bins: BinSums, flow: IntegratedFlow) -> _InGroups:
    spectrum = bins.spectrum
    fourier = bins.block("acceptance")
    acceptance = fourier.conj() / fourier[..., :1].real
    plain_count = bins.block("count" if bins.has("count") else "particles")
    measured: _InGroups = {
        "particles": bins.block("particles"),
        "count": plain_count[:1],
        "acceptance": acceptance,
    }
    for probe in spectrum.requested:
        raw = flow.generating[probe.channel, False].differential(bins, probe.multiple)
        for k in spectrum.depths:
            measured[_Cumulant(probe, k, False)] = raw[..., k]
            if flow.best and flow.is_rotated:
                measured[_Cumulant(probe, k, True)] = raw[..., k]
    if spectrum.selection.fit and flow.layout.method == "qcumulant":
        measured |= _count_tuples(bins)
    if flow.best and not flow.is_rotated:
        measured |= _correct(bins, acceptance, flow)
    return measured


def _count_tuples(bins: BinSums) -> _InGroups:
    """Give the weights with which a Q-cumulant's terms see the candidates of a mass fit."""
    spectrum = bins.spectrum
    counts = bins.block(spectrum.counting_probe).real  # (replica, group, bin, a, b)
    tuples: _InGroups = {}
    for probe in spectrum.requested:
        for a in range(spectrum.depth + 1):
            b = a + probe.multiple
            tuples[_TupleCount(a, b)] = counts[..., a, b]
    return tuples


def _correct(bins: BinSums, acceptance: Array, flow: IntegratedFlow) -> _InGroups:
    """Give the corrected d of all requested probes, and the bins that have none."""
    spectrum = bins.spectrum
    mixed = {}
    for probe in spectrum.probes:
        if probe != spectrum.counting_probe:
            mixed[probe] = flow.generating[probe.channel, True].differential(bins, probe.multiple)
    share_in_g = bins.block("share") / bins.block("acceptance")[..., 0].real
    size = Size(flow.sums.mean("inverse")[:, bins.part], share_in_g)

    corrected: _InGroups = {}
    is_blind = np.zeros(acceptance.shape[1:3], bool)
    for k in spectrum.depths:
        of_this_order = {probe: d[..., k] for probe, d in mixed.items()}
        unmixing = HarmonicUnmixing(flow, k, bins, acceptance, size, of_this_order)
        for probe in spectrum.requested:
            corrected[_Cumulant(probe, k, True)] = unmixing.corrected(probe)
        is_blind |= unmixing.is_blind
    corrected["blind"] = is_blind[None]
    return corrected


def _padded(x: Array, bins: int) -> Array:
    """Extend x (1 + run, bin) with NaN, for the bins of a fit's components."""
    padding = np.full((len(x), bins - x.shape[1]), np.nan)
    return np.hstack([x, padding])


class DifferentialReport:
    """Adds the measurements of one selection to a class of events."""

    def __init__(self, spectrum: SpectrumLayout, flow: IntegratedFlow, sample: Sample) -> None:
        self._spectrum = spectrum
        self._name = spectrum.name
        self._flow = flow
        self._sample = sample
        self._measured = _measure(spectrum, flow)
        self._counts = np.rint(flow.groups.add_up(self._measured["count"][0]))  # (1 + run, bin)
        self._share_in_gap = self._find_share_in_gap()

    def add_all(self) -> Moments:
        """Add the a'_k, d and v', and the notes on the bins. Give what formulas need of v'."""
        self._note_bins()
        self._note_gap()
        self._add_acceptance()
        moments: Moments = {}
        for probe in self._spectrum.requested:
            for k in self._spectrum.depths:
                for corrected in self._flow.versions:
                    moments |= self._add_flow(_Cumulant(probe, k, corrected))
        return moments

    def _add_acceptance(self) -> None:
        a = self._measured["acceptance"]
        particles = self._measured["particles"][..., None]
        for part, values in (("real", a.real), ("imag", a.imag)):
            description = describe_coefficient(part, of_interest=True)
            combined = self._flow.groups.combine(values, particles)
            self._sample.add_in_bins(self._name, Key(f"a_{part}", False), description, combined)

    def _averaging(self, k: int, m: int) -> Averaging:
        tuples = []
        if _TupleCount(0, m) in self._measured:
            tuples = [self._measured[_TupleCount(a, a + m)] for a in range(k + 1)]
        particles = self._measured["particles"]
        return Averaging(self._name, self._flow, self._sample, particles, k, m, tuples)

    def _add_flow(self, cumulant: _Cumulant) -> Moments:
        """Add one v', and its d if that is raw."""
        flow = self._flow
        sample = self._sample
        probe, k, corrected = cumulant
        n = probe.channel.harmonic
        m = probe.multiple
        key = Key("v", corrected, m * n, n, 2 * k + m + 1)

        averaging = self._averaging(k, m)
        in_groups = self._measured[cumulant]
        d = averaging.mean(in_groups, corrected)
        counts = _padded(self._counts, d.shape[2])
        if not corrected:
            self._add(key._replace(quantity="d"), d, particles=counts)

        power = flow.power(probe.channel, k + 1, corrected)
        inverse_flow = jackknife.power(power, -(2 * k + m) / (2 * k + 2))  # 1/V^{2k+m}
        inverse_flow = inverse_flow[:, None, None]
        if averaging.is_by_particles:
            ratios = averaging.over_own_flow(in_groups, probe.channel, corrected)
            ratio = averaging.mean(ratios, corrected)
        else:
            ratio = jackknife.product(d, inverse_flow)

        factor = series.differential_factor(k, m)
        resolution = flow.resolution(probe.channel.weight)[0, 0]
        effective_counts = counts * (sample.effective_events / max(sample.events, 1))
        self._add(
            key,
            ratio / factor,
            particles=counts,
            paper_error=inverse_flow[0] / (resolution ** (2 * k + m) * np.sqrt(effective_counts)),
            established=sample.jackknife.sign(power) > 0,
        )
        moment = partial(averaging.in_narrow_classes, in_groups / factor, corrected)
        return {key._replace(selection=self._name): moment}

    def _add(self, key: Key, x: Array, **columns: Array) -> None:
        beside = ""
        if self._share_in_gap:
            beside = f"without the {self._share_in_gap:.0%} inside the gap"
        description = describe(key, self._flow.layout, beside)
        self._sample.add_in_bins(self._name, key, description, x, **columns)

    def _note_bins(self) -> None:
        name = self._name
        notes = self._sample.notes
        counts = self._counts[0]
        if not self._spectrum.selection.fit:  # a fit expects sparse cells, and judges them itself
            empty = int((counts == 0).sum())
            sparse = int(((counts > 0) & (counts < FEW_PARTICLES)).sum())
            if empty:
                notes.add(EMPTY_BINS(count=empty, name=name), name)
            if sparse:
                notes.add(SPARSE_BINS(count=sparse, name=name), name)
        is_blind = self._measured.get("blind")
        if is_blind is not None and is_blind.any():
            blind = int(is_blind[0].any(axis=0).sum())
            notes.add(BLIND_BINS(count=blind, name=name), name)

    def _find_share_in_gap(self) -> float:
        """Give the share of the selection's particles, in all classes, that the gap leaves out."""
        tally = self._sample.part.tally
        lost = tally["selections", self._name, "left out", IN_GAP]
        if not lost:
            return 0.0
        return lost / (lost + tally["selections", self._name, "used"])

    def _note_gap(self) -> None:
        if not self._share_in_gap:
            return
        notes = self._sample.notes
        current_class = notes.current_class
        notes.current_class = None  # the share is of all classes together
        notes.add(LOST_TO_GAP(share=self._share_in_gap, name=self._name), self._name)
        notes.current_class = current_class
