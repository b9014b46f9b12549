"""Where each point stands: at the mean of its bin's particles, or at its class's position."""

import numpy as np

from ..config import Config
from ..core.hints import Array
from ..results.measurement import Key, Measurement
from ..selection.selected import Selected
from ..sums.contents import Part
from ..sums.positions import MOMENTS, add_moments, moments_of


def fill_positions(selected: Selected, part: Part) -> None:
    """Add up the moments of each axis of each selection, with the corrections and event weights."""
    slots = selected.slots(("centrality", "shape"))
    for name, selection in selected.config.differential.items():
        if not selection.all_axes:
            continue
        particles = selected.particles(name)
        factors = selected.sets.named[name].correction_factors
        corrections = selected.factor(factors[0], name) if factors else None
        moments = np.zeros((len(slots.keys), selection.bins + 1, MOMENTS))  # the last is no bin
        # The binnings begin with those of the single axes.
        for bins, axis in zip(selected.bins(name, name), selection.all_axes.values(), strict=False):
            values = particles.scope.particles(f"differential.{name}", axis.value)
            selected.backend.add_moments(
                bins, values, corrections, particles.index, particles.offsets, slots, moments
            )
        add_moments(part, name, slots.keys, moments[:, :-1])


def class_centres(config: Config) -> Array:
    """Give the middle of each of the `event_classes` in centrality; NaN if there are no classes."""
    return np.array([np.mean(limits) if limits else np.nan for limits, _ in config.event_classes])


def set_position(measurement: Measurement, positions: Array) -> None:
    """Give all runs of a measurement the `positions` (class, *bins)."""
    shape = measurement.columns["value"].shape
    measurement.columns["position"] = np.broadcast_to(positions[:, None], shape)


def add_positions(config: Config, part: Part, measurements: dict[Key, Measurement]) -> None:
    """Give the column "position" to each measurement that has rows, and at most one axis.

    `part` is the nominal one, whose bins serve the variations too.
    """
    of_classes = class_centres(config)
    name = config.events.centrality.position if config.events.centrality else None
    key = Key("observable", config.acceptance.correct, name=name)
    for measurement in measurements.values():
        if measurement.key._replace(selection=None) == key and not measurement.axes:
            of_classes = measurement.columns["value"][:, 0]
    for measurement in measurements.values():
        if not measurement.description.in_rows or len(measurement.axes) > 1:
            continue
        if not measurement.axes:
            set_position(measurement, of_classes)
            continue
        selection = measurement.key.selection
        if selection is None:  # as for Δφ
            centres = np.convolve(measurement.axes[0].edges, [0.5, 0.5], "valid")
            set_position(measurement, centres[None])
            continue
        binnings = config.differential[selection].binnings
        binning = next(one for one in binnings if one.axes == (measurement.axes[0].name,))
        measurement.moments = moments_of(part, config, selection, binning)
        set_position(measurement, measurement.moments[..., 1])
