"""The sums for the test in `oversampling.py`: products within windows of consecutive events.

The events of a batch form a table. A row is one event, or the sum of those that events.sample_of
joins. Each event is weighted by its multiplicity M, or the noise of the smallest would hide the
rest. With x = ⟨cos n(φ₁ - φ₂)⟩ of an event, the columns are:

- 1, W = ΣM, and W²;
- ΣM t, ΣM t² and ΣM t³, for three trends t: ln M, the impact parameter and the event's number;
- X = ΣM x for each harmonic, then W X for each, and X² for each.
"""

import numpy as np

from ...backends.power_sums import PowerSums
from ...core.hints import Array
from ...errors import FlowError
from ...expressions.evaluate import real
from ...plan.plan import Plan
from ...selection.selected import Selected
from ...selection.sets import MEASURED, ParticleSets
from ...sums.blocks import Sheet, describe
from ..framework.base import Blocks

SHEET = "oversampling"
WINDOWS = 7  # of 1 to 4096 rows

# The columns of the table. Those of the harmonics follow the trends.
COUNT = 0
WEIGHT = 1
WEIGHT_SQUARED = 2
TRENDS = slice(3, 12)

_KEYS = ("centrality", "shape")
_WINDOW_RATIO = 4  # each window holds this many of the next smaller one
_IMPACT_PARAMETERS = ("b", "impact_b", "imp", "bimp", "impact_parameter", "fB")
_UNIT_OF_EVENT_NUMBERS = 1e4  # keeps their powers within reach of the other columns


class Neighbourhoods:
    """Fills the sheet, which has the products (window, column, column) for each class."""

    def __init__(self, sets: ParticleSets, plan: Plan) -> None:
        self._config = sets.config
        c = sets.reference.correction_factors
        counts = [plan.power_sum([MEASURED], c), plan.power_sum([MEASURED], c + c)]
        self._counts = plan.request(counts)
        vectors = []
        for n in self._config.reference.harmonics:
            factors = c + sets.reference.weight_factors(sets.flow_weight(n))
            vector = plan.power_sum([MEASURED], factors, n)
            self_pairs = plan.power_sum([MEASURED], factors + factors)
            vectors.append([vector, self_pairs])
        self._vectors = plan.request(vectors)

    def fill(self, power_sums: PowerSums, blocks: Blocks) -> None:
        """Add the products of one batch, from its events that have a pair of particles."""
        selected = blocks.selected
        slots = selected.slots(_KEYS)
        total, squares = power_sums.each(self._counts).real.T
        pairs = total**2 - squares
        has_pair = (pairs > 1e-6 * squares) & (total > 0)  # rounding may leave a trace of one
        events = np.flatnonzero(has_pair)
        if not len(events):
            return
        events, family_starts = self._in_order(events, slots.of_event[events], selected)
        classes = slots.of_event[events]

        vectors, self_pairs = power_sums.each(self._vectors).take(events, axis=0).T
        x = (vectors.real**2 + vectors.imag**2 - self_pairs.real) / pairs[events]
        if self._config.events.run and not self._config.events.rotate:
            x = _without_steps_between_runs(x, classes, selected.labels["run"][events])
        multiplicity = total[events] ** 2 / squares[events]
        trends = _trends(multiplicity, events, selected)
        table = _table(multiplicity, trends, x, family_starts)

        class_of_row = classes if family_starts is None else classes[family_starts]
        present, class_starts = np.unique(class_of_row, return_index=True)
        by_class = np.split(table, class_starts[1:], axis=1)
        products = np.array([_products(of_class) for of_class in by_class])
        columns = _column_labels(self._config.reference.harmonics)
        axes = ["window", ("column", columns), ("other column", columns)]
        block = describe("products", products, axes)  # type: ignore[arg-type]
        blocks.add_sheet(SHEET, Sheet.of(_KEYS, slots.keys[present], {block: products}))

    def _in_order(
        self, events: Array, classes: Array, selected: Selected
    ) -> tuple[Array, Array | None]:
        """Sort the indices of some events by their `classes`, and otherwise keep their order.

        With events.sample_of, each family of samples is brought together, and the second result
        tells where each starts. Otherwise that is None.
        """
        sample_of = self._config.events.sample_of
        if not sample_of:
            return events[np.argsort(classes, kind="stable")], None
        labels = selected.event_expression("events.sample_of", sample_of)[events]
        _, first_members, families = np.unique(labels, return_index=True, return_inverse=True)
        keys = classes * len(events) + first_members[families]
        order = np.argsort(keys, kind="stable")
        _, family_starts = np.unique(keys[order], return_index=True)
        return events[order], family_starts


def _column_labels(harmonics: list[int]) -> list[str]:
    """Name the table's columns. Those before the harmonics' own go by their index."""
    labels = [str(index) for index in range(TRENDS.stop)]
    for kind in ("X", "W X", "X²"):
        labels += [f"{kind}, n={n}" for n in harmonics]
    return labels


def _trends(multiplicity: Array, events: Array, selected: Selected) -> Array:
    """Give the values that a sorted input may be ordered by, as (trend, event)."""
    impact_parameters = _impact_parameter(selected)[events]
    numbers = selected.event_numbers[events] / _UNIT_OF_EVENT_NUMBERS
    return np.array([np.log(multiplicity), impact_parameters, numbers])


def _table(multiplicity: Array, trends: Array, x: Array, family_starts: Array | None) -> Array:
    """Make the table as (column, row), from `trends` (trend, event) and `x` (harmonic, event)."""
    harmonics = len(x)
    table = np.zeros((TRENDS.stop + 3 * harmonics, len(multiplicity)))
    table[WEIGHT] = multiplicity
    term = multiplicity
    for columns_of_a_power in np.split(table[TRENDS], 3):
        term = np.multiply(term, trends, out=columns_of_a_power)
    table[TRENDS.stop : TRENDS.stop + harmonics] = multiplicity * x
    if family_starts is not None:
        table = np.add.reduceat(table, family_starts, axis=1)

    # The other columns are not sums over a family's events, so they come afterwards.
    table[COUNT] = 1
    table[WEIGHT_SQUARED] = table[WEIGHT] ** 2
    sums, crossed, squared = np.split(table[TRENDS.stop :], 3)
    crossed[:] = sums * table[WEIGHT]
    squared[:] = sums**2
    return table


def _impact_parameter(selected: Selected) -> Array:
    """Give it as (event,) in units of 10 fm. It is 0 where the input has none, or no sound one."""
    for name in filter(selected.scope.chunk.has, _IMPACT_PARAMETERS):
        try:
            values = real(selected.event_expression(name, name))
        except FlowError:  # it is no event value; nobody asked for it, so that is no fault
            continue
        return np.where(np.abs(values) < 100, values / 10, 0.0)
    return np.zeros(selected.events)


def _mean_of_own_group(x: Array, groups: Array) -> Array:
    """Replace x (harmonic, event) by its mean over each event's group (event,)."""
    counts = np.maximum(np.bincount(groups), 1)
    means = np.array([np.bincount(groups, of_harmonic) / counts for of_harmonic in x])
    return means[:, groups]


def _without_steps_between_runs(x: Array, classes: Array, runs: Array) -> Array:
    """Move each run's x (harmonic, event) to the mean of its class.

    A detector's runs may differ in x, but the acceptance correction takes care of that.
    """
    if runs.min() == runs.max():
        return x
    _, run_indices = np.unique(runs, return_inverse=True)
    cells = run_indices * (classes.max() + 1) + classes
    return x - _mean_of_own_group(x, cells) + _mean_of_own_group(x, classes)


def _products(table: Array) -> Array:
    """Compute Σ s sᵀ over the windows of each size, s being the sum of a window's rows.

    The table is (column, row), and the result (size of window, column, column).
    """
    products = []
    for _ in range(WINDOWS):
        products.append(table @ table.T)
        starts = np.arange(0, table.shape[1], _WINDOW_RATIO)
        table = np.add.reduceat(table, starts, axis=1)
    return np.array(products)
