"""What defines a result beside its symbol: the method, and the cuts on its particles and events."""

import re

from ..config import Config
from .labels import joined, pair_range_label
from .measurement import PAIR_YIELD, Measurement

_METHODS = {
    "qcumulant": "Q-cumulants",
    "series": "generating function (series)",
    "points": "generating function (points)",
}
_GUIDES_QUANTITIES = ("V", "V_power", "c", "v", "d")
_TABLE_KEY = re.compile(r"@[0-9a-f]+")  # what follows the name of a list or a look-up


def method_of(config: Config, measurement: Measurement) -> str | None:
    """Name the method of a cumulant's flow, or of a subtraction."""
    if measurement.key.quantity in _GUIDES_QUANTITIES:
        return _METHODS[config.reference.method]
    return measurement.description.method


def formula_of(config: Config, measurement: Measurement) -> str:
    """Give the formula of a result as the user wrote it, if it has one."""
    key = measurement.key
    return config.observables.get(key.name or "", "") if key.quantity != PAIR_YIELD else ""


def definition_of_result(config: Config, measurement: Measurement) -> dict[str, str]:
    """Give the settings that define a result, each under a few words, in the order to show them.

    `config` is that of the result's variation, if it has one. Names are written out.
    """
    key = measurement.key
    found = {
        "data set": key.dataset,
        "method": method_of(config, measurement),
        "formula": formula_of(config, measurement),
        "fit": measurement.description.formula if key.quantity == "fit" else None,
        "particles": config.particles.cut if config.particles else None,
        "reference particles": config.reference.cut,
    }
    if key.selection in config.differential:
        found["particles of interest"] = config.differential[key.selection].cut
    words = set(re.findall(r"[\w+\-]+|\w+", measurement.description.formula or ""))
    for name, table in config.pairs.items():
        is_used = re.search(rf"\({re.escape(name)}[,)]", measurement.description.formula or "")
        if is_used or (name == key.name and not measurement.description.formula):
            sides = f"{table.trigger} with {table.partner}"
            is_projected = is_used or key.quantity == PAIR_YIELD
            found[f"pairs {name}"] = joined(
                ", ", sides, is_projected and pair_range_label(config, name) or None
            )
            words |= {table.trigger, table.partner}
    for name, subevent in config.subevents.items():
        if name in words:
            found[f"sub-event {name}"] = subevent.cut
    found["events"] = config.events.cut
    if "dataset(" in (measurement.description.formula or ""):  # each has cuts of its own
        found = {name: found[name] for name in ("data set", "formula", "fit")}
    return {name: _TABLE_KEY.sub("", text) for name, text in found.items() if text}


def in_a_line(config: Config, measurement: Measurement) -> str:
    """Write the method and the cuts on particles, for a title."""
    parts = []
    for name, text in definition_of_result(config, measurement).items():
        if name in ("data set", "method"):
            parts.append(text)
        elif name not in ("formula", "fit", "events"):
            parts.append(f"{name}: {text}")
    return ", ".join(parts)
