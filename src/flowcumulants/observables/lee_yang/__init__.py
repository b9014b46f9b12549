"""LYZ(…): integrated and differential flow from Lee–Yang zeros.

The method is that of Bhalerao, Borghini and Ollitrault, Nucl. Phys. A 727 (2003) 373,
arXiv:nucl-th/0310016, with a generating function that is a product over the particles.
"""

from .observable import LeeYang

__all__ = ["LeeYang"]
