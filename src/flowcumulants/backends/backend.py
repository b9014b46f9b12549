"""What is asked of a back end. `numpy_backend` states each function plainly; `numba_backend` is fast."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from typing import NamedTuple, Protocol, cast

import numpy as np

from ..core.hints import Array
from ..plan.arithmetic import Program

LANES = 8
"""The events or bins that are worked on at once."""
COLUMNS = 4
"""Tables of sums are padded to a multiple of this many columns."""


def padded(count: int, multiple: int = LANES) -> int:
    return -(-count // multiple) * multiple


class Terms:
    """Sums of (a product of numbered factors) × e^{ikφ} over one set's particles, each listed once.

    In a table of sums, each term has a column for its real part and, if k > 0, one for its imaginary part.
    """

    def __init__(self) -> None:
        self._products: dict[tuple[int, int], int] = {
            (0, -1): 0
        }  # an earlier product × a factor; the first is 1
        self._columns: dict[
            tuple[int, int], int
        ] = {}  # by product and wave: cos kφ is 2k, and sin kφ is 2k + 1

    def add(self, factors: Iterable[int], k: int) -> tuple[int, int | None]:
        """The columns of the real and the imaginary part."""
        product = 0
        for factor in factors:
            product = self._products.setdefault((product, factor), len(self._products))
        real = self._columns.setdefault((product, 2 * k), len(self._columns))
        return real, self._columns.setdefault(
            (product, 2 * k + 1), len(self._columns)
        ) if k else None

    @cached_property
    def products(self) -> Array:
        """(product, 2): the earlier product, and the factor that multiplies it."""
        return np.array(list(self._products), np.int64)

    @cached_property
    def columns(self) -> Array:
        """(column, 2): the product and the wave. The padding is sin 0φ."""
        last = list(self._columns)[-1][0]
        return np.array(
            [*self._columns, *[(last, 1)] * (self.width - len(self._columns))], np.int64
        )

    @property
    def width(self) -> int:
        return padded(len(self._columns), COLUMNS)

    @cached_property
    def _signature(self) -> bytes:
        return self.products.tobytes() + b"|" + self.columns.tobytes()

    def __eq__(self, other: object) -> bool:
        """To be asked when all terms are in."""
        return isinstance(other, Terms) and self._signature == other._signature

    def __hash__(self) -> int:
        return hash(self._signature)


class Summands(NamedTuple):
    """Particles, and what to sum over them. Event i owns those from offsets[i] to offsets[i + 1].

    `phi`, the factors and the bins run over a whole list, in which the particles have the `places`; None is all.
    """

    phi: Array
    offsets: Array
    factors: Sequence[Array]
    terms: Terms
    first_column: int = 0  # of the table that the sums go into
    bins: Array | None = None  # (axis, particle): the bin, or the number of bins for none
    sign: float = 1.0
    places: Array | None = None


class Start(NamedTuple):
    """Sums in bins that were kept of another selection, and that each event begins with."""

    table: Array  # as `run_bins` has returned it
    rows: Array  # each event's row there, or -1


class Slots(NamedTuple):
    """The rows that events are added into."""

    keys: Array  # (slot, key): the labels that the events of a slot share
    of_event: Array
    weights: Array  # for each event


@dataclass
class Rings:
    """A generating function at given points: u = factor × e^{inφ} × scale."""

    harmonic: int
    factor: Array | None
    scale: Array  # for each event
    points: Array


class Bins(NamedTuple):
    indices: Array  # (axis, particle): the bin, or `size` for none
    size: int


class Quotients(NamedTuple):
    """Particles that each see their event's polynomial without some of its factors."""

    polynomials: Array  # (event, k, direction)
    offsets: Array
    removed: Array  # (factor, particle): the complex u of the factors to divide out; 0 for none
    waves: Array  # complex, for each particle; it is projected on e^{imθ}
    multiple: int  # m


class Backend(Protocol):
    def hash_lists(self, phi: Array, offsets: Array) -> Array:
        """For each event, Σ mix(the bits of φ in single precision)."""

    def indices_within(self, mask: Array, offsets: Array) -> tuple[Array, Array]:
        """The places at which a mask is true, and the offsets of the events among them."""

    def find_bins(
        self,
        values: Array,
        edges: tuple[float, ...],
        start: int,
        outside: int,
        out: Array | None = None,
    ) -> Array:
        """start + each value's bin; `outside` beyond the edges, and for NaN."""

    def look_up(self, table: Array, cells: Array) -> Array:
        """table[cells], for cells that are known to be within it."""

    def event_sums(self, summands: Summands, table: Array) -> None:
        """Add the sums of each event to the table (event, column)."""

    def run(self, program: Program, table: Array, columns: Array) -> Array:
        """The program's outputs, as (event, output).

        `columns` (input, 2) says where the table has each input's real and imaginary part; -1 is zero.
        """

    def run_bins(
        self,
        program: Program,
        summands: Sequence[Summands],
        columns: Array,
        event_values: Array,
        bins: int,
        slots: Slots,
        start: Start | None = None,
        keep: bool = False,
    ) -> tuple[Array, Array | None]:
        """The outputs for the sums in each bin of each event, weighted and added up, as (slot, bin, output).

        With `keep`, also a table of those sums, for a later `start`.
        """

    def add_by_slot(self, values: Array, slots: Slots) -> Array:
        """Real values (event, column), weighted and added up, as (slot, column)."""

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
        slots: Slots,
    ) -> Array:
        """Σ c cos m(nφ - θ) G / (1 + z̄u + zū) at each point z = re^{iθ}, as (slot, bin, multiple, point).

        That is the part of the numerator which the real part of z̄^m D needs.
        """

    def symmetric_polynomials(
        self, u: Array, offsets: Array, directions: Array, degree: int
    ) -> Array:
        """The coefficients of x^k in ∏ (1 + x Re(u e^{-iθ})), as (event, k, direction). `directions` holds e^{iθ}."""

    def bin_polynomials(
        self, quotients: Quotients, directions: Array, bins: Bins, slots: Slots
    ) -> Array:
        """Σ over particles of their wave times their quotient's coefficients, as (slot, bin, k, direction)."""

    def map_cells(
        self, phi: Array, pt: Array, y: Array, ranges: Array, shape: tuple[int, ...]
    ) -> Array:
        """Each particle's place in a flat map (y, pT, φ), with under- and overflow in y and pT. NaN is underflow.

        `ranges` holds the start and the width of the pT axis, and then of the y axis.
        """

    def count_hits(
        self,
        cells: Array,
        places: Array | None,
        weights: Array | None,
        which: Array | None,
        maps: Sequence[Array],
    ) -> None:
        """Add the particles at some places of a list to the map `which` of the flat `maps`."""


def load_backend(name: str) -> Backend:
    modules = {"numpy": ".numpy_backend", "numba": ".compiled.numba_backend"}
    return cast(Backend, import_module(modules[name], __package__))
