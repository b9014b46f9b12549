"""Means over events, rather than over tuples of particles: mean(x), and v0(pT)."""

from .event_means import EventMeans
from .radial_flow import RadialFlow

__all__ = ["EventMeans", "RadialFlow"]
