"""Differential flow of one selection in one centrality class."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ...finishing.groups import Collector
from ...finishing.notes import Notes
from ...hints import Array
from ...layout import UNIT, Probe, Spectrum
from ...math import jackknife, response, series, unfold
from ...math.response import DifferentialResponse, Sides, Size
from ...results.measurement import Key
from .integrated import IntegratedFlow

_NUMBERS_AT_ONCE = 2**20


def add_differential(spectrum: Spectrum, flow: IntegratedFlow, collector: Collector, notes: Notes) -> None:
    groups, errors = flow.groups, flow.groups.jackknife
    pieces = defaultdict(list)
    step = max(1, _NUMBERS_AT_ONCE // (len(groups.rows) * spectrum.bins * spectrum.fields.size))
    for side in range(flow.layout.sides):
        for first in range(0, len(groups.members), step):
            for name, values in _measure(spectrum, flow, side, slice(first, first + step)):
                pieces[name].append(values)
    measured = {name: np.concatenate(values, axis=1) for name, values in pieces.items()}
    particles = measured["particles"]
    counts = groups.add_up(particles[0])
    notes.on_bins(spectrum.name, counts[0], measured.get("blind"))

    def add(key: Key, x: Array, **columns: Array) -> None:
        for binning in spectrum.binnings:
            shape = (len(counts), *binning.shape)
            collector.add(
                key._replace(selection=spectrum.name, axis=binning.name),
                x[:, :, binning.bins].reshape(len(x), *shape, *x.shape[3:]),
                errors,
                **{name: column[:, binning.bins].reshape(shape) for name, column in columns.items()},
            )

    for quantity, part in (("a_real", measured["a"].real), ("a_imag", measured["a"].imag)):
        add(Key(quantity, False, 0, 0, 0), groups.combine(part, particles[..., None]))
    for probe in spectrum.requested:
        (n, weight), m = probe
        resolution = flow.resolution(weight)[0, 0]
        for k in (order // 2 - 1 for order in spectrum.orders):
            for corrected in flow.versions:
                d = groups.combine(measured[probe, k, corrected], particles)
                key = Key("d", corrected, m * n, n, 2 * k + m + 1)
                if not corrected:
                    add(key, d, particles=counts)
                power = flow.power(probe.channel, k + 1, corrected)
                inverse = jackknife.power(power, -(2 * k + m) / (2 * k + 2))[:, None, None]
                v = jackknife.product(d, inverse) / series.differential_factor(k, m)
                paper_error = inverse[0] / (resolution ** (2 * k + m) * np.sqrt(counts))
                add(key._replace(quantity="v"), v, particles=counts, paper_error=paper_error)


def _measure(spectrum: Spectrum, flow: IntegratedFlow, side: int, part: slice) -> Iterator[tuple[object, Array]]:
    """Named arrays (replica, group, bin, ...) for some of the groups."""
    sums = flow.groups.spectrum(spectrum.name, side, part)
    sums = sums.reshape(*sums.shape[:2], spectrum.bins, -1)
    fourier = spectrum.fields.view(sums, "acceptance")
    own = fourier.conj() / fourier[..., :1].real
    yield "particles", spectrum.fields.view(sums, "particles")[..., 0].real
    yield "a", own

    def cumulants(probe: Probe, corrected: bool) -> Array:
        return flow.generating[probe.channel, corrected].differential(sums, part, side, spectrum, probe.multiple)

    depths = [order // 2 - 1 for order in spectrum.orders]
    for probe in spectrum.requested:
        raw = cumulants(probe, False)
        yield from (((probe, k, False), raw[..., k]) for k in depths)
    if True in flow.versions:
        d = {probe: cumulants(probe, True) for probe in spectrum.probes if probe.channel.harmonic}
        blind = np.zeros(sums.shape[1:3], bool)
        share = spectrum.fields.view(sums, "share")[..., 0].real / fourier[..., 0].real
        size = Size(flow.groups.mean("inverse")[:, part], share)
        for k in depths:
            system = _System(flow, k, side, part, own, size, {probe: values[..., k] for probe, values in d.items()})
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
        self.channels = flow.layout.own
        self.sides = {n: _seen_from(flow.sides[c.weight], side, part) for n, c in self.channels.items()}
        self.flows = {n: self._flows(n) for n in self.channels}
        errors = flow.groups.jackknife
        self.significant = {n for n, c in self.channels.items() if errors.sign(flow.power(c, k + 1, True)) > 0}
        central = [_seen_from(sides, 0, slice(None), slice(0, 1)) for sides in self.sides.values()]
        self.matrix = response.differential_matrix(central, own[:1], k)[0]
        self.blind = np.zeros(own.shape[1:3], bool)
        self._responses: dict[tuple[int, int], DifferentialResponse] = {}
        self._solutions: dict[tuple[int, ...], Array] = {}

    def _flows(self, n: int) -> tuple[Array, Array]:
        """The signed V_p in harmonic n's equation, under its weight and under unit weight.

        A harmonic that is not significantly there counts as 0, unless it is n itself. Replicas
        move V smoothly and keep it positive; `corrected` takes that step out again.
        """
        flow, weight, k = self.flow, self.channels[n].weight, self.k + 1

        def sizes(of: int) -> Array:
            powers = flow.groups.overall(flow.by_harmonic(of, k))
            counted = flow.groups.jackknife.sign(powers) > 0
            counted[n - 1] |= of == weight
            shift = np.clip(powers / powers[0] - 1, -1, 1)
            return np.where(counted, powers[0] ** (1 / (2 * k)) * np.exp(shift / (2 * k)), 0.0)[:, None]

        return flow.signs.flow[weight] * sizes(weight), flow.unit_signs(weight) * sizes(UNIT)

    def _response(self, n: int, m: int) -> DifferentialResponse:
        if (n, m) not in self._responses:
            self._responses[n, m] = DifferentialResponse(
                self.sides[n], n, self.k, m, self.flows[n], self.own, self.flow.form, self.size
            )
        return self._responses[n, m]

    def _solve(self, harmonics: tuple[int, ...]) -> Array:
        """v'_{p/p} for these harmonics, and 0 for the others."""
        if harmonics not in self._solutions:
            places = [n - 1 for n in harmonics]
            blind = unfold.ill_conditioned(self.matrix[..., places, :][..., places], self.k + 1)
            self.blind |= blind
            measured = np.stack([self.d[Probe(self.channels[n], 1)] for n in harmonics], axis=-1)
            start = np.zeros((*measured.shape[:-1], len(self.channels)))
            v = unfold.differential_flow(
                [self._response(n, 1) for n in harmonics], measured, start, places, self.flow.form
            )
            self._solutions[harmonics] = np.where(blind[..., None], np.nan, v)
        return self._solutions[harmonics]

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
            v = unfold.differential_flow([equation], self.d[probe][..., None], start, [place], self.flow.form)
        signed_flow = self.flows[n][0][..., n - 1, None]
        return series.differential_factor(self.k, m) * v[..., place] * signed_flow ** (2 * self.k + m)


def _seen_from(sides: Sides, side: int, groups: slice, replicas: slice = slice(None)) -> Sides:
    """Some groups' detectors, with that of the particle of interest first."""
    own = sides[side].map(lambda x: x[replicas, groups])
    return own, own if sides[0] is sides[1] else sides[1 - side].map(lambda x: x[replicas, groups])
