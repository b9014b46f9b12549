"""What is asked of a back end: sums over particles of (a product of factors) × e^{ikφ}."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

import boost_histogram as bh
import numpy as np

from ..hints import Array


class Terms:
    """A list of such sums. One that is asked for twice, or as its conjugate, is made once."""

    def __init__(self) -> None:
        self.factors: list[Array] = []
        self.products: list[tuple[int, int]] = [(0, 0)]  # an earlier product × a factor; the first is 1
        self.terms: list[tuple[int, int]] = []  # a product, and k ≥ 0
        self._places: dict[tuple[int, int], int] = {}
        self._factor_places: dict[int, int] = {}
        self._product_places: dict[tuple[int, int], int] = {}

    def add(self, factors: Iterable[Array | None], k: int) -> tuple[int, int]:
        """The sum's place, and the sign of its imaginary part. A factor of None is 1."""
        product = 0
        for factor in factors:
            if factor is not None:
                place = _place(self._factor_places, id(factor), self.factors, factor)
                product = _place(self._product_places, (product, place), self.products, (product, place))
        term = (product, abs(k))
        return _place(self._places, term, self.terms, term), (k > 0) - (k < 0)


def _place(places: dict, key: object, items: list, item: object) -> int:
    if key not in places:
        places[key] = len(items)
        items.append(item)
    return places[key]


def pick(sums: Array, handles: object) -> Array:
    """The sums that a nested list of `Terms.add`'s answers stands for."""
    places, signs = np.moveaxis(np.array(handles), -1, 0)
    picked = sums[places]
    picked.imag *= signs[..., None]
    return picked


@dataclass
class Bins:
    """Where each particle's and each event's contributions go."""

    places: Array  # (binning, particle): the bin, or `count` for none
    count: int
    slots: Array  # for each event: its row of the output
    rows: int


@dataclass
class Combination:
    """Output o gains coefficients[i, event] × (a bin's sum of term i), for each i of that output."""

    outputs: Array  # rising
    handles: Array  # (i, 2), from `Terms.add`
    coefficients: Array
    size: int


@dataclass
class Rings:
    """A generating function at given points: u = factor × e^{inφ} × scale."""

    harmonic: int
    factor: Array | None
    scale: Array  # for each event
    points: Array


class Backend(Protocol):
    """The loops over particles. Event i owns the particles offsets[i] to offsets[i + 1]."""

    def hash_lists(self, phi: Array, offsets: Array) -> Array:
        """For each event, Σ mix(the bits of φ in single precision)."""

    def find_bins(self, values: Array, edges: tuple[float, ...], start: int, outside: int) -> Array:
        """start + each value's bin, or `outside`."""

    def event_sums(self, phi: Array, offsets: Array, terms: Terms) -> Array:
        """The terms summed over each event, as (term, event)."""

    def bin_sums(self, phi: Array, offsets: Array, terms: Terms, bins: Bins, combination: Combination) -> Array:
        """The combination summed over events, as (row, bin, output)."""

    def products(self, phi: Array, offsets: Array, rings: Rings) -> Array:
        """G = ∏ (1 + z̄u + zū), as (event, point)."""

    def bin_quotients(
        self,
        phi: Array,
        offsets: Array,
        rings: Rings,
        g: Array,
        c: Array | None,
        multiples: list[int],
        bins: Bins,
    ) -> Array:
        """Σ c cos m(nφ - θ) G / (1 + z̄u + zū) at each point z = re^{iθ}, as (row, bin, multiple, point).

        That is the part of the numerator which the real part of z̄^m D needs.
        """

    def count_hits(self, phi: Array, pt: Array, y: Array, which: Array | None, maps: list[bh.Histogram]) -> None:
        """Count each particle in the map `which` of `maps`."""
