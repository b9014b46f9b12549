"""From what the user names (paths, patterns, lists, URLs) to a list of files."""

import glob
import os
import re
from collections.abc import Iterable
from typing import NamedTuple

from ..config.file import beside, read_text
from ..errors import FlowError
from ..files import remote
from ..files.pipes import is_pipe
from ..files.reading import naming, reading
from ..files.urls import is_url
from .opening import is_binary, is_data

_LIST_SUFFIXES = (".txt", ".list", ".lst")
_LARGEST_LIST = 2**28
_FILE_AND_TREE = re.compile(r"(.+\.root(?:\.[^:/]*)?):([^:@]+)")


class FileName(NamedTuple):
    """A file, and the tree that was named with it, as in "a.root:events"."""

    path: str
    tree: str | None = None


def expand(names: Iterable[str | os.PathLike[str]]) -> list[FileName]:
    """List every file named, in order. One that does not exist is kept, and fails when opened."""
    files = []
    for given in names:
        name = os.fspath(given)
        patterns = _lines_of_list(name.removeprefix("@")) if _is_list(name) else [name]
        for pattern in patterns:
            files += _matching_files(pattern)
    _require_distinct(files)
    return files


def lists_among(names: Iterable[str]) -> list[str]:
    """Return the paths of those names that are lists of files."""
    return [name.removeprefix("@") for name in names if _is_list(name)]


def _require_distinct(files: list[FileName]) -> None:
    seen: set[str] = set()
    for path, _ in files:
        real_path = path if is_url(path) else os.path.realpath(path)
        if real_path in seen:
            raise FlowError(f"{path} is given twice. Name each file once.")
        seen.add(real_path)


def _is_list(name: str) -> bool:
    if name.startswith("@"):
        return True
    if not name.lower().endswith(_LIST_SUFFIXES) or is_url(name) or is_pipe(name):
        return False
    return not is_data(name) and not is_binary(name)


def _lines_of_list(path: str) -> list[str]:
    """Read the names in a list of files, which are relative to the list's folder."""
    names = []
    for line in read_text(path, _LARGEST_LIST).splitlines():
        name = line.strip().strip("\"'")
        if name and not name.startswith("#"):
            names.append(beside(name, os.path.dirname(path), pattern=True))
    if not names:
        raise FlowError(f"the list {path} names no files.")
    return names


def _split_off_tree(name: str) -> FileName:
    """Split "a.root:events", unless a file has that very name. A URL keeps its query."""
    address = name.partition("?")[0] if is_url(name) else name
    match = _FILE_AND_TREE.fullmatch(address)
    if not match or os.path.exists(address):
        return FileName(name)
    query = name.removeprefix(address)
    return FileName(match[1] + query, match[2])


def _matching_files(name: str) -> list[FileName]:
    path, tree = _split_off_tree(name)
    path = os.path.expanduser(path)
    if os.path.exists(path):
        return [FileName(path, tree)]
    if is_url(path):
        with naming(path), reading("the list of files"):
            matches = remote.matching(path)
    else:
        matches = sorted(glob.glob(path, recursive=True))
    return [FileName(match, tree) for match in matches or [path]]
