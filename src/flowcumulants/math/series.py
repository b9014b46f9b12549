"""Truncated power series in z̄ and z.

A series is an array `s` of shape (rows, columns, ...): `s[a, b]` is the coefficient of
z̄^a z^b, and the trailing axes hold independent series. A coefficient of a result depends
only on coefficients of equal or lower a and b, so a NaN spoils only the orders above it.
"""

from functools import cache
from itertools import product
from math import factorial

import numpy as np

from ..core.hints import Array


def product_at(x: Array, y: Array, a: int, b: int) -> Array:
    """Compute the coefficient [a, b] of the product x·y, Σ x[i, j] y[a-i, b-j], as (...)."""
    return np.einsum("ij...,ij...->...", x[: a + 1, : b + 1], y[a::-1, b::-1])


@cache
def _degrees(rows: int, columns: int) -> Array:
    return np.add.outer(np.arange(rows), np.arange(columns))


def degrees(s: Array) -> Array:
    """Give the degree a + b of each coefficient, shaped to broadcast against a series."""
    return lift(_degrees(*s.shape[:2]), s)


def lift(table: Array, like: Array) -> Array:
    """Add axes to a table (rows, columns), so that it broadcasts against the series `like`."""
    return table.reshape(table.shape + (1,) * (like.ndim - 2))


def _above_the_constant(s: Array) -> list[tuple[int, int]]:
    """List all [a, b] but [0, 0], so that each comes after those that it depends on."""
    rows, columns = s.shape[:2]
    return list(product(range(rows), range(columns)))[1:]


def exp(s: Array) -> Array:
    """Compute exp(s) for a series with no constant term.

    The operator z̄∂/∂z̄ + z∂/∂z multiplies [a, b] by a + b and turns g = exp(s) into g' = s'·g.
    As s' has no constant term, that gives each coefficient of g from lower ones.
    """
    derivative = s * degrees(s)
    g = np.zeros_like(derivative)
    g[0, 0] = 1
    for a, b in _above_the_constant(s):
        g[a, b] = product_at(derivative, g, a, b) / (a + b)
    return g


def log(g: Array) -> Array:
    """Compute ln(g) for a series whose constant term is 1: `exp`'s g' = s'·g, solved for s'."""
    derivative = np.zeros_like(g)
    derivative_of_g = g * degrees(g)
    for a, b in _above_the_constant(g):
        derivative[a, b] = derivative_of_g[a, b] - product_at(derivative, g, a, b)
    return derivative / np.maximum(degrees(g), 1)


@cache
def factorials(rows: int, columns: int) -> Array:
    """Make the table a! b!, as (rows, columns)."""
    of_rows = [factorial(a) for a in range(rows)]
    of_columns = [factorial(b) for b in range(columns)]
    return np.outer(of_rows, of_columns).astype(float)


def cumulant(c: Array, k: int) -> Array:
    """Read c{2k} = (k!)² C[k, k] off the series C, as (...): the guide, below Eq. (4)."""
    return factorial(k) ** 2 * c[k, k].real


def _unit_flow(m: int, size: int) -> Array:
    """Make the series ⟨e^{imΦ} exp(z̄e^{iΦ} + ze^{-iΦ})⟩ over Φ: a perfect detector, and V = 1."""
    return np.eye(size, k=m) / factorials(size, size)


@cache
def flow_factor(k: int) -> int:
    """Compute K in c{2k} = K V^{2k}: 1, -1, 4, -33, ... The guide's Eq. (8) has the first three."""
    c = log(_unit_flow(0, k + 1))
    return round(float(cumulant(c, k)))


@cache
def differential_factor(k: int, m: int) -> int:
    """Compute K in d{2k+m+1} = K v' V^{2k+m}. The guide's Eq. (14) has it for k ≤ 1 and m ≤ 2."""
    size = k + m + 1
    numerator = _unit_flow(m, size)
    reciprocal = exp(-log(_unit_flow(0, size)))
    d = product_at(numerator, reciprocal, k, k + m)
    return round(factorial(k) * factorial(k + m) * float(d))
