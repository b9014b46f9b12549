"""The counts of some sums, for fewer classes and sets."""

from bisect import bisect_left
from collections import Counter

from ...analysis import migration
from ...config import Config
from ...core.columns import Tally
from ...selection.events import OWN_NARROW_CLASS
from .merging import DROPPED, Merging

_Path = tuple[str, ...]


def merged_tally(tally: Tally, filled: Config, wanted: Config, merging: Merging) -> Tally:
    """Leave out the counts of dropped sets and classes, and add up those of merged classes."""
    dropped = {*filled.differential, *filled.subevents}
    dropped -= {*wanted.differential, *wanted.subevents}
    merged: Tally = Counter()
    for path, count in tally.items():
        new_path: _Path | None = path
        if path[0] == "shares":
            new_path = _among_the_percentiles(path, filled, wanted, merging)
        elif path[0] in (migration.MOVED, migration.STAYED) and len(path) == 2:
            new_path = _by_event_class(path, filled, wanted, merging)
        elif path == OWN_NARROW_CLASS:
            new_path = path if wanted.events.narrow else None
        elif path[0] not in ("events", "particles") and dropped.intersection(path[1:2]):
            new_path = None
        if new_path:
            merged[new_path] += count
    return merged


def _by_event_class(path: _Path, filled: Config, wanted: Config, merging: Merging) -> _Path | None:
    """Renumber a path that ends in an index among `event_classes`. None means it is dropped."""
    filled_centrality, filled_shape = divmod(int(path[-1]), len(filled.shapes))
    centrality = merging.centrality[filled_centrality]
    shape = merging.shape[filled_shape]
    if DROPPED in (centrality, shape):
        return None
    return (*path[:-1], str(centrality * len(wanted.shapes) + shape))


def _by_narrow_class(path: _Path, merging: Merging) -> _Path | None:
    """Renumber a path that ends in a centrality class and a narrow class."""
    filled_class, label = map(int, path[2:])
    wanted_class = merging.centrality[filled_class]
    if wanted_class == DROPPED:
        return None
    label = merging.narrow_label(filled_class, label)
    return (*path[:2], str(wanted_class), str(label))


def _among_the_percentiles(
    path: _Path, filled: Config, wanted: Config, merging: Merging
) -> _Path | None:
    """Renumber one of the counts of selection/shares.py. None means that it is dropped.

    Most have the path ("shares", table, kind, group, position, ...), where the position p lies
    between the limits p - 1 and p.
    """
    table = path[1]
    if table == "anchor":
        return path
    if table not in ("centrality", "shape"):  # the events outside the shape classes
        return _by_narrow_class(path, merging)

    kind = path[2]
    group = int(path[3])
    position = int(path[4])
    if table == "shape":
        group = int(merging.centrality[group])
    filled_limits = getattr(filled.events, table).bounds
    wanted_limits = getattr(wanted.events, table).bounds
    kept = [filled_limits.index(limit) for limit in wanted_limits]
    if group == DROPPED:
        return None
    # These two kinds count the events beside one limit, and go with it.
    if kind == "above" and position - 1 not in kept:
        return None
    if kind == "below" and position not in kept:
        return None
    position = bisect_left(kept, position)
    return (*path[:3], str(group), str(position), *path[5:])
