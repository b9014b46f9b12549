"""Whether neighbouring events are samples of one hydrodynamic event, which makes errors too small.

Samples share the size of their flow, however each is turned. So the pair correlation
x = ⟨cos n(φ₁ - φ₂)⟩ of one is correlated with that of the next. Summed over windows of consecutive
events, x then scatters more than independent events would, and by just the factor that the
variance is too small: this is the method of batch means.

Independent events that are ordered by their impact parameter do that too. But there the shared
part of x is a smooth function of the shared part of the multiplicity, of b, or of the event's
number. So that is fitted and taken away. The fit uses only products of two different events, which
their noise does not bias.

The sums, and the rows and columns that are spoken of here, are in `neighbourhoods.py`.
"""

from typing import NamedTuple

import numpy as np

from ...core.hints import Array
from ...notes import warning
from ..framework.sample import Sample
from .neighbourhoods import COUNT, SHEET, TRENDS, WEIGHT, WEIGHT_SQUARED, WINDOWS

OVERSAMPLED = warning(
    "oversampled",
    "Neighbouring events share the size of their flow, about {samples:.0f} in a row, as samples "
    "of one hydrodynamic event do. They are then not independent, and the error of "
    "V_{harmonic}{{2}} is too small by a factor of about {factor:.1f}; other errors likewise. Set "
    'events.sample_of to a value that the samples of one event share, as "file", or '
    '"file + floor(event / 100)" for 100 in a row.',
)

_STANDARD_DEVIATIONS_FOR_SHARING = 5.0
_FEWEST_FAMILIES = 5
_FEWEST_PAIRS = 100
_FEWEST_WINDOWS = 8  # for the size of the effect
_LEAST_SPREAD = 0.1  # of v² between families; that of hydrodynamic events is several times this
_MISFIT = 0.1  # the share of a trend that a polynomial may miss
_NOTICEABLE_FACTOR = 1.2  # on the error


class _Shared(NamedTuple):
    """What the events within windows of one size have in common.

    Attributes:
        excess: The sum of a row's correlations in x with all other rows, beyond any trend.
        correlation: That with one other row.
        with_trends: The same, with the trends left in.
        spread: The rms of the shared part of x, over the mean of x.
        is_significant: Whether the excess is more than chance or a misfitted trend would give.
        has_enough_windows: Whether the excess is precise enough to be quoted anyway.
    """

    excess: float
    correlation: float
    with_trends: float
    spread: float
    is_significant: bool
    has_enough_windows: bool


def _centring(means: Array, x_column: int) -> Array:
    """Make the matrix (1 + trend, column) that gives a row's X and trends, less W times their mean.

    `means` is each column's sum over that of W.
    """
    chosen = [x_column, *range(TRENDS.start, TRENDS.stop)]
    centring = np.eye(len(means))[chosen]
    centring[:, WEIGHT] = -means[chosen]
    return centring


def _squaring(mean: float, columns: Array, size: int) -> Array:
    """Make the vector (column,) that gives a row's d² = (X - W mean)².

    `columns` are those of X, W X and X².
    """
    _, crossed, squared = columns
    squaring = np.zeros(size)
    squaring[squared] = 1
    squaring[crossed] = -2 * mean
    squaring[WEIGHT_SQUARED] = mean**2
    return squaring


def _shared(products: Array, window: int, columns: Array) -> _Shared | None:
    """Find what the rows in a window share. The result is None if there is nothing to compare.

    Args:
        products: The sums, as (size of window, column, column).
        window: An index into their first axis.
        columns: Those of one harmonic's X, W X and X².
    """
    own = products[0]  # the products of each row with itself
    between = products[window] - own  # and those of different rows
    if between[COUNT, COUNT] < _FEWEST_PAIRS:
        return None
    means = own[COUNT] / own[COUNT, WEIGHT]
    mean_x = means[columns[0]]
    centring = _centring(means, columns[0])
    own_centred = centring @ own @ centring.T
    between_centred = centring @ between @ centring.T
    variance = own_centred[0, 0]
    with_trends = between_centred[0, 0]

    # If rows are independent, the sum of d d' over pairs has the variance 2 Σ d² d'².
    squaring = _squaring(mean_x, columns, len(own))
    noise = np.sqrt(2 * squaring @ between @ squaring) / variance
    if not 0 < noise < np.inf:
        return None
    least = _STANDARD_DEVIATIONS_FOR_SHARING * noise
    varies = np.diag(own_centred)[1:] > 1e-10 * np.diag(own)[TRENDS]
    residual = np.append(1.0, -_fit_trends(own_centred, between_centred, varies, least))
    excess = residual @ between_centred @ residual

    # Few large windows give a χ² with a long tail, which grows with the share that one of them has.
    share_of_a_window = squaring @ products[window] @ squaring / variance**2
    by_chance = least + _STANDARD_DEVIATIONS_FOR_SHARING**2 / 2 * share_of_a_window
    by_chance *= max(variance, residual @ own_centred @ residual)
    per_pair = own[WEIGHT, WEIGHT] / between[WEIGHT, WEIGHT] / variance
    return _Shared(
        excess=excess / variance,
        correlation=excess * per_pair,
        with_trends=with_trends * per_pair,
        spread=np.sqrt(excess / between[WEIGHT, WEIGHT]) / abs(mean_x),
        is_significant=excess > max(by_chance, _MISFIT * with_trends),
        has_enough_windows=share_of_a_window < 1 / _FEWEST_WINDOWS,
    )


def _whitening(covariance: Array) -> Array:
    """Find uncorrelated combinations of unit variance, as (variable, combination).

    Those that are lost in rounding are left out.
    """
    scale = 1 / np.sqrt(np.diag(covariance))
    variances, axes = np.linalg.eigh(covariance * np.outer(scale, scale))
    is_resolved = variances > 1e-9
    return scale[:, None] * axes[:, is_resolved] / np.sqrt(variances[is_resolved])


def _fit_trends(own: Array, between: Array, varies: Array, least: float) -> Array:
    """Fit the shared part of x to that of the trends, and give the coefficients as (trend,).

    Args:
        own: The centred products of each row with itself, as (1 + trend, 1 + trend), x first.
        between: Those of different rows.
        varies: Which trends are not constant, as (trend,).
        least: A combination of trends is used only if neighbours have this share of it in common.
    """
    chosen = np.flatnonzero(varies) + 1
    among_chosen = np.ix_(chosen, chosen)
    whitening = _whitening(own[among_chosen])
    common_shares, axes = np.linalg.eigh(whitening.T @ between[among_chosen] @ whitening)
    is_common = common_shares > least
    directions = whitening @ axes[:, is_common]
    slopes = directions.T @ between[chosen, 0] / common_shares[is_common]
    coefficients = np.zeros(len(varies))
    coefficients[varies] = directions @ slopes
    return coefficients


def _families(products: Array, columns: Array) -> tuple[float, float] | None:
    """Estimate the number of families, and the factor by which the error is too small.

    The arguments are those of `_shared`. The result is None if the rows share nothing of note.
    """
    by_window = [_shared(products, window, columns) for window in range(1, WINDOWS)]
    found = [shared for shared in by_window if shared is not None]
    significant = [shared for shared in found if shared.is_significant]
    if not significant or significant[0].spread < _LEAST_SPREAD:
        return None
    nearest = significant[0]
    reliable = [shared for shared in found if shared.is_significant or shared.has_enough_windows]
    excess = max(shared.excess for shared in reliable)
    rows_in_a_family = 1 + excess / nearest.correlation
    # Once there are families, all that their members share counts, also what follows b.
    correlation = max(nearest.with_trends, nearest.correlation)
    factor = np.sqrt(1 + (rows_in_a_family - 1) * correlation)
    return products[0, COUNT, COUNT] / rows_in_a_family, factor


def warn(sample: Sample) -> None:
    """Warn if the events of this class come in families that events.sample_of does not name."""
    sheet = sample.part.sheets.get(SHEET)
    if not sheet:
        return
    centrality_and_shape = divmod(sample.event_class, len(sample.config.shapes))
    row = sheet.rows.get(centrality_and_shape)
    if row is None:
        return
    products = sheet.view(row, "products")
    labels = sheet.block("products").axes[1].labels
    for n in sample.config.reference.harmonics:
        columns = np.array([labels.index(f"{kind}, n={n}") for kind in ("X", "W X", "X²")])
        found = _families(products, columns)
        if found is None:
            continue
        families, factor = found
        if families > _FEWEST_FAMILIES and factor > _NOTICEABLE_FACTOR:
            note = OVERSAMPLED(samples=sample.events / families, harmonic=n, factor=factor)
            sample.notes.add(note, size=factor)
