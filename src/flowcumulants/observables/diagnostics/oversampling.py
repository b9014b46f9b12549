"""Whether neighbouring events are samples of one hydrodynamic event, which makes the errors too small.

Samples share the size of their flow, however each is turned. So the pair correlation x = ⟨cos n(φ₁ - φ₂)⟩
of one is correlated with that of the next. Summed over windows of consecutive events, x then scatters
more than independent events would, and by just the factor that the variance is too small: this is the
method of batch means.

Independent events that are ordered by their impact parameter do that too. But there the shared part of x
is a smooth function of the shared part of the multiplicity, of b, or of the event's number. So that is
fitted and taken away. The fit uses only products of two different events, which their noise does not bias.
"""

from typing import NamedTuple

import numpy as np

from ...backends.power_sums import PowerSums
from ...core.hints import Array
from ...errors import FlowError
from ...expressions.evaluate import real
from ...notes import warning
from ...plan.plan import Plan
from ...selection.selected import Selected
from ...selection.sets import MEASURED, ParticleSets
from ...sums.blocks import Sheet, describe
from ..framework.base import Blocks
from ..framework.sample import Sample

OVERSAMPLED = warning(
    "oversampled",
    "Neighbouring events share the size of their flow, about {samples:.0f} in a row, as samples of one hydrodynamic "
    "event do. They are then not independent, and the error of V_{harmonic}{{2}} is too small by a factor of about "
    "{factor:.1f}; other errors likewise. Set events.sample_of to a value that the samples of one event "
    'share, as "file", or "file + floor(event / 100)" for 100 in a row.',
)

_SHEET = "oversampling"
_KEYS = ("centrality", "shape")
_STEP = 4  # each window is this many of the last
_WINDOWS = 7  # of 1 to 4096 events
_IMPACT_PARAMETERS = ("b", "impact_b", "imp", "bimp", "impact_parameter", "fB")

# A row is an event, or the sum of those that events.sample_of joins. Events are weighted by their
# multiplicity M, or the noise of the smallest would hide the rest. The columns are:
_ONE = 0
_WEIGHT = 1  # W = ΣM
_WEIGHT_SQUARED = 2
_TRENDS = slice(3, 12)  # ΣM t, ΣM t² and ΣM t³ for each of three trends t
# and then X = ΣM x for each harmonic, W X for each, and X² for each.

_CERTAIN = 5.0  # standard deviations
_FEWEST_FAMILIES = 5
_FEWEST_PAIRS = 100
_FEWEST_WINDOWS = 8  # for the size of the effect
_LEAST_SPREAD = 0.1  # of v² between families; that of hydrodynamic events is several times this
_MISFIT = 0.1  # the share of a trend that a polynomial may miss
_NOTICEABLE = 1.2  # as a factor on the error


class Neighbourhoods:
    def __init__(self, sets: ParticleSets, plan: Plan) -> None:
        self._config = sets.config
        c = sets.reference.correction_factors
        self._counts = plan.request(
            [plan.power_sum([MEASURED], c), plan.power_sum([MEASURED], c + c)]
        )
        vectors = []
        for n in self._config.reference.harmonics:
            factors = c + sets.reference.weight_factors(sets.flow_weight(n))
            vectors.append(
                [
                    plan.power_sum([MEASURED], factors, n),
                    plan.power_sum([MEASURED], factors + factors),
                ]
            )
        self._vectors = plan.request(vectors)

    def fill(self, power_sums: PowerSums, blocks: Blocks) -> None:
        selected = blocks.selected
        slots = selected.slots(_KEYS)
        total, squares = power_sums.each(self._counts).real.T
        pairs = total**2 - squares
        events = np.flatnonzero((pairs > 1e-6 * squares) & (total > 0))
        if not len(events):
            return
        events, starts = self._in_order(events, slots.of_event[events], selected)
        classes = slots.of_event[events]
        sums = (
            power_sums.each(self._vectors).take(events, axis=0).T
        )  # ((Σ c w e^{inφ}, Σ c²w²), harmonic, event)
        x = (sums[0].real ** 2 + sums[0].imag ** 2 - sums[1].real) / pairs[events]
        if self._config.events.run and not self._config.events.rotate:
            x = _without_steps_between_runs(x, classes, selected.labels["run"][events])
        multiplicity = total[events] ** 2 / squares[events]
        trends = (
            np.log(multiplicity),
            _impact_parameter(selected)[events],
            selected.event_numbers[events] / 1e4,
        )
        table = _table(multiplicity, np.array(trends), x, starts)

        present, firsts = np.unique(
            classes if starts is None else classes[starts], return_index=True
        )
        products = np.array([_products(each) for each in np.split(table, firsts[1:], axis=1)])
        columns = _column_labels(self._config.reference.harmonics)
        axes = ["window", ("column", columns), ("other column", columns)]
        block = describe("products", products, axes)  # type: ignore[arg-type]
        blocks.add_sheet(_SHEET, Sheet.of(_KEYS, slots.keys[present], {block: products}))

    def _in_order(
        self, events: Array, classes: Array, selected: Selected
    ) -> tuple[Array, Array | None]:
        """The events sorted by class. With events.sample_of each family is together, and its start is given too."""
        if not (text := self._config.events.sample_of):
            return events[np.argsort(classes, kind="stable")], None
        labels = selected.event_expression("events.sample_of", text)[events]
        _, firsts, families = np.unique(labels, return_index=True, return_inverse=True)
        keys = classes * len(events) + firsts[families]
        order = np.argsort(keys, kind="stable")
        return events[order], np.unique(keys[order], return_index=True)[1]


def _column_labels(harmonics: list[int]) -> list[str]:
    """What each column of `_table` holds."""
    of_harmonics = [f"{kind}, n={n}" for kind in ("X", "W X", "X²") for n in harmonics]
    return [str(index) for index in range(_TRENDS.stop)] + of_harmonics


def _table(multiplicity: Array, trends: Array, x: Array, starts: Array | None) -> Array:
    """The columns above, as (column, row), from `trends` (trend, event) and `x` (harmonic, event)."""
    table = np.zeros((_TRENDS.stop + 3 * len(x), len(multiplicity)))
    table[_WEIGHT] = multiplicity
    term = multiplicity
    for power in np.split(table[_TRENDS], 3):
        term = np.multiply(term, trends, out=power)
    table[_TRENDS.stop :][: len(x)] = multiplicity * x
    if starts is not None:
        table = np.add.reduceat(table, starts, axis=1)
    table[_ONE] = 1
    table[_WEIGHT_SQUARED] = table[_WEIGHT] ** 2
    sums, crossed, squared = np.split(table[_TRENDS.stop :], 3)
    crossed[:] = sums * table[_WEIGHT]
    squared[:] = sums**2
    return table


def _impact_parameter(selected: Selected) -> Array:
    """In units of 10 fm; 0 where the input has none."""
    for name in filter(selected.scope.chunk.has, _IMPACT_PARAMETERS):
        try:
            values = real(selected.event_expression(name, name))
        except (
            FlowError
        ):  # it is no event value after all; nobody asked for it, so that is no fault
            continue
        return np.where(np.abs(values) < 100, values / 10, 0.0)
    return np.zeros(selected.events)


def _without_steps_between_runs(x: Array, classes: Array, runs: Array) -> Array:
    """A detector's runs may differ in x (harmonic, event), which is corrected. Each gets its class's mean."""

    def means(labels: Array) -> Array:
        counts = np.maximum(np.bincount(labels), 1)
        return np.array([(np.bincount(labels, each) / counts)[labels] for each in x])

    if runs.min() == runs.max():
        return x
    run_places = np.unique(runs, return_inverse=True)[1]
    return x - means(run_places * (classes.max() + 1) + classes) + means(classes)


def _products(table: Array) -> Array:
    """Σ s sᵀ, s being the sum of a window's consecutive rows of (column, row); as (window, column, column)."""
    products = []
    for _ in range(_WINDOWS):
        products.append(table @ table.T)
        table = np.add.reduceat(table, np.arange(0, table.shape[1], _STEP), axis=1)
    return np.array(products)


class _Shared(NamedTuple):
    """What the events within windows of one size have in common."""

    excess: float  # the sum of a row's correlations of x with all others, beyond any trend
    correlation: float  # that with one other
    with_trends: float  # and that with the trends left in
    spread: float  # the rms of the shared part of x, over the mean of x
    is_significant: bool
    has_enough_windows: bool


def _shared(products: Array, window: int, harmonic: int) -> _Shared | None:
    """None if there is nothing to compare. `products` are those of `_products`, and `harmonic` is a place in them."""
    size = products.shape[1]
    column, crossed, squared = np.arange(_TRENDS.stop, size).reshape(3, -1)[:, harmonic]
    own = products[0]
    between = products[window] - own  # the sums over pairs of different rows
    if between[_ONE, _ONE] < _FEWEST_PAIRS:
        return None
    means = own[_ONE] / own[_ONE, _WEIGHT]
    centring = np.eye(size)[[column, *range(_TRENDS.start, _TRENDS.stop)]]  # x, and then the trends
    centring[:, _WEIGHT] = -centring @ means
    own_centred = centring @ own @ centring.T
    between_centred = centring @ between @ centring.T
    variance = own_centred[0, 0]

    # If rows are independent, the sum over pairs has the variance 2 Σ d² d'², with d = X - W mean.
    square = np.zeros(size)
    square[[squared, crossed, _WEIGHT_SQUARED]] = [1, -2 * means[column], means[column] ** 2]
    noise = np.sqrt(2 * square @ between @ square) / variance
    if not 0 < noise < np.inf:
        return None
    varies = np.diag(own_centred)[1:] > 1e-10 * np.diag(own)[_TRENDS]
    residual = np.append(1.0, -_trend(own_centred, between_centred, varies, _CERTAIN * noise))
    excess = residual @ between_centred @ residual
    # Few large windows give a χ² with a long tail, which grows with the share that one of them has.
    share_of_a_window = square @ products[window] @ square / variance**2
    by_chance = _CERTAIN * noise + _CERTAIN**2 / 2 * share_of_a_window
    by_chance *= max(variance, residual @ own_centred @ residual)
    per_pair = own[_WEIGHT, _WEIGHT] / between[_WEIGHT, _WEIGHT] / variance
    return _Shared(
        excess=excess / variance,
        correlation=excess * per_pair,
        with_trends=between_centred[0, 0] * per_pair,
        spread=np.sqrt(excess / between[_WEIGHT, _WEIGHT]) / abs(means[column]),
        is_significant=excess > max(by_chance, _MISFIT * between_centred[0, 0]),
        has_enough_windows=share_of_a_window < 1 / _FEWEST_WINDOWS,
    )


def _trend(own: Array, between: Array, varies: Array, least: float) -> Array:
    """The coefficients by which the shared part of x follows that of the trends.

    `own` and `between` are sums of centred products, with x first. Only those combinations of the trends
    are used of which at least the share `least` is common to neighbours.
    """
    chosen = np.flatnonzero(varies) + 1
    scale = 1 / np.sqrt(np.diag(own)[chosen])
    variances, axes = np.linalg.eigh(own[np.ix_(chosen, chosen)] * np.outer(scale, scale))
    is_resolved = variances > 1e-9
    whitening = scale[:, None] * axes[:, is_resolved] / np.sqrt(variances[is_resolved])
    common, axes = np.linalg.eigh(whitening.T @ between[np.ix_(chosen, chosen)] @ whitening)
    is_common = common > least
    directions = whitening @ axes[:, is_common]
    coefficients = np.zeros(len(varies))
    coefficients[chosen - 1] = directions @ (directions.T @ between[chosen, 0] / common[is_common])
    return coefficients


def warn(sample: Sample) -> None:
    sheet = sample.part.sheets.get(_SHEET)
    row = sheet.rows.get(divmod(sample.event_class, len(sample.config.shapes))) if sheet else None
    if sheet is None or row is None:
        return
    products = sheet.view(row, "products")
    columns = sheet.block("products").axes[1].labels[_TRENDS.stop :]
    for n in sample.config.reference.harmonics:
        harmonic = columns.index(f"X, n={n}")
        found = [
            each for window in range(1, _WINDOWS) if (each := _shared(products, window, harmonic))
        ]
        nearest = next((each for each in found if each.is_significant), None)
        if nearest is None or nearest.spread < _LEAST_SPREAD:
            continue
        excess = max(
            each.excess for each in found if each.is_significant or each.has_enough_windows
        )
        rows = 1 + excess / nearest.correlation  # in one family
        # Once there are families, all that their members share counts, also what follows b.
        factor = np.sqrt(1 + (rows - 1) * max(nearest.with_trends, nearest.correlation))
        families = products[0, _ONE, _ONE] / rows
        if families > _FEWEST_FAMILIES and factor > _NOTICEABLE:
            sample.notes.add(
                OVERSAMPLED(samples=sample.events / families, harmonic=n, factor=factor),
                size=factor,
            )
