"""The guide's cumulants: integrated flow V and differential flow v', corrected for acceptance.

"The guide" is N. Borghini, P. M. Dinh and J.-Y. Ollitrault, arXiv:nucl-ex/0110016. The method
"qcumulant" gives the Q-cumulants of A. Bilandzic, R. Snellings and S. Voloshin, arXiv:1010.0233.

The files, in the order of the data:

- `layout` decides which generating functions a config needs.
- `declare` and `points` say what is summed over the events.
- `groups` reads those sums for each run, vertex bin and narrow class.
- `generating` turns them into the cumulants c and d.
- `integrated` turns c into V, with the detector that `acceptance` describes.
- `differential` turns d into v', with the help of `unmixing` and `averaging`.
- `report` and `descriptions` make rows of V, and `function` offers the flow to formulas.
- `diagnostics`, `finite_size`, `momentum` and `spread` only warn.

Throughout, n and p are harmonics, 2k is the order of c{2k}, and d{2k+m+1} measures harmonic m n
against the plane of harmonic n. A particle has the flow weight w and the correction c.
"""

from .observable import Cumulants

__all__ = ["Cumulants"]
