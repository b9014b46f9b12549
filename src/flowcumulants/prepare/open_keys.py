"""The keys of a config that are taken from the data, and how to show what they have become."""

import json
from typing import Any

from ..analysis.definition import part_configs
from ..config import Config
from ..config.file import plain
from ..core import choices
from ..notes import Note
from .calibration import needs_own_passes
from .hits import needs_own_maps
from .percentiles import has_open_centrality
from .shapes import has_open_shapes

_LONGEST_IN_A_NOTE = 400  # characters


def open_keys(config: Config) -> list[str]:
    """List the keys that will be given numbers, for a config without variations."""
    events = config.events
    reference = config.reference
    centrality = events.centrality
    centrality_key = "at_by_run" if centrality and centrality.by_run else "at"
    shape_key = "at_narrow" if events.narrow else "at"
    is_open = {
        f"events.centrality.{centrality_key}": has_open_centrality(config),
        "events.recentre": events.recentre is True,
        f"events.shape.{shape_key}": has_open_shapes(config),
        "reference.momentum_conservation": reference.momentum_conservation is True,
        "reference.multiplicity": isinstance(reference.multiplicity, float),
        "reference.r0": reference.method == "points" and isinstance(reference.r0, str),
    }
    return [key for key in is_open if is_open[key]]


def settled_keys(given: Config, settled: Config) -> list[str]:
    """List the keys that were open, and the offsets of q() if those were found unasked."""
    keys = open_keys(given)
    if given.events.recentre is None and settled.events.recentre is not None:
        keys.append("events.recentre")
    return keys


def takes_from_the_data(config: Config) -> list[str]:
    """List the keys that separate jobs would each settle in their own way, in any variation."""
    keys = []
    for part in part_configs(config).values():
        keys += open_keys(part)
        if needs_own_maps(part):
            keys.append("correction")
        if needs_own_passes(part):
            keys.append("acceptance.calibration")
    return list(dict.fromkeys(keys))


def _inline(value: Any) -> str:
    """Write a value as TOML, on one line."""
    if isinstance(value, dict):
        entries = ", ".join(f"{key} = {_inline(entry)}" for key, entry in value.items())
        return f"{{ {entries} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    return json.dumps(value, ensure_ascii=False)


def as_toml(config: Config, keys: list[str]) -> list[str]:
    """Write some keys with their values, as they would be typed."""
    lines = []
    for key in keys:
        value: Any = config
        for name in key.split("."):
            value = getattr(value, name)
        lines.append(f"{key} = {_inline(plain(value))}")
    return lines


def in_brief(config: Config, keys: list[str]) -> str:
    """Write the same for a note, which has no room for long tables."""
    lines = []
    for key, line in zip(keys, as_toml(config, keys), strict=True):
        is_short = len(line) <= _LONGEST_IN_A_NOTE
        lines.append(line if is_short else f"{key} (a table, kept in the results' config)")
    return " and ".join(lines)


def note_on(given: Config, settled: Config, keys: list[str]) -> Note:
    """Give the numbers that the open keys got. The note keeps what was asked, to finish again."""
    reference = given.reference
    requests = {"reference.multiplicity": reference.multiplicity, "reference.r0": reference.r0}
    asked = {key: value for key, value in requests.items() if key in keys}
    return choices.FROM_THE_DATA(keys=in_brief(settled, keys), asked=asked)
