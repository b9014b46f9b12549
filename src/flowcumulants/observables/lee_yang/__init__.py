"""LYZ(…): integrated and differential flow from Lee–Yang zeros."""

from .observable import LeeYang

__all__ = ["LeeYang"]
