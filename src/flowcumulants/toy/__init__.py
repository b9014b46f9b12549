"""Toy events with a known flow.

Particles are drawn from 1 + 2 Σ v_n cos n(φ - Φ_n). Harmonics 1 and 2 share the reaction plane,
and each higher one has its own.
"""

from .parts import Decays, Dijets, Sectors, Spectators
from .recipe import Toy

__all__ = ["Decays", "Dijets", "Sectors", "Spectators", "Toy"]
