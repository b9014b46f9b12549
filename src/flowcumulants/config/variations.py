"""A variation's keys, laid over the nominal ones."""

from collections.abc import Iterator
from typing import Any

_WHOLE_VALUES = ("weight", "correction", "r0", "vectors", "calibration", "at_by_run", "at_narrow")
"""Keys whose value may be a table, but one that only makes sense whole."""

_DISPLACES = {
    ("centrality", "anchor"): ("at", "at_by_run"),
    ("centrality", "by_run"): ("at", "at_by_run"),
    ("shape", "at"): ("at_narrow",),
    ("shape", "at_narrow"): ("at",),
}
"""The nominal limits that a change of each key makes void. A new anchor would do nothing beside the old limits."""


def overlaid(nominal: dict[str, Any], changes: dict[str, Any], table: str = "") -> dict[str, Any]:
    changed = [key for key, value in changes.items() if value != nominal.get(key, False)]
    void = {name for key in changed for name in _DISPLACES.get((table, key), ())}
    merged = {key: value for key, value in nominal.items() if key not in void}
    for key, value in changes.items():
        by_key = (
            isinstance(value, dict)
            and isinstance(nominal.get(key), dict)
            and key not in _WHOLE_VALUES
        )
        merged[key] = overlaid(nominal[key], value, key) if by_key else value
    return merged


def difference(nominal: dict[str, Any], varied: dict[str, Any]) -> dict[str, Any]:
    """The changes that `overlaid` needs to make one from the other."""
    changes = {}
    for key, value in varied.items():
        if value != nominal.get(key):
            by_key = (
                isinstance(value, dict)
                and isinstance(nominal.get(key), dict)
                and key not in _WHOLE_VALUES
            )
            changes[key] = difference(nominal[key], value) if by_key else value
    return changes


def layout(config: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """The settings that decide which bins and classes the results have, from a config with its defaults."""
    events = config["events"]
    for name in ("centrality", "shape"):
        yield from (
            (f"events.{name}.{key}", events.get(name, {}).get(key))
            for key in ("edges", "percentiles")
        )
    yield from ((f"events.{key}", events[key]) for key in ("subsamples", "seed"))
    yield "the selections", sorted(config["differential"])
    for name, selection in config["differential"].items():
        yield from (
            (f"differential.{name}.{key}", selection.get(key)) for key in ("pt", "y", "grid")
        )
        yield (
            f"differential.{name}.axes",
            {axis: table["edges"] for axis, table in selection["axes"].items()},
        )
