"""Azimuths."""

import numpy as np

from ..core.hints import Array


def wrapped(phi: Array) -> Array:
    """Bring angles of any shape into [-π, π), by taking off whole turns."""
    turns = np.floor(phi / (2 * np.pi) + 0.5)
    # Rounding could leave an angle just outside, where no bin would take it.
    return np.clip(phi - 2 * np.pi * turns, -np.pi, np.pi - 1e-12)
