"""Differential flow of one selection in one centrality class."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np

from ...core.caching import cached_method
from ...core.hints import Array
from ...math import jackknife, response, series, unfold
from ...math.response import DifferentialResponse, Sides, Size
from ...notes import remark, warning
from ...results.measurement import Key
from ...selection.sieve import IN_GAP
from ..framework.sample import Sample
from .averaging import Averaging
from .descriptions import describe, describe_coefficient
from .integrated import IntegratedFlow
from .layout import TUPLES, UNIT, Probe, Spectrum

FEW_PARTICLES = 32

EMPTY_BINS = remark("empty bins", "{count} bin(s) of {name} are empty, so their flow is undefined.")
SPARSE_BINS = warning(
    "sparse bins",
    f"{{count}} bin(s) of {{name}} hold fewer than {FEW_PARTICLES} particles: their errors cannot be trusted.",
)
BLIND_BINS = warning(
    "blind bins",
    "In {count} bin(s) of {name}, the acceptance cannot tell the harmonics apart. The runs concerned give no "
    "corrected flow there.",
)
LOST_TO_GAP = remark(
    "lost to the gap",
    "{share:.0%} of the particles of {name} lie inside the gap, and are not in its v'. With reference.gap as two "
    "ranges of y, they are measured too.",
)


def add_differential(
    spectrum: Spectrum, flow: IntegratedFlow, sample: Sample
) -> dict[Key, Callable[[], Array]]:
    """Report d and v'. Returns what gives each v' V^{2k+m} as (replica, narrow class, bin)."""
    moments: dict[Key, Callable[[], Array]] = {}
    groups, name, pieces = flow.groups, spectrum.name, defaultdict(list)
    for side in range(flow.layout.sides):
        for part in groups.slices(spectrum.bins * len(spectrum.probes) * (spectrum.depth + 2) ** 2):
            for what, values in _measure(spectrum, flow, side, part):
                pieces[what].append(values)
    measured = {what: np.concatenate(values, axis=1) for what, values in pieces.items()}
    particles, counts = measured["particles"], np.rint(groups.add_up(measured["count"][0]))
    gap_remark = _note_bins(spectrum, counts[0], measured.get("blind"), sample)
    for what, values in (("real", measured["a"].real), ("imag", measured["a"].imag)):
        sample.add_in_bins(
            name,
            Key(f"a_{what}", False),
            describe_coefficient(what, True),
            groups.combine(values, particles[..., None]),
        )

    effective = counts * (sample.effective_events / max(sample.events, 1))
    for probe in spectrum.requested:
        (n, weight), m = probe
        resolution = flow.resolution(weight)[0, 0]
        for k in (order // 2 - 1 for order in spectrum.orders):
            tuples = (
                [measured["tuples", j + m, j] for j in range(k + 1)]
                if ("tuples", m, 0) in measured
                else []
            )
            averaging = Averaging(name, flow, sample, particles, k, m, tuples)
            for corrected in flow.versions:
                in_groups = measured[probe, k, corrected]
                d = averaging.mean(in_groups, corrected)
                in_bins, effective_in_bins = (
                    _padded(each, d.shape[2]) for each in (counts, effective)
                )
                key = Key("d", corrected, m * n, n, 2 * k + m + 1)
                if not corrected:
                    sample.add_in_bins(
                        name, key, describe(key, flow.layout, gap_remark), d, particles=in_bins
                    )
                power, key = flow.power(probe.channel, k + 1, corrected), key._replace(quantity="v")
                inverse = jackknife.power(power, -(2 * k + m) / (2 * k + 2))[:, None, None]
                moment = in_groups / series.differential_factor(k, m)
                moments[key._replace(selection=name)] = partial(
                    averaging.in_narrow_classes, moment, corrected
                )
                if averaging.is_by_particles:
                    ratio = averaging.mean(
                        averaging.over_own_flow(in_groups, probe.channel, corrected), corrected
                    )
                else:
                    ratio = jackknife.product(d, inverse)
                sample.add_in_bins(
                    name,
                    key,
                    describe(key, flow.layout, gap_remark),
                    ratio / series.differential_factor(k, m),
                    particles=in_bins,
                    paper_error=inverse[0]
                    / (resolution ** (2 * k + m) * np.sqrt(effective_in_bins)),
                    established=sample.jackknife.sign(power) > 0,
                )
    return moments


def _padded(x: Array, bins: int) -> Array:
    """Undefined in the bins of a fit's components."""
    return np.hstack([x, np.full((len(x), bins - x.shape[1]), np.nan)])


def _note_bins(spectrum: Spectrum, counts: Array, blind: Array | None, sample: Sample) -> str:
    """Returns a remark to show beside the results."""
    name, notes, tally = spectrum.name, sample.notes, sample.part.tally
    if not spectrum.selection.fit:  # there, sparse cells are expected, and the fit judges them
        if empty := int((counts == 0).sum()):
            notes.add(EMPTY_BINS(count=empty, name=name), name)
        if sparse := int(((counts > 0) & (counts < FEW_PARTICLES)).sum()):
            notes.add(SPARSE_BINS(count=sparse, name=name), name)
    if blind is not None and blind.any():
        notes.add(BLIND_BINS(count=int(blind[0].any(axis=0).sum()), name=name), name)
    if not (lost := tally["selections", name, "left out", IN_GAP]):
        return ""
    share = lost / (lost + tally["selections", name, "used"])
    current, notes.current_class = notes.current_class, None  # the count is of all classes together
    notes.add(LOST_TO_GAP(share=share, name=name), name)
    notes.current_class = current
    return f"without the {share:.0%} inside the gap"


def _measure(
    spectrum: Spectrum, flow: IntegratedFlow, side: int, part: slice
) -> Iterator[tuple[object, Array]]:
    """Named arrays (replica, group, bin, ...) for some of the groups."""

    @cache
    def block(name: object) -> Array:
        return flow.groups.block(spectrum.block(side, name), part)

    fourier = block("acceptance")
    own = fourier.conj() / fourier[..., :1].real
    yield "particles", block("particles")
    yield (
        "count",
        block("count" if flow.groups.has(spectrum.block(side, "count")) else "particles")[:1],
    )
    yield "a", own

    def cumulants(probe: Probe, corrected: bool) -> Array:
        return flow.generating[probe.channel, corrected].differential(
            block, part, side, spectrum, probe.multiple
        )

    depths = [order // 2 - 1 for order in spectrum.orders]
    for probe in spectrum.requested:
        raw = cumulants(probe, False)
        yield from (((probe, k, False), raw[..., k]) for k in depths)
        if flow.is_rotated and True in flow.versions:
            yield from (((probe, k, True), raw[..., k]) for k in depths)
    if spectrum.selection.fit and flow.layout.method == "qcumulant":
        counts = block(Probe(TUPLES, spectrum.highest_multiple)).real  # (replica, group, bin, a, b)
        for m in {probe.multiple for probe in spectrum.requested}:
            yield from (
                (("tuples", j + m, j), counts[..., j, j + m]) for j in range(spectrum.depth + 1)
            )
    if True in flow.versions and not flow.is_rotated:
        d = {probe: cumulants(probe, True) for probe in spectrum.probes if probe.channel.harmonic}
        blind = np.zeros(own.shape[1:3], bool)
        share = block("share") / fourier[..., 0].real
        size = Size(flow.sums.mean("inverse")[:, part], share)
        for k in depths:
            system = _System(
                flow,
                k,
                side,
                part,
                own,
                size,
                {probe: values[..., k] for probe, values in d.items()},
            )
            yield from (((probe, k, True), system.corrected(probe)) for probe in spectrum.requested)
            blind |= system.blind
        yield "blind", blind[None]


class _System:
    """The equations for the d{2k+m+1} of one k: each group's own acceptance, and the combined V."""

    def __init__(
        self,
        flow: IntegratedFlow,
        k: int,
        side: int,
        part: slice,
        own: Array,
        size: Size,
        d: dict[Probe, Array],
    ) -> None:
        self.flow, self.k, self.own, self.size, self.d = flow, k, own, size, d
        self.channels = flow.layout.channel_of_harmonic
        self.sides = {
            n: _seen_from(flow.sides[c.weight], side, part) for n, c in self.channels.items()
        }
        self.flows = {n: self._flows(n) for n in self.channels}
        errors = flow.groups.jackknife
        self.significant = {
            n for n, c in self.channels.items() if errors.sign(flow.power(c, k + 1, True)) > 0
        }
        central = [_seen_from(sides, 0, slice(None), slice(0, 1)) for sides in self.sides.values()]
        self.matrix = response.differential_matrix(central, own[:1], k)[0]
        self.blind = np.zeros(own.shape[1:3], bool)

    @cached_method
    def _sizes(self, weight: int) -> tuple[Array, Array]:
        """|V_p| under one weight as (replica, 1, p), and whether each is significant."""
        groups, k = self.flow.groups, self.k + 1
        powers = groups.overall(self.flow.by_harmonic(weight, k))
        shift = np.clip(powers / powers[0] - 1, -1, 1)
        return (powers[0] ** (1 / (2 * k)) * np.exp(shift / (2 * k)))[
            :, None
        ], groups.jackknife.sign(powers) > 0

    def _flows(self, n: int) -> tuple[Array, Array]:
        """The signed V_p in harmonic n's equation, under its weight and under unit weight.

        A harmonic that is not significantly there counts as 0, unless it is n itself. Replicas
        move V smoothly and keep it positive; `corrected` takes that step out again.
        """
        flow, weight = self.flow, self.channels[n].weight

        def sizes(of: int) -> Array:
            every, is_significant = self._sizes(of)
            counted = is_significant.copy()
            counted[n - 1] |= of == weight
            return np.where(counted, every, 0.0)

        return flow.signs.flow[weight] * sizes(weight), flow.unit_signs(weight) * sizes(UNIT)

    @cached_method
    def _response(self, n: int, m: int) -> DifferentialResponse:
        return DifferentialResponse(
            self.sides[n], n, self.k, m, self.flows[n], self.own, self.flow.form, self.size
        )

    @cached_method
    def _solve(self, harmonics: tuple[int, ...]) -> Array:
        """v'_{p/p} for these harmonics, and 0 for the others."""
        places = [n - 1 for n in harmonics]
        blind = unfold.ill_conditioned(self.matrix[..., places, :][..., places], self.k + 1)
        self.blind |= blind
        measured = np.stack([self.d[Probe(self.channels[n], 1)] for n in harmonics], axis=-1)
        start = np.zeros((*measured.shape[:-1], len(self.channels)))
        v = unfold.differential_flow(
            [self._response(n, 1) for n in harmonics], measured, start, places, self.flow.form
        )
        return np.where(blind[..., None], np.nan, v)

    def corrected(self, probe: Probe) -> Array:
        """The d that a perfect detector would have measured."""
        n, m = probe.channel.harmonic, probe.multiple
        v = self._solve(tuple(sorted(self.significant | {n})))
        place = n - 1
        if m > 1:
            equation = self._response(n, m)
            place = equation.harmonics.index(m * n)
            start = np.zeros((*v.shape[:-1], len(equation.harmonics)))
            start[..., : v.shape[-1]] = v
            v = unfold.differential_flow(
                [equation], self.d[probe][..., None], start, [place], self.flow.form
            )
        signed_flow = self.flows[n][0][..., n - 1, None]
        return (
            series.differential_factor(self.k, m) * v[..., place] * signed_flow ** (2 * self.k + m)
        )


def _seen_from(sides: Sides, side: int, groups: slice, replicas: slice = slice(None)) -> Sides:
    """Some groups' detectors, with that of the particle of interest first."""
    own = sides[side].map(lambda x: x[replicas, groups])
    return own, own if sides[0] is sides[1] else sides[1 - side].map(lambda x: x[replicas, groups])
