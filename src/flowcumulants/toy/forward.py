"""What a toy's detectors without tracks record."""

from collections.abc import Mapping

import awkward as ak
import numpy as np

from ..core.hints import Array
from .azimuths import check_density, nonlinear_vectors
from .parts import Sectors, Spectators
from .variables import Columns, Variables

PLACEHOLDER = -999.0


def stored_vector(
    rng: np.random.Generator, detector: Spectators, events: Columns, plane: Array
) -> list[Array]:
    """Draw the x and the y of a detector's flow vector. They and `plane` are (event,)."""
    variables = Variables(events)
    signal = variables.evaluate("signal", detector.signal)
    noise = variables.not_negative("noise", detector.noise)
    components = []
    for wave, gain, offset in zip((np.cos, np.sin), detector.gains, detector.offsets, strict=True):
        true = rng.normal(signal * wave(detector.harmonic * plane), noise)
        amplified = true * variables.evaluate("gains", gain)
        components.append(amplified + variables.evaluate("offsets", offset))
    if not detector.missing:
        return components
    is_missing = rng.random(len(plane)) < detector.missing
    return [np.where(is_missing, PLACEHOLDER, component) for component in components]


def sector_amplitudes(
    rng: np.random.Generator,
    detector: Sectors,
    events: Columns,
    planes: dict[int, Array],
    responses: Mapping[tuple[int, ...], float],
) -> ak.Array:
    """Draw each event's list of sectors, with their centres `phi` and their hits `amplitude`."""
    variables = Variables(events)
    flow = {n: variables.evaluate(f"v{n}", text) for n, text in detector.flow.items()}
    directions = {n: np.exp(1j * n * planes[n]) for n in flow}
    vectors = {n: flow[n] * directions[n] for n in flow}
    vectors |= nonlinear_vectors(flow, directions, responses)

    centres = 2 * np.pi * (np.arange(detector.count) + 0.5) / detector.count - np.pi
    density = np.ones((variables.length, detector.count))  # (event, sector)
    for n, vector in vectors.items():
        at_centres = np.outer(vector, np.exp(-1j * n * centres)).real
        # The mean of exp(-inφ) over a sector is its value at the centre, times this sinc.
        density += 2 * np.sinc(n / detector.count) * at_centres
    check_density(density)

    mean_hits = variables.mean_count("hits", detector.hits)
    amplitudes = rng.poisson(density * mean_hits[:, None] / detector.count)
    columns = {
        "phi": np.tile(centres, variables.length).astype(np.float32),
        "amplitude": amplitudes.ravel().astype(np.float32),
    }
    return ak.unflatten(ak.zip(columns), np.full(variables.length, detector.count))
