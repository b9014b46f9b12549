"""The innermost loops: they add the terms of some particles of a tile to a table of sums.

Each is written out for one `Terms`, so that waves and products stay in the processor's registers.
Its arguments are the addresses of the tile's values, of some room and of the table, and the range
of the particles. It takes several at a time; those beyond the range count with a product of 0.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache

from ..backend import COLUMNS, ZERO_WAVE, Terms
from .machine_code import Compiled, Function, Vector, Whole
from .tiles import COSINES, FACTORS, ROW, SIGNS, SINES, TILE

_COLUMNS_IN_A_LOOP = 64  # the time to compile a loop grows faster than its length


def _by_loop(columns: Sequence[int]) -> Iterator[Sequence[int]]:
    for first in range(0, len(columns), _COLUMNS_IN_A_LOOP):
        yield columns[first : first + _COLUMNS_IN_A_LOOP]


class _FourParticles:
    """The four particles from index j of a tile on."""

    def __init__(self, function: Function, terms: Terms, j: Whole) -> None:
        self._function = function
        self._terms = terms
        self._j = j
        values, *_, stop = function.arguments
        # The row of signs is read so that its zeros begin where the range stops.
        self._products = {0: function.load(values, j - stop + (SIGNS + TILE))}
        self._waves = [
            function.constant(1.0),
            function.constant(0.0),
            self._row(COSINES),
            self._row(SINES),
        ]
        self._twice_cosine = self._waves[2] + self._waves[2]

    def _row(self, row: int) -> Vector:
        return self._function.load(self._function.arguments[0], self._j + row)

    def _wave(self, wave: int) -> Vector:
        """cos kφ is number 2k, and sin kφ is 2k + 1. Both follow Chebyshev's recurrence."""
        while len(self._waves) <= wave:
            self._waves.append(self._twice_cosine * self._waves[-2] - self._waves[-4])
        return self._waves[wave]

    def _product(self, product: int) -> Vector:
        if product not in self._products:
            earlier, factor = self._terms.products[product].tolist()
            self._products[product] = self._product(earlier) * self._row(FACTORS + factor * ROW)
        return self._products[product]

    def term(self, column: int) -> Vector:
        product, wave = self._terms.columns[column].tolist()
        return self._waves[1] if wave == ZERO_WAVE else self._product(product) * self._wave(wave)


@lru_cache(maxsize=1024)
def for_events(terms: Terms) -> Compiled:
    """Compile the adder whose table is one event's columns.

    The room has a vector of zeros for each column, and is left so.
    """
    function = Function(arguments=5)
    _, room, table, start, stop = function.arguments
    waves = terms.columns[:, 1].tolist()
    # All cosines before all sines, and from k = 0 up: then few waves are needed at any one time.
    order = sorted(range(terms.width), key=lambda column: (waves[column] % 2, waves[column]))
    for columns in _by_loop([column for column in order if waves[column] != ZERO_WAVE]):
        with function.loop(start, stop, 2 * COLUMNS) as j:
            one = _FourParticles(function, terms, j)
            other = _FourParticles(function, terms, j + COLUMNS)
            for column in columns:
                function.add_to(room, column * COLUMNS, one.term(column), other.term(column))
    with function.loop(function.whole(0), function.whole(terms.width), COLUMNS) as first:
        indices = [(first + column) * COLUMNS for column in range(COLUMNS)]
        a, b, c, d = function.transposed([function.load(room, index) for index in indices])
        function.add_to(table, first, (a + b) + (c + d))
        for index in indices:
            function.store(room, index, function.constant(0.0))
    return function.compiled()


@lru_cache(maxsize=1024)
def for_bins(terms: Terms, axes: int, width: int) -> Compiled:
    """Compile the adder whose table is one event's (bin, column), with `width` columns.

    The room has the bins of the tile.
    """
    function = Function(arguments=5)
    _, bins, table, start, stop = function.arguments
    for columns in _by_loop(range(terms.width)):
        with function.loop(start, stop, COLUMNS) as j:
            particles = _FourParticles(function, terms, j)
            rows = []  # for each particle, the address of its bin along each axis
            for particle in range(COLUMNS):
                cells = [function.load_int32(bins, j + (a * ROW + particle)) for a in range(axes)]
                rows.append([table + cell * (8 * width) for cell in cells])
            for first in columns[::COLUMNS]:
                by_column = [particles.term(first + column) for column in range(COLUMNS)]
                by_particle = function.transposed(by_column)
                for particle_rows, particle_terms in zip(rows, by_particle, strict=True):
                    for row in particle_rows:
                        function.add_to(row, first, particle_terms)
    return function.compiled()
