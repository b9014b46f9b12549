"""From what the user names (paths, patterns, lists, URLs) to a list of files."""

import glob
import os
import re
from collections.abc import Iterable
from typing import NamedTuple

from ..config.file import beside, read_text
from ..errors import FlowError
from ..files.urls import is_url
from .opening import is_data

_LIST_SUFFIXES = (".txt", ".list", ".lst")
_LARGEST_LIST = 2**28


class FileName(NamedTuple):
    path: str
    tree: str | None = None


def expand(names: Iterable[str | os.PathLike[str]]) -> list[FileName]:
    """Every file named, in order. One that does not exist is kept, and fails when it is opened."""
    files = [file for name in names for file in _expand(os.fspath(name), lists=True)]
    seen: set[str] = set()
    for path, _ in files:
        real = path if is_url(path) else os.path.realpath(path)
        if real in seen:
            raise FlowError(f"{path} is given twice. Name each file once.")
        seen.add(real)
    return files


def lists_among(names: Iterable[str]) -> list[str]:
    return [name.removeprefix("@") for name in names if _is_list(name)]


def _is_list(name: str) -> bool:
    return name.startswith("@") or (
        name.lower().endswith(_LIST_SUFFIXES) and not is_url(name) and not is_data(name)
    )


def _expand(name: str, lists: bool) -> list[FileName]:
    if lists and _is_list(name):
        path = name.removeprefix("@")
        lines = [line.strip().strip("\"'") for line in read_text(path, _LARGEST_LIST).splitlines()]
        entries = [
            beside(line, os.path.dirname(path), True)
            for line in lines
            if line and not line.startswith("#")
        ]
        if not entries:
            raise FlowError(f"the list {path} names no files.")
        return [file for entry in entries for file in _expand(entry, lists=False)]
    tree = None
    name, mark, query = name.partition("?") if is_url(name) else (name, "", "")
    if not os.path.exists(name) and (
        split := re.fullmatch(r"(.+\.root(?:\.[^:/]*)?):([^:@]+)", name)
    ):
        name, tree = split.groups()
    name += mark + query
    name = os.path.expanduser(name)
    if is_url(name) or os.path.exists(name):
        return [FileName(name, tree)]
    return [FileName(path, tree) for path in sorted(glob.glob(name, recursive=True)) or [name]]
