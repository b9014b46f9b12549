"""Flow against invariant mass: telling a peak's flow from its background's. Its table is a selection's `fit`."""

from .observable import MassFit

__all__ = ["MassFit"]
