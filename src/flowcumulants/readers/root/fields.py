"""The readable fields of a TTree or an RNTuple, and the names that they go by.

A field goes by its own name, by its path with dots or with slashes, and by each of these without
the sizes of arrays. A name that several fields share belongs to none of them.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from ..arrays import FieldPath, member_paths
from .objects import clones_members, is_clones_array
from .packed import packed_leaf_list


class TreeField(NamedTuple):
    """A branch, or one member of a branch that holds several."""

    path: FieldPath  # the names from the top of the tree
    branch: Any  # a TBranch, or the name of an RNTuple's field
    members: FieldPath = ()

    @property
    def full_name(self) -> str:
        return "/".join(self.path)

    @property
    def dotted_name(self) -> str:
        """The path with dots. A parent that a branch's name repeats stands only once."""
        name = self.path[0]
        for inner in self.path[1:]:
            prefix = name.rstrip(".") + "."
            name = inner if inner.startswith(prefix) else prefix + inner
        return name


def ttree_fields(parent: Any, above: FieldPath = ()) -> Iterator[TreeField]:
    """Yield the fields of a TTree, or of a branch with branches."""
    for branch in parent.branches:
        path = (*above, branch.name)
        if branch.branches:
            yield from ttree_fields(branch, path)
            continue
        for members in _members(branch) or [()]:
            yield TreeField((*path, *members), branch, members)


def _members(branch: Any) -> list[FieldPath]:
    """List the fields of a leaf list or of an object that is not split; none for numbers."""
    if branch.classname == "TBranch" and len(branch.member("fLeaves")) == 1:
        return []
    if leaves := packed_leaf_list(branch):
        return [(leaf,) for leaf in leaves]
    try:
        if is_clones_array(branch):
            return clones_members(branch)
        return list(member_paths(branch.interpretation.awkward_form(branch.file)))
    except Exception:  # a class that uproot cannot read matters only if it is asked for
        return []


def rntuple_fields(rntuple: Any) -> Iterator[TreeField]:
    """Yield the innermost fields of an RNTuple.

    They come from the header's records: uproot's `keys` takes seconds for a NanoAOD's thousands.
    """
    path_of_record: dict[int, FieldPath] = {}
    for index, record in enumerate(rntuple.field_records):
        path = path_of_record.get(record.parent_field_id, ())
        if not re.fullmatch(r"_\d+", record.field_name):  # a list's elements have no name
            path += (record.field_name,)
        path_of_record[index] = path
    paths = dict.fromkeys(path_of_record.values())
    parents = {path[:-1] for path in paths}
    for path in paths:
        # The members of an untitled collection have names of their own too.
        if path not in parents and not path[0].startswith("_collection"):
            name = ".".join(path)
            yield TreeField((name,), name)


def _without_sizes(name: str) -> str:
    return re.sub(r"(\[\w+\])+$", "", name) if name.endswith("]") else name


def name_fields(fields: Iterable[TreeField]) -> tuple[dict[str, TreeField], list[str]]:
    """Return the fields by every name that is unambiguous, and the shortest name of each."""
    by_full_name: dict[str, TreeField] = {}
    for field in fields:
        by_full_name.setdefault(field.full_name, field)

    claims: dict[str, dict[str, TreeField]] = defaultdict(dict)
    for full_name, field in by_full_name.items():
        for name in {field.path[-1], field.dotted_name, full_name}:
            claims[name][full_name] = field
            claims[_without_sizes(name)][full_name] = field

    by_name = {}
    for name, claimants in claims.items():
        if name in claimants:  # a full name always means its own field
            by_name[name] = claimants[name]
        elif len(claimants) == 1:
            (by_name[name],) = claimants.values()
    return by_name, [_shortest_name(field, by_name) for field in by_full_name.values()]


def _shortest_name(field: TreeField, by_name: dict[str, TreeField]) -> str:
    spellings = [field.dotted_name, field.full_name]
    if not field.members:
        spellings.insert(0, field.path[-1])
    for name in map(_without_sizes, spellings):
        if by_name.get(name) is field:
            return name
    return field.full_name
