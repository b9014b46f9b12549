"""One set's flow vector, for those who need it outside a plan."""

from functools import cache

import numpy as np

from ..core.hints import Array
from .backend import Backend, Summands, Terms
from .power_sums import ParticlesInList


@cache
def _terms(has_c: bool, has_w: bool, harmonic: int) -> tuple[Terms, list[int]]:
    terms, c = Terms(), [0] * has_c
    real, imaginary = terms.add(c + [int(has_c)] * has_w, harmonic)
    assert imaginary is not None
    return terms, [real, imaginary, terms.add(c, 0)[0], terms.add(c + c, 0)[0]]


def flow_vectors(
    backend: Backend, particles: ParticlesInList, c: Array | None, w: Array | None, harmonic: int
) -> tuple[Array, Array, Array]:
    """Σ c w e^{inφ}, Σc and Σc² of each event. The factors run over the whole list, and None is 1."""
    terms, columns = _terms(c is not None, w is not None, harmonic)
    table = np.zeros((len(particles.offsets) - 1, terms.width))
    factors = [factor for factor in (c, w) if factor is not None]
    backend.event_sums(
        Summands(particles.every_phi, particles.offsets, factors, terms, places=particles.index),
        table,
    )
    real, imaginary, total, squares = table.T[columns]
    return real + 1j * imaginary, total, squares
