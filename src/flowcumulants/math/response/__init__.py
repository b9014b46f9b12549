"""The cumulants that an uneven detector measures for a given flow.

Sec. IV of the guide prints a few such relations, as Eqs. (17) and (18). Here one model gives them
at every order, and `math.unfold` inverts it. The model is derived here, in three steps.

1. Fix the reaction plane Φ. The particles are then independent, and each gives the same mean of
   w e^{inφ}. Call it U(Φ). A perfect detector has U = V_n e^{inΦ}; a hole mixes other harmonics
   in. See `acceptance` and `moments`.
2. For many independent particles, the generating function of the guide's Eq. (3) is
   exp(z̄U + zŪ). Its mean over Φ has the coefficients ⟨U^a Ū^b⟩ / (a! b!). That mean is taken on
   an even grid of Φ. See `grids` and `moments`.
3. The cumulants follow from this series by the same arithmetic as for the data. See `integrated`
   for c{2k}, and `differential` for d{2k+m+1}.

Fourier coefficients and flow amplitudes run along the last axis of their arrays, the amplitudes
from harmonic 1 on. Leading axes, written "...", broadcast: they are replicas, classes and runs.
"""

from .acceptance import Form, ReferenceAcceptance, Sides
from .differential import DifferentialResponse, Size, differential_matrix, perfect_detector
from .integrated import model_cumulants, pair_matrix, response_matrix

__all__ = [
    "DifferentialResponse",
    "Form",
    "ReferenceAcceptance",
    "Sides",
    "Size",
    "differential_matrix",
    "model_cumulants",
    "pair_matrix",
    "perfect_detector",
    "response_matrix",
]
