"""The other tables in a tree's directory, into whose rows an index branch can point."""

import re

from ...errors import FlowError, listing
from .file import RootFile

_MOST_TREES_SEARCHED = 200
_O2_INDEX = re.compile(r"fIndex([A-Za-z0-9]+)s")


def prefixes_of(tree_path: str) -> list[str]:
    """List what may stand before a branch's name to pick this tree."""
    parts = tree_path.split("/")
    without_version = re.sub(r"_\d+$", "", parts[-1])  # as for O2collision_001
    dotted = [f"{part}." for part in (*parts, without_version)]
    return [f"{tree_path}:", *dotted]


def neighbours(file: RootFile, tree_path: str) -> list[str]:
    """List the trees in a tree's directory, itself among them."""
    directory = tree_path.rpartition("/")[0]
    return [path for path in file.tree_paths if path.rpartition("/")[0] == directory]


def table_with(file: RootFile, tree_path: str, name: str) -> tuple[str, str] | None:
    """Find the one tree beside this that has a branch. Return its path and the branch's name."""
    paths = neighbours(file, tree_path)[:_MOST_TREES_SEARCHED]
    for path in paths:
        for prefix in prefixes_of(path):
            branch = name.removeprefix(prefix)
            if branch != name and file.has_branch(path, branch):
                return path, branch
    owners = [path for path in paths if file.has_branch(path, name)]
    if len(owners) > 1:
        spellings = [prefixes_of(path)[-1] + name for path in owners]
        raise FlowError(f"several tables have a branch {name}. Write one of {listing(spellings)}.")
    return (owners[0], name) if owners else None


def indexed_by(file: RootFile, tree_path: str, index: str) -> str | None:
    """Find the table that an index of ALICE's O2 points into, as O2bc_001 for fIndexBCs."""
    match = _O2_INDEX.fullmatch(index)
    if not match:
        return None
    table = re.compile(rf"O2{match[1].lower()}(_\d+)?")
    paths = [
        path for path in neighbours(file, tree_path) if table.fullmatch(path.rpartition("/")[2])
    ]
    return max(paths, default=None)  # the latest version
