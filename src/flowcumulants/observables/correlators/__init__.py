"""corr(…): any correlator over any sets, and the named formulas that are made of it.

A correlator is a mean over tuples of distinct particles, as in the generic framework of
A. Bilandzic et al., arXiv:1312.3572. Each *member* of a tuple has a set, and a harmonic or a value.

- `leaf` and `named` read the formulas.
- `sums` says what is summed over the events.
- `pooling` and `values` turn the sums into raw and corrected values.
- `doubts` warns, with the estimates of `mixing` and `plane_dependence`.
"""

from .leaf import Correlator, correlator
from .observable import Correlators

__all__ = ["Correlator", "Correlators", "correlator"]
