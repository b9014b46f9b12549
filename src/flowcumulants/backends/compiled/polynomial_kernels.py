"""The compiled loops for polynomials in one variable. A vector's lanes are the directions θ."""

from ...core.compiling import kernel
from ...core.hints import Array
from ..backend import LANES
from .simd import load, splat, store


@kernel
def multiply_out(u: Array, offsets: Array, directions: Array, polynomials: Array) -> None:
    """`directions` has the rows cos θ and sin θ. `polynomials` (event, k, lane) starts as the constant 1."""
    cosine, sine, size = load(directions, 0), load(directions, LANES), polynomials.shape[1] * LANES
    for event in range(len(offsets) - 1):
        for j in range(offsets[event], offsets[event + 1]):
            along, lower = cosine * u[j].real + sine * u[j].imag, splat(1.0)
            for place in range(event * size + LANES, (event + 1) * size, LANES):
                own = load(polynomials, place)
                store(polynomials, place, own + along * lower)
                lower = own


@kernel
def add_quotients(
    polynomials: Array,
    offsets: Array,
    removed: Array,
    waves: Array,
    directions: Array,
    places: Array,
    slots: Array,
    quotient: Array,
    out: Array,
) -> None:
    """`directions` has the rows cos θ, sin θ, cos mθ and sin mθ. `out` is (slot, bin, k, lane)."""
    size = polynomials.shape[1] * LANES
    for event in range(len(offsets) - 1):
        for j in range(offsets[event], offsets[event + 1]):
            wave = (
                load(directions, 2 * LANES) * waves[j].real
                + load(directions, 3 * LANES) * waves[j].imag
            )
            for place in range(0, size, LANES):
                store(quotient, place, wave * load(polynomials, event * size + place))
            for factor in range(len(removed)):
                u = removed[factor, j]
                along, lower = (
                    load(directions, 0) * u.real + load(directions, LANES) * u.imag,
                    splat(0.0),
                )
                for place in range(0, size, LANES):
                    lower = load(quotient, place) - along * lower
                    store(quotient, place, lower)
            for binning in range(len(places)):
                corner = (slots[event] * out.shape[1] + places[binning, j]) * size
                for place in range(0, size, LANES):
                    store(out, corner + place, load(out, corner + place) + load(quotient, place))
