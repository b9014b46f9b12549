"""Whether two configs make sums that can be added."""

from collections.abc import Iterator
from typing import Any

from ..errors import FlowError
from .model import Config

_NO_PART_IN_THE_SUMS = ("input.files", "input.chunk_size", "systematics")
_FOUND_IN_THE_FILE = ("input.tree", "input.friends")
"""These only say where the branches are. Events from coffea or from memory have none."""
_FROM_THE_DATA = (
    "r0",
    "multiplicity",
    "momentum_conservation",
    "at",
    "at_by_run",
    "at_narrow",
    "recentre",
)


def _settings(value: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Each setting that shapes the sums. A histogram counts by its contents, not by its path."""
    if path == ("events", "recentre") and not value:  # false, no offsets and no key all sort alike
        return
    if isinstance(value, list) and any(isinstance(item, dict) for item in value):
        value = dict(enumerate(value))
    if not isinstance(value, dict):
        yield path, value
        return
    for name, each in value.items():
        inner = (*path, str(name))
        if ".".join(inner) not in _NO_PART_IN_THE_SUMS and not (
            name in ("file", "flatten") and "digest" in value
        ):
            yield from _settings(each, inner)


def settings(config: Config) -> dict[tuple[str, ...], Any]:
    return dict(_settings(config.to_dict(defaults=True)))


def _short(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 300 else f"{text[:300]}…"


def common(first: Config, second: Config) -> Config:
    """The config of the total of two sums, or an error that names the keys in which they differ."""
    if first is second:
        return first
    one, other = settings(first), settings(second)
    paths = [path for path in {**one, **other} if one.get(path) != other.get(path)]
    paths = [
        p for p in paths if ".".join(p) not in _FOUND_IN_THE_FILE or (one.get(p) and other.get(p))
    ]
    if not paths:
        return first if first.input.tree or not second.input.tree else second
    shown = "; ".join(
        f"{'.'.join(path)} is {_short(one.get(path, 'unset'))} in one "
        f"and {_short(other.get(path, 'unset'))} in the other"
        for path in paths[:5]
    )
    from_data = any(part in _FROM_THE_DATA for path in paths for part in path)
    advice = (
        " Sums that are made separately need these as the same numbers in the config."
        if from_data
        else ""
    )
    raise FlowError(f"sums from different configs cannot be added: {shown}.{advice}")
