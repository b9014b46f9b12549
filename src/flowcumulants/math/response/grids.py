"""Grids of the flow's planes, on which the model takes its means over events.

The mean of e^{ipΦ} over N evenly spaced angles is exactly 0 for 0 < |p| < N. So a small grid
gives the exact mean of any polynomial in e^{±iΦ}.
"""

from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import numpy as np

from ...core.hints import Array
from .acceptance import Form


def circle(points: int) -> Array:
    """Give evenly spaced angles, as (point,)."""
    return 2 * np.pi * np.arange(points) / points


def with_both_signs(harmonics: Iterable[int]) -> Array:
    """List the harmonics and then their negatives: 1, 2 gives 1, 2, -1, -2."""
    positive = np.array(list(harmonics))
    return np.concatenate([positive, -positive])


def waves_of(angles: Iterable[Array]) -> Array:
    """Turn each harmonic's pΦ_p into e^{ipΦ_p}, as (p, point), ordered like `with_both_signs`."""
    waves = np.exp(1j * np.array(list(angles)))
    return np.concatenate([waves, waves.conj()])


def with_constant(waves: Array) -> Array:
    """Put the wave of p = 0, which is 1 everywhere, before the others (p, point)."""
    return np.vstack([np.ones(waves.shape[1]), waves])


def fourier_sum(coefficients: Array, waves: Array) -> Array:
    """Compute Σ_p coefficients[..., p] waves[p, point], as (..., point)."""
    # One large product of matrices is much faster than a stack of small ones.
    flat = coefficients.reshape(-1, len(waves)) @ waves
    return flat.reshape(*coefficients.shape[:-1], -1)


class PlaneGrid(NamedTuple):
    """A grid over the planes of some harmonics. The other harmonics have no flow on it."""

    times: int  # how often its cumulants count in the total; it may be negative
    angles: dict[int, Array]  # pΦ_p as (point,), by harmonic p
    p: Array  # the harmonics, with both signs
    waves: Array  # e^{ipΦ_p}, as (p, point)


def _grid(times: int, angles: dict[int, Array]) -> PlaneGrid:
    return PlaneGrid(times, angles, with_both_signs(angles), waves_of(angles.values()))


@cache
def plane_grids(highest_harmonic: int, degree: int, form: Form) -> list[PlaneGrid]:
    """Make the grids whose cumulants add up to those of the mean over all planes.

    Harmonics 1 and 2 share a plane, and each higher one has its own. One grid over all planes
    would grow exponentially. So each higher plane gets a grid together with the shared one, and
    only terms that mix two higher harmonics are lost. Each of those grids also holds the shared
    plane's own part, so a grid of that plane alone takes away what was counted too often.

    Args:
        highest_harmonic: The highest harmonic that has flow, at least 2.
        degree: The largest number of factors U in a moment.
        form: The whole model divides by Δ(Φ). It is no polynomial, and needs spare points.
    """
    is_polynomial = form != "whole"
    shared = circle(2 * degree + (1 if is_polynomial else 20))
    separate = circle(degree + (1 if is_polynomial else 5))
    higher_harmonics = range(3, highest_harmonic + 1)

    grids = []
    times_alone = 1 - len(higher_harmonics)
    if times_alone:
        grids.append(_grid(times_alone, {1: shared, 2: 2 * shared}))
    shared_in_pairs, separate_in_pairs = np.meshgrid(shared, separate)
    phi = shared_in_pairs.ravel()
    for p in higher_harmonics:
        grids.append(_grid(1, {1: phi, 2: 2 * phi, p: separate_in_pairs.ravel()}))
    return grids
