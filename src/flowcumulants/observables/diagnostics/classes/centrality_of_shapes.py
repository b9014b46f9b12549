"""Whether the event-shape classes sort by centrality.

q grows with the flow and with the multiplicity, and both follow the centrality. So limits that
hold for a whole centrality class put its two ends into different shape classes. A shape class
whose events lie in the slices l with the shares s_l, where all events have a_l, then has
Σ (s_l - a_l) V_l² more flow, even if the flow does not fluctuate at all.
"""

import numpy as np

from ....config import Config
from ....core.hints import Array
from ....math import jackknife
from ....math.jackknife import Jackknife
from ....notes import Notes, warning
from ....plan.tuples import TuplePlace
from ....results.labels import shape_label
from ....selection import shares
from ....selection.sets import MEASURED, ParticleSets
from ....sums.contents import Part
from ...framework.base import Declarations
from .counts import events_in_a_sample, labelled, of_centrality_class

SORTS_BY_CENTRALITY = warning(
    "shapes sort by centrality",
    "The event-shape classes also sort by {variable}. The class {name}{where} has {own:.0%} of "
    "its events in a part of the centrality range that holds {overall:.0%} of all. {effect} "
    "{remedy}",
)
_EFFECT = "That alone changes its V_{harmonic}{{2}}² by {shift:+.2g}, or {sigmas:.2g} errors."
_UNKNOWN_EFFECT = "Flow that only follows the centrality then looks like an effect of the shape."

_PAIRS = "events/pairs"
_MOST_SLICES = 4
_HIGHEST_PERCENT = 105  # centralities in percent sometimes run a little beyond 100
_NOTICEABLE_SHIFT = 0.5  # in errors
_NOTICEABLE_SHARE = 0.05  # for older sums, which do not tell the effect on the flow


def declare(sets: ParticleSets, declarations: Declarations) -> None:
    """Ask whether an event has pairs, and for their mean correlation in each harmonic."""
    plan = declarations.plan
    tuples = declarations.tuples
    c = sets.reference.correction_factors
    per_pair = plan.inverse(tuples.total([TuplePlace(MEASURED, c, 0)] * 2))
    values = [plan.at_least(plan.power_sum([MEASURED]), 2)]
    for harmonic in sets.config.reference.harmonics:
        w = sets.reference.weight_factors(sets.flow_weight(harmonic))
        wave = TuplePlace(MEASURED, c + w, harmonic)
        values.append(tuples.total([wave, wave.conjugate()], per_pair))
    labels = ["events", *(f"n={harmonic}" for harmonic in sets.config.reference.harmonics)]
    declarations.total(_PAIRS, [("harmonic", labels)], values, is_complex=False, for_cumulants=True)


def _narrow_setting(config: Config) -> str:
    """Suggest a value for events.narrow: steps of 1 if the centrality seems to be in percent."""
    centrality = config.events.centrality
    if centrality and centrality.edges and centrality.edges[-1] <= _HIGHEST_PERCENT:
        return f'{{ value = "{centrality.value}", width = 1 }}'
    return '"auto"'


def _remedy(config: Config) -> str:
    events = config.events
    assert events.shape is not None
    steps = []
    if events.shape.edges:
        steps.append("give shape.percentiles in place of edges")
    elif events.narrow and events.shape.at:
        steps.append("drop shape.at")
    if events.shape.at_narrow:
        steps.append("make events.narrow narrower, and drop shape.at_narrow if you gave it")
    elif not events.narrow:
        steps.append(f"set events.narrow, as in narrow = {_narrow_setting(config)}")
        if events.shape.at:
            steps.append("drop shape.at if you gave it")
    return f"Take the shape percentiles within narrow classes: {', and '.join(steps)}."


def _slices(labels: Array, events: Array) -> Array:
    """Cut the narrow labels (row,) into a few ranges of about equal events, and give each row's."""
    distinct, label_of_row = np.unique(labels, return_inverse=True)
    if len(distinct) <= _MOST_SLICES:
        return label_of_row
    sizes = np.bincount(label_of_row, events)
    middles = (np.cumsum(sizes) - sizes / 2) / sizes.sum()
    _, slice_of_label = np.unique((middles * _MOST_SLICES).astype(int), return_inverse=True)
    return slice_of_label[label_of_row]


def _is_sorted(counts: Array, inflation: float) -> Array:
    """Tell for each row of counts (shape, slice) whether it is spread unlike all other events.

    The test is Pearson's χ² with Yates's correction, over the cells that expect five events.
    """
    share = counts.sum(axis=1, keepdims=True) / counts.sum()
    expected = share * counts.sum(axis=0)
    deviations = np.maximum(np.abs(counts - expected) - 0.5, 0)
    terms = deviations**2 / (expected * (1 - share))
    chi2 = np.where(expected >= 5, terms, 0.0).sum(axis=1) / inflation
    freedom = counts.shape[1] - 1
    return chi2 > freedom + 4.5 * np.sqrt(2 * freedom) + 12


def _as_shares(events: Array) -> Array:
    """Divide events (replica, slice) by their sum over the slices."""
    return events / events.sum(axis=1, keepdims=True)


def _shift(pairs: Array, all_over_classified: Array, shape: int) -> tuple[int, float, float]:
    """Compute how far the sorting alone shifts one shape class's V{2}², in the worst harmonic.

    Args:
        pairs: The sums of `declare`, as (subsample, shape, slice, 1 + harmonic).
        all_over_classified: The ratio of all events to those in any shape class, as (slice,).
        shape: The index of the class.

    Returns:
        The index of the harmonic, the shift, and that in errors. The last is 0 for mere noise.
    """
    errors = Jackknife(np.abs(pairs[..., 0]).sum(axis=(1, 2)) > 0)
    sums = jackknife.replicas(pairs)
    own = sums[:, shape]
    overall = sums.sum(axis=1)
    flow = np.nan_to_num(overall[..., 1:] / overall[..., :1])  # (replica, slice, harmonic)
    all_events = overall[..., 0] * all_over_classified
    excess = _as_shares(own[..., 0]) - _as_shares(all_events)
    unseen = 1 / (1 - pairs.shape[2] ** -2.0)  # of a linear trend, k slices show only 1 - 1/k²
    shifts = unseen * (excess[..., None] * flow).sum(axis=1)

    own_flow = own[..., 1:].sum(axis=1) / own[..., :1].sum(axis=1)
    significant = errors.sign(shifts, 2) * shifts[0]
    sigmas = np.nan_to_num(np.abs(significant / errors.error(own_flow)))
    worst = int(sigmas.argmax())
    return worst, float(shifts[0, worst]), float(sigmas[worst])


def _in_slices(config: Config, part: Part, centrality: int) -> tuple[Array, Array | None]:
    """Add up the sums of one centrality class in slices of it.

    Returns:
        The events as (shape + 1, slice), with those in no shape class last; and the sums of
        `declare` as (subsample, shape, slice, 1 + harmonic), or None if older sums lack them.
    """
    shapes = len(config.shapes)
    labels, events = labelled(part, "events/count")
    rows = labels["centrality"] == centrality
    outside = np.array(shares.outside_shapes(part.tally), np.int64).reshape(-1, 3)
    _, outside_labels, outside_events = outside[outside[:, 0] == centrality].T

    sizes = np.append(events[rows], outside_events)
    slices = _slices(np.append(labels["narrow"][rows], outside_labels), sizes)
    shape_of_row = np.append(labels["shape"][rows], np.full(len(outside_events), shapes))
    counts = np.zeros((shapes + 1, slices.max() + 1))
    np.add.at(counts, (shape_of_row, slices), sizes)
    if not part.sheets["groups"].has(_PAIRS):
        return counts, None

    _, by_row = labelled(part, _PAIRS)
    pairs = np.zeros((config.events.subsamples, shapes, counts.shape[1], by_row.shape[1]))
    cells = (labels["subsample"][rows], labels["shape"][rows], slices[: rows.sum()])
    np.add.at(pairs, cells, by_row[rows])
    return counts, pairs


def _warn(
    config: Config, centrality: int, shape: int, counts: Array, pairs: Array | None, notes: Notes
) -> None:
    """Warn of one sorted class, if that matters. The arrays are those of `_in_slices`."""
    overall = counts.sum(axis=0) / counts.sum()
    own = counts[shape] / counts[shape].sum()
    favoured = own > overall
    if pairs is None:
        size = (own - overall)[favoured].sum() / _NOTICEABLE_SHARE
        is_noticeable = size > 1
        effect = _UNKNOWN_EFFECT
    else:
        all_over_classified = counts.sum(axis=0) / counts[:-1].sum(axis=0).clip(1)
        index, shift, size = _shift(pairs, all_over_classified, shape)
        is_noticeable = size > _NOTICEABLE_SHIFT
        harmonic = config.reference.harmonics[index]
        effect = _EFFECT.format(harmonic=harmonic, shift=shift, sigmas=size)
    if not is_noticeable:
        return
    note = SORTS_BY_CENTRALITY(
        variable="centrality" if config.events.centrality else "multiplicity, and so by centrality",
        name=shape_label(config, config.shapes[shape]),
        where=of_centrality_class(config, centrality),
        own=own[favoured].sum(),
        overall=overall[favoured].sum(),
        effect=effect,
        remedy=_remedy(config),
    )
    notes.add(note, size=size)


def review(config: Config, part: Part, notes: Notes) -> None:
    """Test the shape classes of each centrality class."""
    labels, _ = labelled(part, "events/count")
    inflation = events_in_a_sample(config, part)
    for centrality in np.unique(labels["centrality"]).tolist():
        counts, pairs = _in_slices(config, part, centrality)
        is_sorted = _is_sorted(counts, inflation)[:-1]
        for shape in np.flatnonzero(is_sorted).tolist():
            _warn(config, centrality, shape, counts, pairs, notes)
