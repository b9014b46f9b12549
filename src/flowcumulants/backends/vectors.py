"""One set's flow vector, for those who need it outside a plan."""

from functools import cache

import numpy as np

from ..core.hints import Array
from .backend import Backend, Summands, Terms
from .power_sums import ParticlesInList


@cache
def _terms(has_c: bool, has_w: bool, harmonic: int) -> tuple[Terms, list[int]]:
    """List the terms, and the columns of Re Q, Im Q, Σc and Σc²."""
    c = [0] if has_c else []  # the factors are numbered in the order c, w
    w = [len(c)] if has_w else []
    terms = Terms()
    real, imaginary = terms.add(c + w, harmonic)
    assert imaginary is not None
    total, _ = terms.add(c, 0)
    squares, _ = terms.add(c + c, 0)
    return terms, [real, imaginary, total, squares]


def flow_vectors(
    backend: Backend, particles: ParticlesInList, c: Array | None, w: Array | None, harmonic: int
) -> tuple[Array, Array, Array]:
    """Compute Q = Σ c w e^{inφ}, Σc and Σc², each as (event,).

    The correction c and the flow weight w run over the whole list. None stands for 1.
    """
    terms, columns = _terms(c is not None, w is not None, harmonic)
    table = np.zeros((len(particles.offsets) - 1, terms.width))
    factors = [factor for factor in (c, w) if factor is not None]
    summands = Summands(
        particles.every_phi, particles.offsets, factors, terms, indices=particles.index
    )
    backend.event_sums(summands, table)
    real, imaginary, total, squares = table.T[columns]
    return real + 1j * imaginary, total, squares
