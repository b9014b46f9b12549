"""Which keys of a config shape the sums, and whether the sums of two configs can be added."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from pydantic import BaseModel

from ..errors import FlowError
from . import file
from .model import Config
from .table import FINISHES

KeyPath = tuple[str, ...]
"""A key with the tables that it lies in, such as ("events", "centrality", "edges")."""

_NOT_COMPARED = {("input", "files"), ("input", "chunk_size"), ("variations",), ("define",)}
"""Jobs differ in the first two. Variations are compared one by one, and names as written out."""

_FOUND_IN_THE_FILE = {("input", "tree"), ("input", "friends")}
"""These only say where the branches are. Events from coffea or from memory have none."""
_FROM_THE_DATA = {
    "r0",
    "multiplicity",
    "momentum_conservation",
    "at",
    "at_by_run",
    "at_narrow",
    "recentre",
}
"""Keys that are taken from the events if the config leaves them open, and so differ by job."""

_MOST_CHARACTERS_SHOWN = 300  # of a value in a message
_MOST_KEYS_SHOWN = 5


class Setting(NamedTuple):
    """One key's value as plain data, and whether the key plays no part in filling."""

    value: Any
    only_finishes: bool


def _members(value: Any) -> dict[str, Any] | None:
    """Return the keys within a table or a list of tables, or None for a single value."""
    if isinstance(value, BaseModel | dict):
        return file.keyed(value, defaults=True)
    if isinstance(value, list) and any(isinstance(item, BaseModel | dict) for item in value):
        return {str(index): item for index, item in enumerate(value)}
    return None


def _only_finishes(table: Any, key: str) -> bool:
    """Whether the key is marked with FINISHES in its table."""
    if not isinstance(table, BaseModel):
        return False
    field = type(table).model_fields.get(key)
    return field is not None and FINISHES in field.metadata


def _walk(value: Any, path: KeyPath, only_finishes: bool) -> Iterator[tuple[KeyPath, Setting]]:
    """Yield every single value within `value`, which lies at `path` in a config."""
    if value is None or path in _NOT_COMPARED:
        return
    # False, an empty list of offsets and no key at all mean the same.
    if path == ("events", "recentre") and not value:
        return
    members = _members(value)
    if members is None:
        yield path, Setting(file.plain(value), only_finishes)
        return
    for key, member in members.items():
        # A histogram counts by its contents, and not by the name of its file.
        if key in ("file", "flatten") and members.get("digest"):
            continue
        member_finishes = only_finishes or _only_finishes(value, key)
        yield from _walk(member, (*path, str(key)), member_finishes)


def settings(config: Config) -> dict[KeyPath, Setting]:
    """Return every key that has a value. A variation has those in which it differs."""
    nominal = dict(_walk(config, (), only_finishes=False))
    found = dict(nominal)
    for name, changes in config.variations.items():
        source = changes.get("source", name)
        found["variations", name] = Setting("there", only_finishes=False)
        found["variations", name, "source"] = Setting(source, only_finishes=True)
        for path, setting in _walk(config.variation(name), (), only_finishes=False):
            if nominal.get(path) != setting:
                found[("variations", name, *path)] = setting
    return found


class Difference(NamedTuple):
    """A key in which two configs differ. A value of None means that it is not set."""

    path: KeyPath
    first: Any
    second: Any
    only_finishes: bool

    @property
    def key(self) -> str:
        return ".".join(self.path)


def differences(first: Config, second: Config) -> list[Difference]:
    """All keys that differ, other than those that say which files were read and how."""
    if first is second:
        return []
    unset = Setting(None, only_finishes=False)
    of_first = settings(first)
    of_second = settings(second)
    found = []
    for path in {**of_first, **of_second}:
        one = of_first.get(path, unset)
        other = of_second.get(path, unset)
        if one.value == other.value:
            continue
        if path in _FOUND_IN_THE_FILE and not (one.value and other.value):
            continue
        only_finishes = one.only_finishes or other.only_finishes
        found.append(Difference(path, one.value, other.value, only_finishes))
    return found


def in_brief(value: Any) -> str:
    """Write a key's value for a message."""
    text = repr("unset" if value is None else value)
    if len(text) > _MOST_CHARACTERS_SHOWN:
        return f"{text[:_MOST_CHARACTERS_SHOWN]}…"
    return text


def refusal_to_add(differing: list[Difference]) -> FlowError:
    """Make the error for two sums whose configs differ in these keys."""
    clauses = []
    for difference in differing[:_MOST_KEYS_SHOWN]:
        first = in_brief(difference.first)
        second = in_brief(difference.second)
        clauses.append(f"{difference.key} is {first} in one and {second} in the other")
    message = f"sums from different configs cannot be added: {'; '.join(clauses)}."
    if any(_FROM_THE_DATA.intersection(difference.path) for difference in differing):
        message += " Sums that are made separately need these as the same numbers in the config."
    return FlowError(message)


def _without_input(config: Config) -> dict[str, Any]:
    return config.to_dict(defaults=True) | {"input": None}


def common(first: Config, second: Config) -> tuple[Config, list[Difference]]:
    """The config of the total of two sums, and the keys that only finish them and differ.

    The total has the first one's values for those.

    Raises:
        FlowError: If they differ in a key that shapes the sums.
    """
    if first is second:
        return first, []
    compared = (first, second)
    if first.variations and _without_input(first) == _without_input(second):
        # Going through the variations takes long, and there can be thousands of jobs.
        compared = (Config(input=first.input), Config(input=second.input))
    differing = differences(*compared)
    shaping = [difference for difference in differing if not difference.only_finishes]
    if shaping:
        raise refusal_to_add(shaping)
    if second.input.tree and not first.input.tree:
        return first.model_copy(update={"input": second.input}), differing
    return first, differing
