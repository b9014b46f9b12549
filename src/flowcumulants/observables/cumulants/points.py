"""The generating functions at the paper's interpolation points, factor by factor."""

from itertools import groupby

import numpy as np

from ...backends.backend import Bins, Rings, Slots
from ...backends.power_sums import PowerSums
from ...core.hints import Array
from ...math import interpolation
from ...selection.selected import Selected
from ..framework.base import Blocks
from .layout import Channel, Layout, Spectrum


def _rings(layout: Layout, selected: Selected, channel: Channel, host: str, scale: Array) -> Rings:
    """For the particles of `host`; those that are not in G have u = 0."""
    assert layout.rings is not None
    reference = selected.sets.reference
    factor = selected.product(
        reference.correction_factors + reference.weight_factors(layout.weights[channel.weight]),
        host,
    )
    inside = selected.membership(selected.sets.drawn, host)
    if not isinstance(inside, bool):
        factor = selected.particles(host).take(inside) * (1.0 if factor is None else factor)
    points = interpolation.points(layout.r0(channel), *layout.rings).ravel()
    return Rings(channel.harmonic, factor, scale * (inside is not False), points)


def fill(layout: Layout, scale: Array, power_sums: PowerSums, blocks: Blocks) -> None:
    """`scale` is each event's 1/M."""
    assert layout.rings is not None
    selected, slots = blocks.selected, blocks.slots(for_cumulants=True)
    drawn, g = selected.particles(selected.sets.drawn), {}
    for channel in layout.channels:
        g[channel] = selected.backend.products(
            drawn.phi, drawn.offsets, _rings(layout, selected, channel, selected.sets.drawn, scale)
        )
    # Without the 1, the sum over events keeps more digits.
    total = power_sums.add_up(np.stack(list(g.values()), axis=1) - 1, slots)
    blocks.put("cumulants/G", total.reshape(*total.shape[:2], *layout.rings))
    for spectrum in layout.spectra:
        for channel, probes in groupby(spectrum.probes, lambda probe: probe.channel):
            these = list(probes)
            sums = _numerators(
                layout,
                spectrum,
                selected,
                channel,
                [probe.multiple for probe in these],
                g[channel],
                scale,
                slots,
            )
            for place, probe in enumerate(these):
                blocks.put(
                    spectrum.block(0, probe),
                    sums[:, :, place].reshape(*sums.shape[:2], *layout.rings),
                )


def _numerators(
    layout: Layout,
    spectrum: Spectrum,
    selected: Selected,
    channel: Channel,
    multiples: list[int],
    g: Array,
    scale: Array,
    slots: Slots,
) -> Array:
    """(slot, bin, multiple, point)."""
    name, backend, drawn = spectrum.name, selected.backend, selected.sets.drawn
    particles, offsets = selected.particles(name), selected.particles(name).offsets
    if spectrum.selection.daughters:  # each candidate stands for an event that lacks its daughters
        daughters, reference = selected.daughters(name, drawn), selected.sets.reference
        events, offsets = particles.spread(np.arange(len(g))), np.arange(particles.size + 1)
        factors = reference.correction_factors + reference.weight_factors(
            layout.weights[channel.weight]
        )
        u = np.prod(
            [
                np.ones(daughters.size),
                *(daughters.take(selected.factor(factor, drawn)) for factor in factors),
            ],
            axis=0,
        )
        scale, slots = (
            scale[events],
            Slots(slots.keys, slots.of_event[events], slots.weights[events]),
        )
        rings = Rings(
            channel.harmonic, u, scale, _rings(layout, selected, channel, drawn, scale).points
        )
        g = g[events] / backend.products(daughters.phi, daughters.offsets, rings)
    c = selected.product(selected.sets.named[name].correction_factors, name)
    bins = Bins(selected.own_bins(name), spectrum.bins)
    return backend.bin_quotients(
        particles.phi,
        offsets,
        _rings(layout, selected, channel, name, scale),
        g,
        c,
        multiples,
        bins,
        slots,
    )
