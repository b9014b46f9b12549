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
    "The event-shape classes also sort by {variable}. The class {name}{where} has {own:.0%} of its events in a part "
    "of the centrality range that holds {overall:.0%} of all. {effect} {remedy}",
)
_EFFECT = "That alone changes its V_{harmonic}{{2}}² by {shift:+.2g}, or {sigmas:.2g} errors."
_UNKNOWN_EFFECT = "Flow that only follows the centrality then looks like an effect of the shape."

_PAIRS = "events/pairs"
_MOST_SLICES = 4
_NOTICEABLE_SHARE = 0.05  # for older sums, which do not tell the effect on the flow


def declare(sets: ParticleSets, declarations: Declarations) -> None:
    """Whether an event has pairs, and their mean correlation in each harmonic, whatever the method."""
    plan = declarations.plan
    tuples = declarations.tuples
    c = sets.reference.correction_factors
    per_pair = plan.inverse(tuples.total([TuplePlace(MEASURED, c, 0)] * 2))
    values = [plan.at_least(plan.power_sum([MEASURED]), 2)]
    for harmonic in sets.config.reference.harmonics:
        place = TuplePlace(
            MEASURED, c + sets.reference.weight_factors(sets.flow_weight(harmonic)), harmonic
        )
        values.append(tuples.total([place, place.conjugate()], per_pair))
    labels = ["events", *(f"n={harmonic}" for harmonic in sets.config.reference.harmonics)]
    declarations.total(_PAIRS, [("harmonic", labels)], values, is_complex=False, for_cumulants=True)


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
        centrality = events.centrality
        is_percent = centrality and centrality.edges and centrality.edges[-1] <= 105
        setting = (
            f'{{ value = "{centrality.value}", width = 1 }}'
            if centrality and is_percent
            else '"auto"'
        )
        steps.append(f"set events.narrow, as in narrow = {setting}")
        if events.shape.at:
            steps.append("drop shape.at if you gave it")
    return f"Take the shape percentiles within narrow classes: {', and '.join(steps)}."


def _slices(labels: Array, events: Array) -> Array:
    """For each row, one of a few ranges of the narrow label that have about equal numbers of events."""
    distinct, label_of_row = np.unique(labels, return_inverse=True)
    if len(distinct) <= _MOST_SLICES:
        return label_of_row
    sizes = np.bincount(label_of_row, events)
    middles = (np.cumsum(sizes) - sizes / 2) / sizes.sum()
    return np.unique((middles * _MOST_SLICES).astype(int), return_inverse=True)[1][label_of_row]


def _is_sorted(counts: Array, inflation: float) -> Array:
    """For each shape class, from Pearson's χ² against all other events. `counts` is (shape, slice)."""
    share = counts.sum(axis=1, keepdims=True) / counts.sum()
    expected = share * counts.sum(axis=0)
    terms = (np.maximum(np.abs(counts - expected) - 0.5, 0)) ** 2 / (expected * (1 - share))
    freedom = counts.shape[1] - 1
    chi2 = np.where(expected >= 5, terms, 0.0).sum(axis=1) / inflation
    return chi2 > freedom + 4.5 * np.sqrt(2 * freedom) + 12


def _shift(pairs: Array, outside: Array, shape: int) -> tuple[int, float, float]:
    """The harmonic's index, the shift of V{2}², and that in errors; for the worst harmonic that has any.

    `pairs` is (subsample, shape, slice, 1 + harmonic). `outside` (slice,) is the ratio of all events
    to those in any shape class.
    """
    errors = Jackknife(np.abs(pairs[..., 0]).sum(axis=(1, 2)) > 0)
    sums = jackknife.replicas(pairs)
    own = sums[:, shape]
    overall = sums.sum(axis=1)
    flow = np.nan_to_num(overall[..., 1:] / overall[..., :1])  # (replica, slice, harmonic)
    every = overall[..., 0] * outside
    excess = own[..., 0] / own[..., 0].sum(axis=1, keepdims=True) - every / every.sum(
        axis=1, keepdims=True
    )
    unseen = 1 / (1 - pairs.shape[2] ** -2.0)  # of a linear trend, k slices show only 1 - 1/k²
    shifts = unseen * (excess[..., None] * flow).sum(axis=1)
    error = errors.error(own[..., 1:].sum(axis=1) / own[..., :1].sum(axis=1))
    sigmas = np.nan_to_num(np.abs(errors.sign(shifts, 2) * shifts[0] / error))
    worst = int(sigmas.argmax())
    return worst, float(shifts[0, worst]), float(sigmas[worst])


def review(config: Config, part: Part, notes: Notes) -> None:
    labels, events = labelled(part, "events/count")
    pairs = labelled(part, _PAIRS)[1] if part.sheets["groups"].has(_PAIRS) else None
    outside = np.array(shares.outside_shapes(part.tally), np.int64).reshape(-1, 3)
    inflation = events_in_a_sample(config, part)
    shapes = len(config.shapes)
    for index in np.unique(labels["centrality"]).tolist():
        rows = labels["centrality"] == index
        others = outside[outside[:, 0] == index]
        sizes = np.append(events[rows], others[:, 2])
        slices = _slices(np.append(labels["narrow"][rows], others[:, 1]), sizes)
        counts = np.zeros(
            (shapes + 1, slices.max() + 1)
        )  # the last row has the events in no shape class
        np.add.at(
            counts, (np.append(labels["shape"][rows], np.full(len(others), shapes)), slices), sizes
        )
        overall = counts.sum(axis=0) / counts.sum()
        for shape in np.flatnonzero(_is_sorted(counts, inflation)[:-1]).tolist():
            own = counts[shape] / counts[shape].sum()
            favoured = own > overall
            size = (own - overall)[favoured].sum() / _NOTICEABLE_SHARE
            effect = _UNKNOWN_EFFECT
            if pairs is not None:
                table = np.zeros((config.events.subsamples, shapes, len(own), pairs.shape[1]))
                np.add.at(
                    table,
                    (labels["subsample"][rows], labels["shape"][rows], slices[: rows.sum()]),
                    pairs[rows],
                )
                harmonic, shift, size = _shift(
                    table, counts.sum(axis=0) / counts[:-1].sum(axis=0).clip(1), shape
                )
                effect = _EFFECT.format(
                    harmonic=config.reference.harmonics[harmonic], shift=shift, sigmas=size
                )
            if size > (1 if pairs is None else 0.5):
                note = SORTS_BY_CENTRALITY(
                    variable="centrality"
                    if config.events.centrality
                    else "multiplicity, and so by centrality",
                    name=shape_label(config, config.shapes[shape]),
                    where=of_centrality_class(config, index),
                    own=own[favoured].sum(),
                    overall=overall[favoured].sum(),
                    effect=effect,
                    remedy=_remedy(config),
                )
                notes.add(note, size=size)
