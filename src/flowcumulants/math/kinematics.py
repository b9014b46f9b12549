"""A particle's kinematic variables from one another. All arrays have one shape; c = 1."""

import numpy as np

from ..core.hints import Array


def azimuth(px: Array, py: Array) -> Array:
    """Compute φ, from -π to π."""
    return np.arctan2(py, px)


def transverse_momentum(px: Array, py: Array) -> Array:
    """Compute pT = √(px² + py²)."""
    return np.sqrt(px**2 + py**2)


def pseudorapidity(pt: Array, pz: Array) -> Array:
    """Compute η from pz = pT sinh η."""
    return np.arcsinh(pz / pt)


def rapidity_from_energy(pz: Array, energy: Array) -> Array:
    """Compute y from pz = E tanh y."""
    return np.arctanh(pz / energy)


def rapidity_from_mass(pt: Array, pz: Array, mass: Array) -> Array:
    """Compute y from pz = mT sinh y, with mT = √(pT² + m²).

    Unlike the form with the energy, this stays finite where E and pz agree in all stored digits.
    """
    return np.arcsinh(pz / np.hypot(pt, mass))


def rapidity_from_eta(pt: Array, eta: Array, mass: Array) -> Array:
    """Compute y from mT sinh y = pT sinh η."""
    return rapidity_from_mass(pt, pt * np.sinh(eta), mass)


def invariant_mass(pt: Array, pz: Array, energy: Array) -> Array:
    """Compute m = √(E² - pT² - pz²), or 0 where rounding has made the square negative."""
    return np.sqrt(np.maximum(energy**2 - pt**2 - pz**2, 0))


def total_energy(pt: Array, pz: Array, mass: Array) -> Array:
    """Compute E = √(m² + pT² + pz²)."""
    return np.sqrt(mass**2 + pt**2 + pz**2)
