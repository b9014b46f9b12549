"""corr(…): any correlator over any sets, and the named formulas that are made of it."""

from .leaf import Correlator, correlator
from .observable import Correlators

__all__ = ["Correlator", "Correlators", "correlator"]
