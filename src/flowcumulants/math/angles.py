"""Azimuths."""

import numpy as np

from ..core.hints import Array


def wrapped(phi: Array) -> Array:
    """φ within [-π, π)."""
    return np.clip(phi - 2 * np.pi * np.floor(phi / (2 * np.pi) + 0.5), -np.pi, np.pi - 1e-12)
