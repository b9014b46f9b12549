"""The model's cumulants c_n{2k} of the reference particles.

`moments` defines U = N/Δ: at a fixed reaction plane, N is the sum of w e^{inφ} over the detected
particles and Δ is their number, both over the mean multiplicity.
"""

import numpy as np

from ...core.hints import Array
from .. import series
from .acceptance import Form, ReferenceAcceptance, Sides, on_each_side
from .grids import PlaneGrid, plane_grids, with_both_signs
from .moments import (
    Flows,
    among_m_particles,
    for_each_flow_alone,
    log_generating_function,
    mean_vector,
    moments_over_planes,
    relative_multiplicity,
)


def model_cumulants(
    sides: Sides, k: int, flows: Flows, form: Form, inverse_multiplicity: Array
) -> Array:
    """Predict the c_n{2k} that a detector measures, for all harmonics n.

    Args:
        sides: The acceptance.
        k: Half the order.
        flows: The signed V_p under the flow weight and under unit weight, each as (..., p).
        form: The form of the model.
        inverse_multiplicity: ⟨1/M⟩, as (...). Only the whole model uses it.

    Returns:
        c_n{2k}, as (..., n). For the linear form and k = 2 this is the guide's Eq. (17).
    """
    highest_harmonic = flows[0].shape[-1]
    inverse_multiplicity = inverse_multiplicity[..., None]
    total: Array = np.zeros(())
    for grid in plane_grids(highest_harmonic, 2 * k, form):
        moments = _moments_of_all_harmonics(sides, k, flows, grid, form)
        if form == "whole":
            cumulant = _cumulant_among_m_particles(moments, k, inverse_multiplicity)
        else:
            cumulant = series.cumulant(log_generating_function(moments), k)
        total = total + grid.times * cumulant
    if form != "whole":
        return total

    # The terms in 1/M that a perfect detector has belong to the estimator, and stay in V. Such a
    # detector has U = e^{inΦ} for V = 1, so its moments are 1 where a = b, and 0 elsewhere.
    perfect_moments = series.lift(np.eye(k + 1), moments)
    perfect = _cumulant_among_m_particles(perfect_moments, k, inverse_multiplicity)
    return total * series.flow_factor(k) / perfect


def _moments_of_all_harmonics(
    sides: Sides, k: int, flows: Flows, grid: PlaneGrid, form: Form
) -> Array:
    """Compute ⟨U_n^a Ū_n^b⟩ for a, b ≤ k, as (a, b, ..., n).

    An event has a number of tuples that goes as Δ^(a+b). With that weight, the mean of U^a Ū^b is
    ⟨N^a N̄^b⟩ / ⟨Δ^(a+b)⟩.
    """
    flow, unit_flow = flows
    by_harmonic = []
    for n in range(1, flow.shape[-1] + 1):
        left, right = on_each_side(sides, mean_vector, n, flows, grid, form)
        by_harmonic.append(moments_over_planes(left, right, k + 1, k + 1))
    moments = np.stack(by_harmonic, axis=-1)
    if form == "tuples":
        left, right = on_each_side(sides, relative_multiplicity, unit_flow, grid)
        tuples = moments_over_planes(left, right, k + 1, k + 1)
        moments /= tuples[..., None]
    return moments


def _cumulant_among_m_particles(moments: Array, k: int, inverse_multiplicity: Array) -> Array:
    """Compute c{2k} from C = M (⟨G⟩^{1/M} - 1), the guide's Eq. (4), for moments (a, b, ...)."""
    logarithm = log_generating_function(among_m_particles(moments, inverse_multiplicity))
    root = series.exp(inverse_multiplicity * logarithm)
    return series.cumulant(root, k) / inverse_multiplicity


def response_matrix(sides: Sides, k: int, highest_harmonic: int) -> Array:
    """Compute R in the linear model's c_n{2k} = K Σ_p R[n, p] V_p^{2k}, as (..., n, p).

    K is `series.flow_factor(k)`, so R is the identity for a perfect detector. Column p is the model
    for V_p = 1 alone. For k = 2 its elements are the square brackets of the guide's Eq. (17).
    """

    def cumulant(left: Array, right: Array) -> Array:
        moments = moments_over_planes(left, right, k + 1, k + 1)
        return series.cumulant(log_generating_function(moments), k)[:, None]

    responses = for_each_flow_alone([sides] * highest_harmonic, 2 * k + 3, cumulant)
    return responses[..., 0] / series.flow_factor(k)


def pair_matrix(
    first: ReferenceAcceptance, second: ReferenceAcceptance, highest_harmonic: int
) -> Array:
    """Compute R in Re⟨U_n Ū'_n⟩ = Σ_p R[n, p] V_p V'_p, as (..., n, p).

    U and U' are the linear model's under two flow weights. So the left side is the covariance of
    the two flow vectors, which tells the sign of V relative to V'.
    """
    harmonics = range(1, highest_harmonic + 1)
    rows = []
    for n in harmonics:
        row = []
        for p in harmonics:
            signed = with_both_signs([p])
            products = first.linear(n, signed) * second.linear(n, signed).conj()
            row.append(products.sum(axis=-1).real)
        rows.append(np.stack(row, axis=-1))
    return np.stack(rows, axis=-2)
