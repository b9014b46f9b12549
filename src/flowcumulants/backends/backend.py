"""What is asked of a back end, and the records that it is given.

`numpy_backend` states each function plainly, and `compiled.numba_backend` is fast. Arrays over
particles are flat: event i owns those from offsets[i] up to offsets[i + 1].
"""

import ctypes
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, cast

import numpy as np

from ..core.hints import Array
from ..plan.arithmetic import Program

if TYPE_CHECKING:
    from .pairs import PairLoops

LANES = 8
"""The events or bins that are worked on at once."""
COLUMNS = 4
"""Tables of sums are padded to a multiple of this many columns."""
ZERO_WAVE = 1
"""The wave sin 0φ, which the padding has."""


def padded(count: int, multiple: int = LANES) -> int:
    """Round a count up to a multiple."""
    return -(-count // multiple) * multiple


class Terms:
    """Sums of (a product of numbered factors) × e^{ikφ} over one set's particles, each listed once.

    In a table of sums, a term has a column for its real part and, if k > 0, one for its imaginary
    part. A column is known by its product and its wave: cos kφ is wave 2k, and sin kφ is 2k + 1.
    """

    def __init__(self) -> None:
        # Each product is an earlier one times a factor. Product 0 is the number 1.
        self._products: dict[tuple[int, int], int] = {(0, -1): 0}
        self._columns: dict[tuple[int, int], int] = {}  # by product and wave

    def add(self, factors: Iterable[int], k: int) -> tuple[int, int | None]:
        """List a term, and return the columns of its real and its imaginary part."""
        product = 0
        for factor in factors:
            product = self._products.setdefault((product, factor), len(self._products))
        real = self._columns.setdefault((product, 2 * k), len(self._columns))
        if k == 0:
            return real, None
        imaginary = self._columns.setdefault((product, 2 * k + 1), len(self._columns))
        return real, imaginary

    @cached_property
    def products(self) -> Array:
        """(product, 2): the earlier product, and the factor that multiplies it."""
        return np.array(list(self._products), np.int64)

    @cached_property
    def columns(self) -> Array:
        """(column, 2): the product and the wave. The padding is sin 0φ."""
        used = list(self._columns)
        last_product, _ = used[-1]
        padding = [(last_product, ZERO_WAVE)] * (self.width - len(used))
        return np.array(used + padding, np.int64)

    @property
    def width(self) -> int:
        return padded(len(self._columns), COLUMNS)

    @cached_property
    def _signature(self) -> bytes:
        return self.products.tobytes() + b"|" + self.columns.tobytes()

    def __eq__(self, other: object) -> bool:
        """Compare the terms. No more may be added afterwards."""
        return isinstance(other, Terms) and self._signature == other._signature

    def __hash__(self) -> int:
        return hash(self._signature)


class Summands(NamedTuple):
    """Some particles of a list, and what to sum over them.

    `phi`, the factors and the bins run over the whole list. `offsets` divides the chosen
    particles into events.
    """

    phi: Array
    offsets: Array
    factors: Sequence[Array]
    terms: Terms
    first_column: int = 0  # of the table that the sums go into
    bins: Array | None = None  # (axis, particle): the bin, or the number of bins for none
    sign: float = 1.0  # -1 takes the particles out of the sums
    indices: Array | None = None  # of these particles in their list; None is all


class Start(NamedTuple):
    """Sums in bins that were kept of another selection, and that each event begins with."""

    table: Array  # as `run_bins` has returned it
    rows: Array  # each event's row there, or -1


@dataclass
class StoredRows:
    """Each slot's row of doubles within the sums, which a back end adds to in place."""

    arrays: list[Array]

    @cached_property
    def addresses(self) -> Array:
        # This takes a third of the time of `row.ctypes.data`.
        buffers: list[Any] = self.arrays
        first_bytes = map(ctypes.c_char.from_buffer, buffers)
        return np.fromiter(map(ctypes.addressof, first_bytes), np.int64, len(self.arrays))


class Destination(NamedTuple):
    """Where each slot's totals are added to the sums."""

    rows: StoredRows
    route: Array  # (2, pair): it pairs doubles of the totals with those of the row


class Slots(NamedTuple):
    """The rows that events are added into."""

    keys: Array  # (slot, key): the labels that the events of a slot share
    of_event: Array  # (event,): its slot
    weights: Array  # (event,)


@dataclass
class Rings:
    """A generating function at given points: u = factor × e^{inφ} × scale."""

    harmonic: int
    factor: Array | None  # (particle,); None is 1
    scale: Array  # (event,)
    points: Array  # z, as (point,)


class Bins(NamedTuple):
    """The bins of some particles. A particle is counted once along each axis."""

    indices: Array  # (axis, particle): the bin, or `size` for none
    size: int


class Quotients(NamedTuple):
    """Particles that each see their event's polynomial without some of its factors."""

    polynomials: Array  # (event, k, direction)
    offsets: Array
    removed: Array  # (factor, particle): the complex u of the factors to divide out; 0 for none
    waves: Array  # complex, for each particle; it is projected on e^{imθ}
    multiple: int  # m


class PlaneVectors(NamedTuple):
    """Flow vectors that are to become planes, each with its event's calibration.

    A plane is that of one detector, or of the sum or the difference of two.
    """

    events: Array  # (plane,): the event that it belongs to
    q: Array  # (detector, plane): Σ c w e^{imφ}
    total: Array  # (detector, plane): Σc
    exists: Array  # (plane,)
    signs: Array  # (detector,)
    equalisers: Array  # (detector, event, 3): the fields of `math.planes.Equaliser`
    coefficients: Array  # (event, k): those of `math.planes.shift`
    turns: Array  # (event,): e^{iα}, for a further shift by α


class Projected(NamedTuple):
    """Particles that are each held against two planes."""

    waves: Array  # (particle,): c w e^{inφ}
    c: Array  # (particle,)
    offsets: Array
    planes: Array  # (row, 2): e^{inΨ}, or 0 for no plane
    plane_of_particle: Array  # (particle,): its row


class InDetector(NamedTuple):
    """Particles that are held against one detector, which holds some of them.

    The detector's particles lie in the same list. Arrays (list,) cover all of it.
    """

    waves: Array  # (particle,): c w e^{inφ}
    c: Array  # (particle,)
    offsets: Array
    indices: Array  # (particle,): where each is in the list
    is_inside: Array  # (list,)
    phi: Array  # (list,)
    detector_c: Array | None  # (list,); None is 1
    detector_w: Array | None
    harmonic: int  # m
    multiple: int  # n/m
    counts: Array  # (event,): the detector's particles
    vectors: PlaneVectors  # of each whole event
    planes: Array  # (event, 2): e^{imΨ} of each whole event, raw and calibrated


class Backend(Protocol):
    """The loops over particles and events. A module with these functions is a back end."""

    pair_loops: "PairLoops"

    def hash_lists(self, phi: Array, offsets: Array) -> Array:
        """Hash each event as Σ mix(the bits of φ in single precision), as (event,)."""

    def indices_within(self, mask: Array, offsets: Array) -> tuple[Array, Array]:
        """Give the indices at which a mask is true, and the offsets of the events among them."""

    def find_bins(
        self,
        values: Array,
        edges: tuple[float, ...],
        start: int,
        outside: int,
        out: Array | None = None,
    ) -> Array:
        """Give `start` + each value's bin; or `outside` beyond the edges, and for NaN."""

    def look_up(self, table: Array, cells: Array) -> Array:
        """Give table[cells], for cells that are known to be within it."""

    def event_sums(self, summands: Summands, table: Array) -> None:
        """Add the sums of each event to the table (event, column)."""

    def run(self, program: Program, table: Array, columns: Array) -> Array:
        """Run a program on a table of sums (event, column), and return (event, output).

        `columns` (input, 2) says where the table has each input's real and imaginary part.
        Column -1 stands for zero.
        """

    def run_bins(
        self,
        program: Program,
        summands: Sequence[Summands],
        columns: Array,
        event_values: Array,
        bins: int,
        slots: Slots,
        destination: Destination,
        start: Start | None = None,
        keep: bool = False,
    ) -> tuple[bool, Array | None]:
        """Make the sums in each bin of each event, run a program on them, and add up by slot.

        Args:
            program: The arithmetic for one bin.
            summands: What is summed. Each has its own columns, or changes those of `start`.
            columns: As for `run`.
            event_values: The outputs of the program for events, as (event, output).
            bins: The number of bins.
            slots: Each event's slot and weight.
            destination: It takes each slot's weighted complex totals, which are (bin, output).
            start: Sums that the events begin with, in place of zeros.
            keep: Whether to keep the sums, for a later `start`.

        Returns:
            Whether all that was added is finite, and the kept sums or None.
        """

    def add_by_slot(self, values: Array, slots: Slots) -> Array:
        """Add up real values (event, column) with the events' weights, as (slot, column)."""

    def add_to_rows(self, rows: StoredRows, values: Array, columns: Array) -> bool:
        """Add real values (slot, column) to each slot's row. Tell whether all were finite.

        `columns` (2, pair) pairs columns of the values with those of the rows.
        """

    def products(self, phi: Array, offsets: Array, rings: Rings) -> Array:
        """Compute G = ∏ (1 + z̄u + zū), the guide's Eq. (3), as (event, point)."""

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
        """Sum c cos m(nφ - θ) G / (1 + z̄u + zū) over particles, at each point z = re^{iθ}.

        That is the part of the numerator of the guide's Eq. (10) which its Eq. (11) needs. `g` is
        G as (event, point), and the result is (slot, bin, multiple m, point).
        """

    def symmetric_polynomials(
        self, u: Array, offsets: Array, directions: Array, degree: int
    ) -> Array:
        """Compute the coefficients of x^k in ∏ (1 + x Re(u e^{-iθ})), as (event, k, direction).

        `u` is (particle,), and `directions` holds e^{iθ}.
        """

    def bin_polynomials(
        self, quotients: Quotients, directions: Array, bins: Bins, slots: Slots
    ) -> Array:
        """Sum each particle's wave times its quotient, as (slot, bin, k, direction)."""

    def waves(self, phi: Array, harmonic: int, size: Array | None) -> Array:
        """Compute size × e^{inφ}, as (particle,). No size is 1."""

    def plane_directions(self, vectors: PlaneVectors) -> Array:
        """Compute e^{imΨ} before and after the calibration, as (plane, 2); 0 for no plane."""

    def project(self, particles: Projected, bins: Bins, slots: Slots) -> Array:
        """Sum c w cos n(φ - Ψ), and c where there is a plane, as (slot, bin, plane, 2)."""

    def project_without_self(self, particles: InDetector, bins: Bins, slots: Slots) -> Array:
        """Do the same, with each particle taken out of the plane that it is held against."""

    def map_cells(
        self, phi: Array, pt: Array, y: Array, ranges: Array, shape: tuple[int, ...]
    ) -> Array:
        """Find each particle's cell in a flat map (y, pT, φ) of some shape, as (particle,).

        y and pT have under- and overflow, and NaN is underflow. `ranges` holds the start and the
        width of the pT axis, and then of the y axis.
        """

    def flattening_weights(
        self,
        cells: Array,
        labels: Array | None,
        regions: Array,
        weights: Array,
        times: Array | None = None,
    ) -> Array:
        """Look up each particle's weight, as (particle,).

        Args:
            cells: Each particle's cell in a flat map, from `map_cells`.
            labels: Each particle's row of `regions`; None is the first.
            regions: (label, cell of y and pT): the row of `weights` that holds there.
            weights: (region, φ).
            times: A factor for each particle; None is 1.
        """

    def occurring(self, labels: Array | None, indices: Array | None, count: int) -> Array:
        """Say which of `count` labels some particles have. The arguments are as below."""

    def add_moments(
        self,
        bins: Array,
        values: Array,
        corrections: Array | None,
        indices: Array | None,
        offsets: Array,
        slots: Slots,
        out: Array,
    ) -> None:
        """Add W c x^k, for k from 0 to 3, to `out` (slot, bin, k). Its last bin stands for none.

        `bins`, `values` x and `corrections` c are over a whole list. `indices` and `offsets` pick
        each event's particles from it.
        """

    def count_hits(
        self,
        cells: Array,
        indices: Array | None,
        weights: Array | None,
        labels: Array | None,
        maps: Sequence[Array | None],
    ) -> None:
        """Add particles to flat maps.

        Args:
            cells: The cell of each particle of a list.
            indices: The particles to count; None is all.
            weights: One for each counted particle; None is 1.
            labels: The map of each particle of the list; None is the first.
            maps: They are changed in place. One that gets no particle may be None.
        """


def load_backend(name: str) -> Backend:
    """Import the back end "numpy" or "numba"."""
    modules = {"numpy": ".numpy_backend", "numba": ".compiled.numba_backend"}
    return cast(Backend, import_module(modules[name], __package__))
