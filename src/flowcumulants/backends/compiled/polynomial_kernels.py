"""The compiled loops for polynomials in one variable. A vector's lanes are the directions θ."""

from ...core.compiling import kernel
from ...core.hints import Array
from ..backend import LANES
from .simd import load, splat, store


@kernel
def multiply_out(u: Array, offsets: Array, directions: Array, polynomials: Array) -> None:
    """Multiply each particle's 1 + x Re(u e^{-iθ}) into its event's polynomial.

    `directions` has the rows cos θ and sin θ. `polynomials` (event, k, lane) starts as the
    constant 1.
    """
    cosine = load(directions, 0)
    sine = load(directions, LANES)
    size = polynomials.shape[1] * LANES
    for event in range(len(offsets) - 1):
        for j in range(offsets[event], offsets[event + 1]):
            along = cosine * u[j].real + sine * u[j].imag
            lower = splat(1.0)
            for index in range(event * size + LANES, (event + 1) * size, LANES):
                coefficient = load(polynomials, index)
                store(polynomials, index, coefficient + along * lower)
                lower = coefficient


@kernel
def add_quotients(
    polynomials: Array,
    offsets: Array,
    removed: Array,
    waves: Array,
    directions: Array,
    bins: Array,
    slots: Array,
    quotient: Array,
    out: Array,
) -> None:
    """Add the terms of `Backend.bin_polynomials` to `out` (slot, bin, k, lane).

    `directions` has the rows cos θ, sin θ, cos mθ and sin mθ.
    """
    size = polynomials.shape[1] * LANES
    for event in range(len(offsets) - 1):
        for j in range(offsets[event], offsets[event + 1]):
            wave = (
                load(directions, 2 * LANES) * waves[j].real
                + load(directions, 3 * LANES) * waves[j].imag
            )
            for index in range(0, size, LANES):
                store(quotient, index, wave * load(polynomials, event * size + index))
            for factor in range(len(removed)):
                u = removed[factor, j]
                along = load(directions, 0) * u.real + load(directions, LANES) * u.imag
                lower = splat(0.0)
                for index in range(0, size, LANES):
                    lower = load(quotient, index) - along * lower
                    store(quotient, index, lower)
            for binning in range(len(bins)):
                corner = (slots[event] * out.shape[1] + bins[binning, j]) * size
                for index in range(0, size, LANES):
                    store(out, corner + index, load(out, corner + index) + load(quotient, index))
