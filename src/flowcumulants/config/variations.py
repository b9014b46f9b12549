"""The keys of a variation or of a data set, laid over the others."""

from collections.abc import Iterator
from typing import Any

_KINDS_OF_LOOKUP = {"histogram", "efficiency"}  # a look-up has one, so either displaces the other
_WHOLE_VALUES = (
    "weight",
    "correction",
    "r0",
    "vectors",
    "calibration",
    "at_by_run",
    "at_narrow",
    "deta",
)
"""Keys whose value may be a table, but one that only makes sense whole."""

_DISPLACES = {
    ("centrality", "anchor"): ("at", "at_by_run"),
    ("centrality", "by_run"): ("at", "at_by_run"),
    ("centrality", "edges"): ("percentiles", "at", "at_by_run"),
    ("centrality", "percentiles"): ("edges", "at", "at_by_run"),
    ("shape", "at"): ("at_narrow",),
    ("shape", "at_narrow"): ("at",),
}
"""For each (table, key), the nominal limits that a change of it makes void.

A new anchor, for example, would do nothing beside the limits found with the old one.
"""


def changes_key_by_key(table: str, key: str, nominal: Any, value: Any) -> bool:
    """Whether `value` changes single keys of the nominal table, rather than replacing it."""
    are_tables = isinstance(value, dict) and isinstance(nominal, dict)
    return are_tables and (table == "define" or key not in _WHOLE_VALUES)


def overlaid(nominal: dict[str, Any], changes: dict[str, Any], table: str = "") -> dict[str, Any]:
    """Return the nominal keys with the changes made. `table` names the table that they are in."""
    merged = dict(nominal)
    if changes.keys() & _KINDS_OF_LOOKUP and "axes" in nominal:
        merged = {key: value for key, value in merged.items() if key not in _KINDS_OF_LOOKUP}
    for key, value in changes.items():
        if value != nominal.get(key, False):
            for void in _DISPLACES.get((table, key), ()):
                merged.pop(void, None)
    for key, value in changes.items():
        if changes_key_by_key(table, key, nominal.get(key), value):
            merged[key] = overlaid(nominal[key], value, key)
        else:
            merged[key] = value
    return merged


def difference(nominal: dict[str, Any], varied: dict[str, Any], table: str = "") -> dict[str, Any]:
    """Return the changes that `overlaid` needs to make `varied` from `nominal`."""
    changes = {}
    for key, value in varied.items():
        if value == nominal.get(key):
            continue
        if changes_key_by_key(table, key, nominal.get(key), value):
            changes[key] = difference(nominal[key], value, key)
        else:
            changes[key] = value
    return changes


def layout(config: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """Yield the names and values of the settings that decide the results' bins and classes.

    `config` is plain data, with its defaults.
    """
    events = config["events"]
    for name in ("centrality", "shape"):
        classes = events.get(name, {})
        for key in ("edges", "percentiles"):
            yield f"events.{name}.{key}", classes.get(key)
    for key in ("subsamples", "seed"):
        yield f"events.{key}", events[key]
    yield "the selections", sorted(config["differential"])
    for name, selection in config["differential"].items():
        for key in ("pt", "y", "grid"):
            yield f"differential.{name}.{key}", selection.get(key)
        edges = {axis: table["edges"] for axis, table in selection["axes"].items()}
        yield f"differential.{name}.axes", edges
    yield "the tables of pairs", sorted(config["pairs"])
    for name, pairs in config["pairs"].items():
        for key in ("deta", "dphi"):
            yield f"pairs.{name}.{key}", pairs.get(key)
        for key in ("trigger", "partner"):
            yield f"pairs.{name}.{key}", pairs[key] in config["differential"] and pairs[key]
