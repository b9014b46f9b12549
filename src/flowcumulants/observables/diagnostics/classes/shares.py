"""Each percentile class's share of the events, against the share that was asked for."""

from typing import Any, NamedTuple

import numpy as np

from ....config import Config
from ....config.events import Centrality
from ....core.hints import Array
from ....notes import Notes, remark, warning
from ....selection import shares
from ....sums.contents import Part
from .counts import events_in_a_sample, labelled, of_centrality_class

_HOLDS = (
    "The {kind} class {low:g}–{high:g}%{where} holds {share:.3g}% of the events, and not "
    "{asked:.3g}%: in this input it covers the percentiles {start:.3g} to {stop:.3g}. "
)
MISPLACED = warning("misplaced percentiles", _HOLDS + "{remedy}")
_TIES = _HOLDS + "Events with one value of {value} stay together, so no limit comes closer."
TIES = remark("tied percentiles", _TIES)
WIDE_TIES = warning(
    "widely tied percentiles", _TIES + " Use wider classes, or give edges in {value} itself."
)
RUNS_DIFFER = warning(
    "percentiles differ between runs",
    "The centrality limit at the percentile {asked:g} lies at {found:.3g} in run {run}, so a "
    "class does not hold the same collisions in each run. If the runs have one trigger, and it is "
    "the gain of {value} that differs, set centrality.by_run = true.",
)
_CENTRALITY_REMEDY = (
    "Drop events.centrality.{key}, so that the limits are taken from this input. If they are "
    "right, and the input is not minimum bias, give the anchor up to which it is complete, or "
    "give edges."
)
_SHAPE_REMEDY = "Drop events.shape.{key}, so that the limits are taken from this input."

_DECISIVE_LIKELIHOOD_RATIO = 20.0  # twice its log; chance exceeds that once in 10⁵
_TOLERANCE = 0.05  # of a class's width, for each of its limits
_TOLERANCE_OF_A_RUN = 0.2  # runs that are off in both directions largely cancel
_WIDE_TIE = 0.5  # of a class's width


def _evidence(found: Array, asked: Array, events: Any) -> Array:
    """Compute twice the log of the binomial likelihood ratio, for shares of so many events.

    Unlike a χ², it holds for rare classes too.
    """
    found = np.clip(found, 1e-12, 1 - 1e-12)
    asked = np.clip(asked, 1e-12, 1 - 1e-12)
    inside = found * np.log(found / asked)
    outside = (1 - found) * np.log((1 - found) / (1 - asked))
    return 2 * events * (inside + outside)


def _narrower_neighbour(limits: Array) -> Array:
    """Give for each limit the width of the narrower of the classes beside it."""
    before = np.diff(limits, prepend=-np.inf)
    after = np.diff(limits, append=np.inf)
    return np.minimum(before, after)


class _Limits(NamedTuple):
    """The limits of some classes, as shares of the cross-section. The arrays are (limit,)."""

    asked: Array
    found: Array
    step_down: Array  # the share of the events that have the last value before the limit
    step_up: Array  # and the first value after it
    reach: float  # the share of the cross-section that is complete in the input
    events: float  # the effective number within that

    def _beyond(self, excess: Array, ties: Array | float, asked: Array, allowed: Array) -> Array:
        """Tell where an excess is more than half of the ties, the tolerance and chance explain."""
        rest = np.maximum(np.abs(excess) - ties / 2, 0)
        found = asked + np.sign(excess) * rest
        evidence = _evidence(found / self.reach, asked / self.reach, self.events)
        return (rest > allowed) & (evidence > _DECISIVE_LIKELIHOOD_RATIO)

    def misplaced(self) -> Array:
        """Tell for each class whether one of its limits is off, or its share, beyond any ties."""
        excess = self.found - self.asked
        ties = np.where(excess > 0, self.step_down, self.step_up)
        allowed = _TOLERANCE * _narrower_neighbour(self.asked)
        is_off = self._beyond(excess, ties, self.asked, allowed)
        widths = np.diff(self.asked)
        both_ties = ties[1:] + ties[:-1]
        has_other_share = self._beyond(np.diff(excess), both_ties, widths, 2 * _TOLERANCE * widths)
        return is_off[1:] | is_off[:-1] | has_other_share

    def uneven(self) -> Array:
        """Tell for each class whether its share is off, for whatever reason."""
        widths = np.diff(self.asked)
        excess = np.diff(self.found) - widths
        return self._beyond(excess, 0.0, widths, 2 * _TOLERANCE * widths)


def _steps(ties: Array, is_filled: Array) -> Array:
    """Give for each position the ties of the last one so far that has events."""
    filled_positions = np.where(is_filled, np.arange(len(ties)), 0)
    return ties[np.maximum.accumulate(filled_positions)]


def _found(
    percentiles: list[float],
    counted: shares.Shares,
    group: int,
    complete: tuple[float, float, float],
) -> _Limits:
    """Find where the limits lie in the input, for one group of the counts.

    `complete` has the share of the cross-section that is complete, and the ΣW and ΣW² of its
    events. Limits beyond that share are left out.
    """
    reach, weight, squares = complete
    weights = counted.weights[group] * reach / weight
    is_filled = counted.events[group] > 0
    of_one_event = np.abs(weights) / np.maximum(counted.events[group], 1)
    upper_ties = counted.at_upper_limit[group] * of_one_event
    lower_ties = counted.at_lower_limit[group] * of_one_event
    step_down = _steps(upper_ties, is_filled)[:-1]
    from_the_end = _steps(lower_ties[::-1], is_filled[::-1])
    step_up = from_the_end[::-1][1:]

    asked = np.array(percentiles) / 100
    known = asked <= reach
    return _Limits(
        asked=asked[known],
        found=np.cumsum(weights)[:-1][known],
        step_down=step_down[known],
        step_up=step_up[known],
        reach=reach,
        events=weight**2 / squares,
    )


def _report(limits: _Limits, notes: Notes, remedy: str, **names: str) -> None:
    """Note the class that is most off. `names` are the kind, where and value of the message."""
    if len(limits.asked) < 2:
        return
    widths = np.diff(limits.asked)
    excess = limits.found - limits.asked
    misplaced = limits.misplaced()
    if misplaced.any():
        sizes = misplaced * np.maximum(np.abs(excess[1:]), np.abs(excess[:-1])) / widths
        kind = MISPLACED
    else:
        sizes = limits.uneven() * np.abs(np.diff(excess)) / widths
        kind = WIDE_TIES if sizes.max() > _WIDE_TIE else TIES
    if sizes.any():
        worst = sizes.argmax()
        low, high = 100 * limits.asked[worst : worst + 2]
        start, stop = 100 * limits.found[worst : worst + 2]
        numbers = {
            "low": low,
            "high": high,
            "start": start,
            "stop": stop,
            "asked": high - low,
            "share": stop - start,
        }
        notes.add(kind(**numbers, **names, remedy=remedy), names["kind"], sizes.max())


def _review_centrality(centrality: Centrality, part: Part, inflation: float, notes: Notes) -> None:
    """Test the centrality classes. `inflation` is the factor on the variance of a count."""
    percentiles = centrality.bounds
    counted = shares.read(part.tally, "centrality", 1, len(percentiles))
    in_classes = counted.events[0, 1:-1].sum()
    if in_classes < part.tally["events", "used"]:  # older sums went in, which were not counted
        return
    reach = 1.0
    weight = counted.weights.sum()
    squares = counted.squares.sum() * inflation
    if centrality.anchor:
        anchored = shares.read(part.tally, "anchor", 1, 1)
        reach = centrality.anchor.percentile / 100
        weight = anchored.weights[0, 0]
        squares = anchored.squares[0, 0] * inflation
    if not weight > 0:
        return
    limits = _found(percentiles, counted, 0, (reach, weight, squares))
    may_be_cut = not centrality.anchor and len(percentiles) > 2 and not counted.events[0, -1]
    if may_be_cut and limits.misplaced().any():
        # Input that was cut at the last limit is sound if the classes have the right proportions.
        up_to_the_cut = _found(percentiles, counted, 0, (percentiles[-1] / 100, weight, squares))
        if not up_to_the_cut.misplaced().any():
            limits = up_to_the_cut
    remedy = _CENTRALITY_REMEDY.format(key="at_by_run" if centrality.by_run else "at")
    _report(limits, notes, remedy, kind="centrality", where="", value=centrality.value)


def _review_runs(centrality: Centrality, part: Part, inflation: float, notes: Notes) -> None:
    """Test whether the centrality classes have the same proportions in each run."""
    percentiles = np.array(centrality.bounds)
    if centrality.anchor:
        percentiles = percentiles[percentiles <= centrality.anchor.percentile]
    labels, weights = labelled(part, "events/weight", by_run=True)
    runs, run_of_row = np.unique(labels["run"], return_inverse=True)
    if len(runs) < 2 or len(percentiles) < 3:
        return
    _, squared_weights = labelled(part, "events/weight2", by_run=True)
    table = np.zeros((2, len(runs), len(centrality.bounds) - 1))  # ΣW and ΣW² of each run and class
    cells = (run_of_row, labels["centrality"])
    np.add.at(table[0], cells, weights)
    np.add.at(table[1], cells, squared_weights)
    before, squares = np.cumsum(table[:, :, : len(percentiles) - 1], axis=2)

    # The share of the events that lies before each inner limit, by run and overall.
    totals = before[:, -1:]
    own = before[:, :-1] / totals
    overall = before[:, :-1].sum(axis=0) / totals.sum()
    effective_events = totals**2 / squares[:, -1:] / inflation
    evidence = _evidence(own, overall, effective_events)
    shifts = (own - overall) * np.ptp(percentiles)
    sizes = np.abs(shifts) / _narrower_neighbour(percentiles)[1:-1]
    least = _DECISIVE_LIKELIHOOD_RATIO + 2 * np.log(len(runs))  # each run is another chance
    sizes = np.where(evidence > least, sizes, 0.0)
    run, limit = np.unravel_index(sizes.argmax(), sizes.shape)
    if sizes[run, limit] > _TOLERANCE_OF_A_RUN:
        asked = percentiles[1 + limit]
        note = RUNS_DIFFER(
            asked=asked, found=asked + shifts[run, limit], run=runs[run], value=centrality.value
        )
        notes.add(note, size=sizes[run, limit])


def _review_shapes(config: Config, part: Part, inflation: float, notes: Notes) -> None:
    """Test the shape classes within each centrality class."""
    shape = config.events.shape
    assert shape is not None
    counted = shares.read(part.tally, "shape", len(config.classes), len(shape.bounds))
    if counted.events[:, 1:-1].sum() < part.tally["events", "used"]:
        return
    remedy = _SHAPE_REMEDY.format(key="at_narrow" if shape.at_narrow else "at")
    for index in range(len(config.classes)):
        weight = counted.weights[index].sum()
        squares = counted.squares[index].sum()
        if weight > 0:
            limits = _found(shape.bounds, counted, index, (1.0, weight, squares * inflation))
            where = of_centrality_class(config, index)
            _report(limits, notes, remedy, kind="event-shape", where=where, value=shape.value)


def review(config: Config, part: Part, notes: Notes) -> None:
    """Test all classes that are given as percentiles."""
    events = config.events
    inflation = events_in_a_sample(config, part)
    if events.centrality and events.centrality.percentiles:
        _review_centrality(events.centrality, part, inflation, notes)
        has_gains = events.run and not events.rotate  # a model's "runs" have none
        if has_gains and not events.centrality.by_run:
            _review_runs(events.centrality, part, inflation, notes)
    if events.shape and events.shape.percentiles:
        _review_shapes(config, part, inflation, notes)
