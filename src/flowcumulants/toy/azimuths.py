"""The distribution 1 + 2 Σ v_n cos n(φ - Φ_n), and drawing from it."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np

from ..core.hints import Array
from ..errors import FlowError


def nonlinear_vectors(
    flow: dict[int, Array], directions: dict[int, Array], responses: Mapping[tuple[int, ...], float]
) -> dict[int, Array]:
    """Compute the complex V_n of the harmonics that respond to lower ones.

    A response χ to the harmonics (a, b) adds χ V_a V_b to the linear part of V_{a+b}.

    Args:
        flow: The linear v_n by harmonic. All arrays have one shape.
        directions: exp(inΦ_n) by harmonic.
        responses: Each χ by its lower harmonics.
    """

    def linear(n: int) -> Any:
        return flow[n] * directions[n] if n in flow else 0

    vectors: dict[int, Array] = {}
    for lower, response in responses.items():
        n = sum(lower)
        product = reduce(np.multiply, map(linear, lower))
        vectors[n] = vectors.get(n, linear(n)) + response * product
    return vectors


def check_density(density: Any) -> None:
    """Refuse a density that dips below zero, which would silently change the flow."""
    if np.any(density < 0):
        raise FlowError(
            "toy: the flow is so large that the density is negative somewhere. Cap it, as in "
            '"min(0.1 * pt, 0.3)".'
        )


def draw_azimuths(
    rng: np.random.Generator, flow: dict[int, Array], planes: dict[int, Array], count: int
) -> Array:
    """Draw `count` azimuths by rejection sampling.

    `flow` and `planes` hold v_n and Φ_n by harmonic. They and the result are (particle,).
    """
    ceiling = 1 + 2 * sum((np.abs(v) for v in flow.values()), np.zeros(count))
    phi = np.empty(count)
    waiting = np.arange(count)
    while len(waiting):
        trial = rng.uniform(-np.pi, np.pi, len(waiting))
        which = slice(None) if len(waiting) == count else waiting  # the first round needs no copies
        waves = (v[which] * np.cos(n * (trial - planes[n][which])) for n, v in flow.items())
        density = 1 + 2 * sum(waves)
        check_density(density)
        rejected = rng.random(len(waiting)) * ceiling[which] >= density
        phi[which] = trial  # a later round overwrites the rejected ones
        waiting = waiting[np.flatnonzero(rejected)]
    return phi
