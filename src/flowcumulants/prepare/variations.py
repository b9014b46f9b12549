"""Putting a config together again from its nominal and varied parts, once those are settled."""

from typing import Any

from ..config import Config, variations
from ..sums.contents import NOMINAL

_LIMITS = ("at", "at_by_run")


def voids_the_nominal_limits(changes: dict[str, Any]) -> bool:
    """Whether a variation's table takes the percentiles of the centrality in another way."""
    centrality = changes.get("events", {}).get("centrality", {})
    return "anchor" in centrality or "by_run" in centrality


def with_settled_variations(given: Config, settled: dict[str, Config]) -> Config:
    """One config, in which each variation holds all that was settled differently for it.

    Args:
        given: The user's config, with the variations as they were written.
        settled: The nominal config and each variation's, by the name of their part of the sums.
    """
    nominal = settled[NOMINAL]
    nominal_keys = nominal.to_dict(defaults=True)
    tables = {}
    for name, table in given.variations.items():
        keys = settled[name].to_dict(defaults=True)
        del keys["histograms"], keys["figures"]  # a variation has none
        if nominal.events.offsets:
            keys["events"].setdefault("recentre", [])  # or it would inherit the nominal offsets
        table = variations.overlaid(table, variations.difference(nominal_keys, keys))
        if voids_the_nominal_limits(table):  # so its own are needed, even where they are the same
            centrality = keys["events"]["centrality"]
            limits = {key: centrality[key] for key in _LIMITS if key in centrality}
            table = variations.overlaid(table, {"events": {"centrality": limits}})
        tables[name] = table
    return nominal.replace(variations=tables) if tables else nominal
