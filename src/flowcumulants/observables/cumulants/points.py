"""The generating functions at the points z of the guide's Eq. (5), multiplied factor by factor."""

from itertools import groupby

import numpy as np

from ...backends.backend import Bins, Rings, Slots
from ...backends.power_sums import PowerSums
from ...core.hints import Array
from ...math import interpolation
from ...plan.plan import Factor
from ..framework.base import Blocks
from .layout import Channel, Layout, SpectrumLayout


class PointFiller:
    """Fills the blocks of the method "points" for one batch of events.

    Args:
        layout: One that has rings.
        scale: Each event's 1/M, as (event,).
        blocks: Where the sums go.
    """

    def __init__(self, layout: Layout, scale: Array, blocks: Blocks) -> None:
        assert layout.rings is not None
        self._layout = layout
        self._shape = layout.rings
        self._scale = scale
        self._blocks = blocks
        self._selected = blocks.selected
        self._drawn = blocks.selected.sets.drawn
        self._slots = blocks.slots(for_cumulants=True)

    def fill(self, power_sums: PowerSums) -> None:
        """Add up G - 1 for each channel, and the numerators of D for each selection."""
        g = {channel: self._generating_function(channel) for channel in self._layout.channels}
        # Without the 1, the sum over events keeps more digits.
        g_less_one = np.stack(list(g.values()), axis=1) - 1
        self._put("cumulants/G", power_sums.add_up(g_less_one, self._slots))

        for spectrum in self._layout.spectra:
            for channel, group in groupby(spectrum.probes, lambda probe: probe.channel):
                probes = list(group)
                multiples = [probe.multiple for probe in probes]
                sums = self._numerators(spectrum, channel, multiples, g[channel])
                for index, probe in enumerate(probes):
                    self._put(spectrum.block(0, probe), sums[:, :, index])

    def _put(self, name: str, sums: Array) -> None:
        """Store sums (slot, channel or bin, point), with the points split into their rings."""
        self._blocks.put(name, sums.reshape(*sums.shape[:2], *self._shape))

    def _factors(self, channel: Channel) -> tuple[Factor, ...]:
        """Give the factors of a reference particle's c w."""
        reference = self._selected.sets.reference
        weight = self._layout.weights[channel.weight]
        return reference.correction_factors + reference.weight_factors(weight)

    def _points(self, channel: Channel) -> Array:
        return interpolation.points(self._layout.r0(channel), *self._shape).ravel()

    def _rings(self, channel: Channel, particles: str, scale: Array) -> Rings:
        """Describe the factors 1 + z̄ u + z ū of a set's particles. Those not in G have u = 0."""
        selected = self._selected
        weights = selected.product(self._factors(channel), particles)
        is_in_g = selected.membership(self._drawn, particles)
        if not isinstance(is_in_g, bool):
            mask = selected.particles(particles).take(is_in_g)
            weights = mask * (1.0 if weights is None else weights)
        elif not is_in_g:
            scale = scale * 0
        return Rings(channel.harmonic, weights, scale, self._points(channel))

    def _generating_function(self, channel: Channel) -> Array:
        """Compute the guide's Eq. (3) as (event, point)."""
        drawn = self._selected.particles(self._drawn)
        rings = self._rings(channel, self._drawn, self._scale)
        return self._selected.backend.products(drawn.phi, drawn.offsets, rings)

    def _numerators(
        self, spectrum: SpectrumLayout, channel: Channel, multiples: list[int], g: Array
    ) -> Array:
        """Sum c e^{imnψ} G over the particles of interest, as (slot, bin, multiple, point).

        `g` is G as (event, point). Each particle's own factor is divided out of it.
        """
        selected = self._selected
        name = spectrum.name
        particles = selected.particles(name)
        offsets = particles.offsets
        scale = self._scale
        slots = self._slots
        if spectrum.selection.daughters:
            # Each candidate stands for an event of its own, which lacks its daughters.
            events = particles.spread(np.arange(len(g)))
            offsets = np.arange(particles.size + 1)
            scale = scale[events]
            slots = Slots(slots.keys, slots.of_event[events], slots.weights[events])
            g = g[events] / self._factors_of_daughters(name, channel, scale)
        corrections = selected.product(selected.sets.named[name].correction_factors, name)
        bins = Bins(selected.own_bins(name), spectrum.bins)
        rings = self._rings(channel, name, scale)
        return selected.backend.bin_quotients(
            particles.phi, offsets, rings, g, corrections, multiples, bins, slots
        )

    def _factors_of_daughters(self, candidates: str, channel: Channel, scale: Array) -> Array:
        """Multiply the factors that each candidate's daughters give to G, as (candidate, point)."""
        selected = self._selected
        daughters = selected.daughters(candidates, self._drawn)
        weights = np.ones(daughters.size)
        for factor in self._factors(channel):
            weights = weights * daughters.take(selected.factor(factor, self._drawn))
        rings = Rings(channel.harmonic, weights, scale, self._points(channel))
        return selected.backend.products(daughters.phi, daughters.offsets, rings)
