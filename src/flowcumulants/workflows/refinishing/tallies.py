"""The counts of some sums, for fewer classes and sets."""

from bisect import bisect_left
from collections import Counter

from ...analysis import migration
from ...config import Config
from ...core.columns import Tally
from .merging import DROPPED, Merging

_Path = tuple[str, ...]


def merged_tally(tally: Tally, filled: Config, wanted: Config, merging: Merging) -> Tally:
    """Without the counts of dropped sets, and with those by class added up."""
    dropped = {*filled.differential, *filled.subevents} - {*wanted.differential, *wanted.subevents}
    merged: Tally = Counter()
    for path, count in tally.items():
        new_path: _Path | None = path
        if path[0] == "shares":
            new_path = _among_the_percentiles(path, filled, wanted, merging)
        elif path[0] in (migration.MOVED, migration.STAYED) and len(path) == 2:
            new_path = _by_event_class(path, filled, wanted, merging)
        elif path[0] not in ("events", "particles") and dropped.intersection(path[1:2]):
            new_path = None
        if new_path:
            merged[new_path] += count
    return merged


def _by_event_class(path: _Path, filled: Config, wanted: Config, merging: Merging) -> _Path | None:
    """For a path that ends in an index among the config's `event_classes`."""
    filled_centrality, filled_shape = divmod(int(path[-1]), len(filled.shapes))
    centrality = merging.centrality[filled_centrality]
    shape = merging.shape[filled_shape]
    if DROPPED in (centrality, shape):
        return None
    return (*path[:-1], str(centrality * len(wanted.shapes) + shape))


def _among_the_percentiles(
    path: _Path, filled: Config, wanted: Config, merging: Merging
) -> _Path | None:
    """For the counts of selection/shares.py. Position p lies between the limits p - 1 and p."""
    table = path[1]
    if table == "anchor":
        return path
    if table not in ("centrality", "shape"):  # the events outside the shape classes
        filled_class, label = map(int, path[2:])
        if merging.centrality[filled_class] == DROPPED:
            return None
        label = merging.narrow_label(filled_class, label)
        return (*path[:2], str(merging.centrality[filled_class]), str(label))

    kind = path[2]
    group = int(path[3])
    position = int(path[4])
    if table == "shape":
        group = int(merging.centrality[group])
    filled_limits = getattr(filled.events, table).bounds
    kept = [filled_limits.index(limit) for limit in getattr(wanted.events, table).bounds]
    limit_beside = {"above": position - 1, "below": position}.get(kind)
    if group == DROPPED or (limit_beside is not None and limit_beside not in kept):
        return None
    return (*path[:3], str(group), str(bisect_left(kept, position)), *path[5:])
