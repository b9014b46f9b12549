"""What the model knows of a detector: the Fourier coefficients of its acceptance."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...core.hints import Array

Form = Literal["linear", "whole", "tuples"]
"""The three forms of the model.

linear: U to first order in the flow. This is the guide's model.
whole: U to all orders in the flow, and a finite multiplicity. For `series` and `points`.
tuples: U to all orders, with each event weighted by its number of tuples. For `qcumulant`.
"""


def coefficients_at(a: Array, k: Array) -> Array:
    """Pick a_k for harmonics k of either sign, as (..., *k.shape), using a_{-k} = ā_k."""
    picked = a[..., np.abs(k)]
    return np.where(k < 0, picked.conj(), picked)


@dataclass(frozen=True)
class ReferenceAcceptance:
    """The acceptance of the reference particles under one flow weight w.

    Attributes:
        a: a_k = Σ|w| e^{-ikφ} / Σ|w|, as (..., k) for k = 0, 1, 2 and so on. This is the guide's
            Eq. (16b), with |w| for w so that a weight such as w = y does not divide by zero.
        unit: The same for w = 1.
        mean: ⟨w e^{ikφ}⟩, as (..., k).
        s: (Σw / Σ|w|)², as (..., 1). It is 1 for a positive weight.
    """

    a: Array
    unit: Array
    mean: Array
    s: Array

    def map(self, function: Callable[[Array], Array]) -> "ReferenceAcceptance":
        """Apply a function to all four arrays, for instance to pick some runs."""
        return ReferenceAcceptance(
            a=function(self.a),
            unit=function(self.unit),
            mean=function(self.mean),
            s=function(self.s),
        )

    def linear(self, n: int, p: Array) -> Array:
        """Compute a_{p-n} - s a_p ā_n, the coefficient of V_|p| e^{ipΦ} in U, as (..., p).

        It is the first order in the flow of U = N/Δ (see `moments`): one term from N, and one from
        1/Δ. The brackets of the guide's Eq. (17), such as 1 - |a_1|², are these coefficients.
        """
        from_numerator = coefficients_at(self.a, p - n)
        a_n = self.a[..., n, None]
        from_multiplicity = self.s * coefficients_at(self.a, p) * a_n.conj()
        return from_numerator - from_multiplicity


Sides = tuple[ReferenceAcceptance, ReferenceAcceptance]
"""The acceptances behind z̄ and behind z: the same object, unless there are two sub-events."""


def on_each_side(
    sides: Sides, function: Callable[..., Array], *arguments: object
) -> tuple[Array, Array]:
    """Call `function(acceptance, *arguments)` for both sides, but only once if they are one."""
    left = function(sides[0], *arguments)
    if sides[1] is sides[0]:
        return left, left
    return left, function(sides[1], *arguments)
