"""Which changes to a config the sums can follow."""

import numpy as np

from ...analysis.definition import definition_of
from ...config import Config
from ...config.compare import Difference, differences, in_brief
from ...config.file import plain
from ...expressions.parse import parse
from ...observables.framework.syntax import Leaf
from ...selection import sieve
from ...selection.sets import ParticleSets
from ...sums.contents import Part
from .merging import Merging, refusal
from .settled import Filling, per_class

_MAY_BE_DROPPED = ("differential", "subevents", "histograms", "pairs")
_FOLLOW_FROM_THE_BLOCKS = {"pt", "y", "grid", "fit", "orders", "multiples"}
"""Keys of a selection. A change is refused only if a block or a bin is missing."""


def require_allowed(
    filled: Config, wanted: Config, merging: Merging, part: Part, is_older: bool
) -> None:
    """Refuse the first key that makes `wanted` select, weigh or sort otherwise than `filled` did.

    Both configs are settled, and have no variations. `is_older` says that some of the sums have an
    older format.
    """
    for name in wanted.differential.keys() - filled.differential.keys():
        raise refusal(f"differential.{name}", "this selection is not in the sums.")
    for name in wanted.subevents.keys() - filled.subevents.keys():
        raise refusal(f"subevents.{name}", "this sub-event is not in the sums.")
    for name in wanted.pairs.keys() - filled.pairs.keys():
        raise refusal(f"pairs.{name}", "these pairs are not in the sums.")
    for name in wanted.histograms.keys() - filled.histograms.keys():
        raise refusal(f"histograms.{name}", "this histogram is not in the sums.")
    for change in differences(filled, wanted):
        if is_older and change.key == "events.combine":
            raise refusal(change.key, "sums of an older format allow only their own value.")
        if not _is_allowed(change, filled, wanted, merging):
            raise refusal(change.key.removesuffix(".digest"), _problem(change))
    _require_the_same_weights(filled, wanted)
    _require_the_same_events(filled, wanted, part)
    _require_bins_that_add(wanted, merging)


def _problem(change: Difference) -> str:
    if change.path[-1] == "digest":
        return "the sums were filled with other contents of this file, or another file."
    return f"the sums were filled with {in_brief(change.first)}, not {in_brief(change.second)}."


def _is_the_same_cut(change: Difference) -> bool:
    """Tell whether a cut is only spelled otherwise, as with more blanks."""
    if change.path[-1] != "cut" or not (change.first and change.second):
        return False
    return parse(change.first) == parse(change.second)


def _is_allowed(change: Difference, filled: Config, wanted: Config, merging: Merging) -> bool:
    """Tell whether the sums can follow the change of one key."""
    if change.only_finishes or _is_the_same_cut(change):
        return True
    path = (*change.path, "")  # the "" stands in where the path ends early
    table, key, *inner = path
    is_dropped = table in _MAY_BE_DROPPED and key not in getattr(wanted, table)
    if is_dropped:
        return True
    if table == "differential" and inner[0] == "axes":
        _, axis, setting, *_ = inner
        return setting == "edges" or axis not in wanted.differential[key].axes
    if table == "differential":
        return inner[0] in _FOLLOW_FROM_THE_BLOCKS
    if table == "acceptance":
        return key in ("correct", "maps") and not change.second  # both can only be switched off
    if table == "events":
        return _is_allowed_for_events(key, inner[0], filled, wanted, merging)
    if table == "reference":
        return _is_allowed_for_reference(change, wanted, merging)
    # An observable's own table may be dropped.
    return table in (filled.model_extra or {}) and wanted.owned_table(table) is None


def _is_allowed_for_events(
    key: str, inner: str, filled: Config, wanted: Config, merging: Merging
) -> bool:
    """Judge a change of events.KEY.INNER.

    `Merging` has checked the edges and the narrow classes. The limits at the percentiles must be
    the filled ones.
    """
    if key == "narrow":
        return True
    if key not in ("centrality", "shape", "vertex"):
        return False
    before = getattr(filled.events, key)
    after = getattr(wanted.events, key)
    if inner in ("edges", "percentiles"):
        return bool(before.edges) == bool(after.edges)
    if inner not in ("at", "at_by_run", "at_narrow"):
        return False
    filling = Filling(filled, [])
    is_shape = key == "shape"
    limits = filling.shape_limits(wanted, merging) if is_shape else filling.centrality_limits(after)
    as_filled = plain(limits.get(inner), defaults=True)
    return as_filled == plain(getattr(after, inner), defaults=True)


def _is_allowed_for_reference(change: Difference, wanted: Config, merging: Merging) -> bool:
    """Judge a change under [reference]. Harmonics can be dropped, each with its weight and r0."""
    _, key, *inner = change.path
    if key == "harmonics":
        return set(change.second) <= set(change.first)
    if key in ("multiplicity", "momentum_conservation"):
        return bool(per_class(change.key, change.first, wanted, merging) == change.second)
    if key in ("weight", "r0") and inner and inner[0].isdigit():
        return int(inner[0]) not in wanted.reference.harmonics
    return key == "orders"


def _weight_index(sets: ParticleSets, harmonic: int) -> int:
    return sets.flow_weights.index(sets.flow_weight(harmonic))


def _require_the_same_weights(filled: Config, wanted: Config) -> None:
    """Refuse to drop a harmonic if the remaining weights would then be numbered otherwise.

    Blocks know a weight by its number, and the correction uses the weights of all lower harmonics.
    """
    if filled.reference.harmonics == wanted.reference.harmonics:
        return
    before = ParticleSets(filled)
    after = ParticleSets(wanted)
    harmonics = range(1, max(wanted.reference.harmonics) + 1)
    has_moved = any(_weight_index(before, n) != _weight_index(after, n) for n in harmonics)
    if has_moved or len(before.flow_weights) != len(after.flow_weights):
        problem = (
            "a harmonic with a weight cannot be dropped, since the others are corrected with it."
        )
        raise refusal("reference.harmonics", problem)


def _require_the_same_events(filled: Config, wanted: Config, part: Part) -> None:
    """Refuse a highest order that would have used other events.

    The guide's methods leave out the events that have fewer particles than the highest order.
    """
    reference = filled.reference
    if reference.method == "qcumulant" or reference.multiplicity != "all":
        return
    reason = sieve.FEWER_THAN_ORDER
    lost = part.tally["events", "left out", reason]
    lost += part.tally["events", "only in formulas", reason]
    if wanted.highest_order > filled.highest_order:
        raise refusal("reference.orders", f"the sums reach order {filled.highest_order}.")
    if wanted.highest_order < filled.highest_order and lost:
        problem = (
            f"{lost} events were left out for order {filled.highest_order}, and would be used."
        )
        raise refusal("reference.orders", problem)


def _require_bins_that_add(wanted: Config, merging: Merging) -> None:
    """Refuse to merge bins for a formula whose sums do not add over them."""
    merged = set()
    for name in wanted.differential:
        sources_of_each_bin = merging.bins(name).sum(axis=0)
        if np.any(sources_of_each_bin > 1):
            merged.add(name)
    for name, formula in definition_of(wanted).formulas.items():
        for leaf in formula.walk():
            if not isinstance(leaf, Leaf) or leaf.adds_over_bins:
                continue
            if merged.intersection(leaf.selections):
                problem = f"{leaf} pairs particles within a bin, so its bins cannot be merged."
                raise refusal(f"observables.{name}", problem)
