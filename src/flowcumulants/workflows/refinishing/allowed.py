"""Which changes to a config the sums can follow."""

import numpy as np

from ...analysis.definition import definition_of
from ...config import Config
from ...config.compare import Difference, differences, in_brief
from ...config.file import plain
from ...observables.framework.syntax import Leaf
from ...selection import sieve
from ...selection.sets import ParticleSets
from ...sums.contents import Part
from .merging import Merging, refusal
from .settled import Filling, per_class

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
    for change in differences(filled, wanted):
        needs_new_blocks = is_older and change.key == "events.combine"
        if needs_new_blocks or not _is_allowed(change, filled, wanted, merging):
            problem = f"the sums were filled with {in_brief(change.first)}, not {in_brief(change.second)}."
            if change.path[-1] == "digest":
                problem = "the sums were filled with other contents of this file, or another file."
            raise refusal(change.key.removesuffix(".digest"), problem)
    _require_the_same_weights(filled, wanted)
    _require_the_same_events(filled, wanted, part)
    _require_bins_that_add(wanted, merging)


def _is_allowed(change: Difference, filled: Config, wanted: Config, merging: Merging) -> bool:
    table, key, *inner = (*change.path, "")
    if change.only_finishes:
        return True
    if table in ("differential", "subevents") and key not in getattr(wanted, table):
        return True
    if table == "differential":
        if inner[0] == "axes":
            return inner[2] == "edges" or inner[1] not in wanted.differential[key].axes
        return inner[0] in _FOLLOW_FROM_THE_BLOCKS
    if table == "acceptance":
        return key in ("correct", "maps") and not change.second
    if table == "events":
        return _is_allowed_for_events(key, inner[0], filled, wanted, merging)
    if table == "reference":
        return _is_allowed_for_reference(change, wanted, merging)
    return table in (filled.model_extra or {}) and wanted.owned_table(table) is None


def _is_allowed_for_events(
    key: str, inner: str, filled: Config, wanted: Config, merging: Merging
) -> bool:
    """`Merging` has checked the edges. The limits at the percentiles must be the filled ones."""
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
    return plain(limits.get(inner), defaults=True) == plain(getattr(after, inner), defaults=True)


def _is_allowed_for_reference(change: Difference, wanted: Config, merging: Merging) -> bool:
    key = change.path[1]
    if key == "harmonics":
        return set(change.second) <= set(change.first)
    if key in ("multiplicity", "momentum_conservation"):
        return bool(per_class(change.key, change.first, wanted, merging) == change.second)
    if key in ("weight", "r0") and change.path[2:] and change.path[2].isdigit():
        return int(change.path[2]) not in wanted.reference.harmonics
    return key == "orders"


def _require_the_same_weights(filled: Config, wanted: Config) -> None:
    """Blocks know a weight by its number, and the correction uses the weight of harmonic 1."""
    if filled.reference.harmonics == wanted.reference.harmonics:
        return
    before = ParticleSets(filled)
    after = ParticleSets(wanted)
    is_same = len(before.flow_weights) == len(after.flow_weights)
    for n in range(1, max(wanted.reference.harmonics) + 1):
        positions = [sets.flow_weights.index(sets.flow_weight(n)) for sets in (before, after)]
        is_same = is_same and positions[0] == positions[1]
    if not is_same:
        problem = (
            "a harmonic with a weight cannot be dropped, since the others are corrected with it."
        )
        raise refusal("reference.harmonics", problem)


def _require_the_same_events(filled: Config, wanted: Config, part: Part) -> None:
    """The paper's methods leave out the events that have fewer particles than the highest order."""
    reference = filled.reference
    if reference.method == "qcumulant" or reference.multiplicity != "all":
        return
    reason = sieve.FEWER_THAN_ORDER
    lost = (
        part.tally["events", "left out", reason] + part.tally["events", "only in formulas", reason]
    )
    if wanted.highest_order > filled.highest_order:
        raise refusal("reference.orders", f"the sums reach order {filled.highest_order}.")
    if wanted.highest_order < filled.highest_order and lost:
        problem = (
            f"{lost} events were left out for order {filled.highest_order}, and would be used."
        )
        raise refusal("reference.orders", problem)


def _require_bins_that_add(wanted: Config, merging: Merging) -> None:
    merged = set()
    for name in wanted.differential:
        if np.any(merging.bins(name).sum(axis=0) > 1):
            merged.add(name)
    for name, formula in definition_of(wanted).formulas.items():
        for leaf in formula.walk():
            if isinstance(leaf, Leaf) and merged & set(leaf.selections) and not leaf.adds_over_bins:
                problem = f"{leaf} pairs particles within a bin, so its bins cannot be merged."
                raise refusal(f"observables.{name}", problem)
