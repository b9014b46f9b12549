"""Truncated power series in z̄ and z.

A series is an array `s` of shape (rows, columns, ...): `s[a, b]` is the coefficient of
z̄^a z^b, and the trailing axes hold independent series. A coefficient of a result depends
only on coefficients of equal or lower a and b, so a NaN spoils only the orders above it.
"""

from functools import cache
from math import factorial

import numpy as np

from ..core.hints import Array


def product_at(x: Array, y: Array, a: int, b: int) -> Array:
    """The coefficient [a, b] of the product x·y."""
    return np.einsum("ij...,ij...->...", x[: a + 1, : b + 1], y[a::-1, b::-1])


@cache
def _degrees(rows: int, columns: int) -> Array:
    return np.add.outer(np.arange(rows), np.arange(columns))


def degrees(s: Array) -> Array:
    """a + b, shaped to broadcast against a series."""
    return lift(_degrees(*s.shape[:2]), s)


def lift(table: Array, like: Array) -> Array:
    """A (rows, columns) table with axes added so that it broadcasts against a series."""
    return table.reshape(table.shape + (1,) * (like.ndim - 2))


def _above_the_constant(s: Array) -> list[tuple[int, int]]:
    return [(a, b) for a in range(s.shape[0]) for b in range(s.shape[1]) if a or b]


def exp(s: Array) -> Array:
    """exp(s) for a series with no constant term.

    The operator z̄∂/∂z̄ + z∂/∂z multiplies [a, b] by a + b and turns g = exp(s) into g' = s'·g.
    """
    derivative = s * degrees(s)
    g = np.zeros_like(derivative)
    g[0, 0] = 1
    for a, b in _above_the_constant(s):
        g[a, b] = product_at(derivative, g, a, b) / (a + b)
    return g


def log(g: Array) -> Array:
    """ln(g) for a series whose constant term is 1: the recurrence of `exp`, solved for s'."""
    derivative, own = np.zeros_like(g), g * degrees(g)
    for a, b in _above_the_constant(g):
        derivative[a, b] = own[a, b] - product_at(derivative, g, a, b)
    return derivative / np.maximum(degrees(g), 1)


@cache
def factorials(rows: int, columns: int) -> Array:
    """The table a! b!."""
    return (
        np.outer([factorial(a) for a in range(rows)], [factorial(b) for b in range(columns)]) * 1.0
    )


def cumulant(c: Array, k: int) -> Array:
    """c{2k} from the series C (paper, Sec. II)."""
    return factorial(k) ** 2 * c[k, k].real


def _unit_flow(m: int, size: int) -> Array:
    """⟨e^{imΦ} exp(z̄e^{iΦ} + ze^{-iΦ})⟩ over Φ: a perfect detector, and V = 1."""
    return np.eye(size, k=m) / factorials(size, size)


@cache
def flow_factor(k: int) -> int:
    """K in c{2k} = K V^{2k}: 1, -1, 4, -33, ..."""
    return round(float(cumulant(log(_unit_flow(0, k + 1)), k)))


@cache
def differential_factor(k: int, m: int) -> int:
    """K in d{2k+m+1} = K v' V^{2k+m}."""
    size = k + m + 1
    d = product_at(_unit_flow(m, size), exp(-log(_unit_flow(0, size))), k, k + m)
    return round(factorial(k) * factorial(k + m) * float(d))
