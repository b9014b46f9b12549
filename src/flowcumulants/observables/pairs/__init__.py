"""The tables [pairs.NAME]: correlations in Δη and Δφ, and the subtraction of nonflow.

`layout` names the sums, and `filling` makes them. `harmonics` and `maps` finish them, for the
leaves that `functions` puts into the formulas.
"""

from .observable import PairCorrelations

__all__ = ["PairCorrelations"]
