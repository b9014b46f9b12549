"""The steps that calibrate an event plane: recentring, equal widths, and shifting."""

from typing import NamedTuple

import numpy as np

from ..core.hints import Array


class Equaliser(NamedTuple):
    """Recentres flow vectors, and gives them equal and uncorrelated widths in x and y.

    Each array is (vector,). `own` and `conjugate` come from `widths.equalising`.
    """

    mean: Array  # of Q/Σc
    own: Array
    conjugate: Array

    @classmethod
    def neutral(cls, vectors: int) -> "Equaliser":
        """Make one that changes nothing."""
        return cls(np.zeros(vectors), np.ones(vectors), np.zeros(vectors))

    def apply(self, vector: Array, total: Array) -> Array:
        """Calibrate Q = Σ c w e^{imφ}. Its offset is proportional to `total`, which is Σc."""
        centred = vector - total * self.mean
        return self.own * centred + self.conjugate * centred.conj()


def unit(vector: Array, exists: Array) -> Array:
    """Give e^{imΨ} = Q/|Q|; or 0 where the vector does not exist or has no direction."""
    size = np.abs(vector)
    has_direction = exists & (size > 0)
    return np.divide(vector, size, out=np.zeros(len(vector), complex), where=has_direction)


def shift(direction: Array, coefficients: Array, cells: Array) -> Array:
    """Compute the angle Σ 2/k (⟨cos kmΨ⟩ sin kmΨ - ⟨sin kmΨ⟩ cos kmΨ) that flattens mΨ.

    This is the shifting method of Barrette et al., Phys. Rev. C 56, 3254 (1997).

    Args:
        direction: e^{imΨ}, as (plane,).
        coefficients: ⟨e^{ikmΨ}⟩ from k = 1, as (cell, k).
        cells: The cell of each plane.
    """
    highest = np.flatnonzero(coefficients.any(axis=0)).max(initial=-1) + 1
    series = np.zeros(len(direction), complex)
    for k in range(highest, 0, -1):  # Horner's rule
        term = 2 / k * coefficients[:, k - 1].conj()
        series = (series + term.take(cells)) * direction
    return series.imag
