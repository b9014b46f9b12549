"""The table [observables]: formulas over what the other observables measure.

- `expand` and `arguments` turn a formula's text into a tree, and `printing` turns it back.
- `structure` reads from a tree how it must be averaged.
- `evaluate` computes it on every jackknife replica.
- `observable` makes its rows and warnings, and `assumptions` tests what it takes for granted.
"""

from .expand import expand_formulas
from .observable import Formulas

__all__ = ["Formulas", "expand_formulas"]
