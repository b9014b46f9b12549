"""The limits of percentile classes, in words."""

from itertools import pairwise

from ....config import Config
from ....config.events import Centrality, Shape
from ....notes import Notes, remark

CENTRALITY = remark(
    "centrality limits",
    "The centrality classes are cut at these values of {value}{where}: {classes}.{more}",
)
SHAPE = remark(
    "shape limits",
    "The event-shape classes are cut at these values of {value}{where}: {classes}.{more}",
)
NARROW_SHAPE = remark(
    "narrow shape limits",
    "The percentiles of {value} are taken within each narrow class. An event-shape class includes "
    "its lower limit and not its upper one. The limits are in events.shape.at_narrow.",
)
RECENTRED = remark(
    "recentred",
    "{vectors} is recentred before it sorts the events, by the offsets in events.recentre.",
)
BEYOND_THE_ANCHOR = remark(
    "beyond the anchor",
    "The class {low:g}–100% reaches beyond the anchor at {anchor:g}%. It lacks the events "
    "that the trigger missed, so it is more central than its name says.",
)

_MOST_CLASSES_LISTED = 12


def _in_words(percentiles: tuple[float, float], at: tuple[float, float], falling: bool) -> str:
    """Describe one class by the values `at` its two percentiles.

    It includes the value at its first percentile, and not that at its last. With `falling`, the
    values fall as the percentiles rise, as a multiplicity does.
    """
    first, last = percentiles
    at_first, at_last = (f"{value:.7g}" for value in at)
    sides = []
    if first > 0:
        sides.append(f"up to and including {at_first}" if falling else f"from {at_first} inclusive")
    if last < 100:
        sides.append(f"above {at_last}" if falling else f"below {at_last}")
    if falling:
        sides.reverse()
    words = " and ".join(sides) if sides else "any value"
    return f"{first:g}–{last:g}% is {words}"


def _listed(percentiles: list[float], at: list[float], falling: bool) -> str:
    """Describe all classes, or if they are many, the first three and the last."""
    classes = []
    for bounds, values in zip(pairwise(percentiles), pairwise(at), strict=True):
        classes.append(_in_words(bounds, values, falling))
    if len(classes) > _MOST_CLASSES_LISTED:
        classes[3:-1] = [f"{len(classes) - 4} more classes follow likewise"]
    return "; ".join(classes)


def _describe_centrality(centrality: Centrality, notes: Notes) -> None:
    at = centrality.at
    where = more = ""
    if centrality.at_by_run:
        run = min(centrality.at_by_run, key=int)
        at = centrality.at_by_run[run]
        where = f", in run {run}"
        more = " Each run has limits of its own, in events.centrality.at_by_run."
    if at:
        classes = _listed(centrality.bounds, at, centrality.highest_first)
        notes.add(CENTRALITY(value=centrality.value, where=where, classes=classes, more=more))
    if centrality.anchor and centrality.bounds[-1] == 100:
        notes.add(BEYOND_THE_ANCHOR(low=centrality.bounds[-2], anchor=centrality.anchor.percentile))


def _describe_shape(shape: Shape, notes: Notes) -> None:
    if shape.at_narrow:
        notes.add(NARROW_SHAPE(value=shape.value))
    elif shape.at:
        where = more = ""
        if len(shape.at) > 1:
            where = ", in the first centrality class"
            more = " The other classes' limits are in events.shape.at."
        classes = _listed(shape.bounds, shape.at[0], falling=False)
        notes.add(SHAPE(value=shape.value, where=where, classes=classes, more=more))


def describe(config: Config, notes: Notes) -> None:
    """Remark on where the classes are cut, and on any recentring of q()."""
    events = config.events
    if events.centrality:
        _describe_centrality(events.centrality, notes)
    if events.shape:
        _describe_shape(events.shape, notes)
    for offsets in events.offsets:
        vector = f"q({offsets.set}, {offsets.harmonic})"
        notes.add(RECENTRED(vectors=vector), vector)
