"""The table [observables]: formulas over what the other observables measure, jackknifed as a whole."""

from .expand import expand_formulas
from .observable import Formulas

__all__ = ["Formulas", "expand_formulas"]
