"""Where each point stands: at the mean of its bin's particles, or at its class's position."""

import numpy as np

from ..config import Config
from ..core.hints import Array
from ..observables.formulas.structure import leaves_of
from ..observables.framework.syntax import Formula
from ..results.measurement import Key, Measurement
from ..selection.selected import Selected
from ..sums.contents import Part
from ..sums.positions import MOMENTS, add_moments, moments_of
from .definition import definition_of


def fill_positions(selected: Selected, part: Part) -> None:
    """Add up the moments of each axis of each selection, with the corrections and event weights.

    In the cells of an axis by a fit's mass, they are those of the axis.
    """
    slots = selected.slots(("centrality", "shape"))
    for name, selection in selected.config.differential.items():
        if not selection.all_axes:
            continue
        particles = selected.particles(name)
        factors = selected.sets.named[name].correction_factors
        corrections = selected.factor(factors[0], name) if factors else None
        moments = np.zeros((len(slots.keys), selection.bins + 1, MOMENTS))  # the last is no bin
        for bins, binning in zip(selected.bins(name, name), selection.binnings, strict=True):
            if len(binning.axes) > 1 and not selection.fit:
                continue
            axis = selection.all_axes[binning.axes[0]]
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


def set_moments(measurement: Measurement, moments: list[Array]) -> None:
    """Give a measurement the moments of its selections, and the mean of their positions."""
    measurement.moments = moments
    set_position(measurement, np.mean(moments, axis=0)[..., 1])


def _selections_in(config: Config, formulas: dict[str, Formula], key: Key) -> list[str]:
    """Name the selections whose bins a result combines."""
    formula = formulas.get(key.name or "")
    if formula is None or key.quantity != "observable":
        return [str(key.selection)]
    names = [name for leaf in leaves_of(formula) for name in leaf.selections]
    return [name for name in dict.fromkeys(names) if config.bins_of(name).all_axes]


def add_positions(config: Config, part: Part, measurements: dict[Key, Measurement]) -> None:
    """Give the column "position" to each measurement that has rows, and at most one axis."""
    formulas = definition_of(config).formulas
    of_classes = class_centres(config)
    name = config.events.centrality.position if config.events.centrality else None
    key = Key("observable", config.acceptance.correct, name=name)
    for measurement in measurements.values():
        if measurement.key._replace(selection=None) == key and not measurement.axes:
            of_classes = measurement.columns["value"][:, 0]
    for key, measurement in measurements.items():
        if not measurement.description.in_rows or len(measurement.axes) > 1:
            continue
        if not measurement.axes:
            set_position(measurement, of_classes)
        elif key.selection is None:  # as for Δφ
            set_position(measurement, measurement.axes[0].centres[None])
        else:
            # Selections that are combined have equal binnings, but their axes may differ in name.
            number = list(config.differential[key.selection].all_axes).index(str(key.axis))
            names = _selections_in(config, formulas, key)
            moments = [moments_of(part, config, name, number, key.component) for name in names]
            set_moments(measurement, moments)
