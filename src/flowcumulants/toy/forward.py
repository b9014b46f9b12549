"""What a toy's detectors without tracks record."""

from collections.abc import Mapping

import awkward as ak
import numpy as np

from ..core.hints import Array
from .azimuths import check_density, nonlinear_vectors
from .parts import Sectors, Spectators
from .variables import Table, Variables

PLACEHOLDER = -999.0


def stored_vector(
    rng: np.random.Generator, detector: Spectators, events: Table, plane: Array
) -> list[Array]:
    """Its x and its y, each (event,)."""
    variables = Variables(events)
    signal = variables.evaluate("signal", detector.signal)
    noise = variables.not_negative("noise", detector.noise)
    components = []
    for wave, gain, offset in zip((np.cos, np.sin), detector.gains, detector.offsets, strict=True):
        true = rng.normal(signal * wave(detector.harmonic * plane), noise)
        components.append(
            true * variables.evaluate("gains", gain) + variables.evaluate("offsets", offset)
        )
    if not detector.missing:
        return components
    is_missing = rng.random(len(plane)) < detector.missing
    return [np.where(is_missing, PLACEHOLDER, each) for each in components]


def sector_amplitudes(
    rng: np.random.Generator,
    detector: Sectors,
    events: Table,
    planes: dict[int, Array],
    responses: Mapping[tuple[int, ...], float],
) -> ak.Array:
    """For each event, a list of the sectors' centres `phi` and their numbers of hits, `amplitude`."""
    variables = Variables(events)
    flow = {n: variables.evaluate(f"v{n}", text) for n, text in detector.flow.items()}
    directions = {n: np.exp(1j * n * planes[n]) for n in flow}
    vectors = {n: flow[n] * directions[n] for n in flow} | nonlinear_vectors(
        flow, directions, responses
    )
    centres = 2 * np.pi * (np.arange(detector.count) + 0.5) / detector.count - np.pi
    density = np.ones((variables.length, detector.count))
    for n, vector in vectors.items():
        # The mean of exp(-inφ) over a sector is its value at the centre, times this sinc.
        density += (
            2 * np.sinc(n / detector.count) * np.outer(vector, np.exp(-1j * n * centres)).real
        )
    check_density(density)
    amplitudes = rng.poisson(
        density * variables.mean_count("hits", detector.hits)[:, None] / detector.count
    )
    columns = {"phi": np.tile(centres, variables.length), "amplitude": amplitudes.ravel()}
    sectors = ak.zip({name: values.astype(np.float32) for name, values in columns.items()})
    return ak.unflatten(sectors, np.full(variables.length, detector.count))
