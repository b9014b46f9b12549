"""Which entries of SMASH's tree continue an event, and which start that of another job.

Each job numbers its events from 0. In a file that was merged from jobs of one event each, all
entries therefore have the same numbers, as the parts of one long list have too.
"""

import numpy as np

from .tree import Tree

_BUFFER = 500_000  # particles; only an entry that fills it is continued
_BUFFER_BEFORE_VERSION_2 = 10_000


def _splits_short_lists(tree: Tree) -> bool:
    """Look for a short list that is continued where no job can start: in an event other than 0."""
    names = [name for name in ("ev", "ens", "tcounter") if tree.has(name)]
    labels = np.array([tree.read(name, 0, tree.entries).values for name in names])
    is_continued = (labels[:, 1:] == labels[:, :-1]).all(axis=0) & (labels[0, 1:] > 0)
    if not is_continued.any():
        return False
    sizes = tree.read("npart", 0, tree.entries).values[:-1][is_continued]
    return not np.isin(sizes, (_BUFFER, _BUFFER_BEFORE_VERSION_2)).all()


def join_key(tree: Tree) -> bool | str:
    """Give `input.join` for such a tree."""
    if not tree.has("npart") or _splits_short_lists(tree):
        return True
    if tree.has("ens"):
        return f"npart == {_BUFFER}"
    return f"npart in ({_BUFFER_BEFORE_VERSION_2}, {_BUFFER})"
