"""Flow against invariant mass: telling the flow of a peak from that of its background.

The method is that of Borghini and Ollitrault, Phys. Rev. C 70 (2004) 064905, arXiv:nucl-th/0407041.
A fit of the yield gives the signal's share f in each bin of mass. A mean over the candidates is
then fitted as f x_signal + (1 - f) x_background. The settings are in a selection's `fit` table.
"""

from .observable import MassFit

__all__ = ["MassFit"]
