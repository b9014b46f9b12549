"""What a variation changes, read from its config and the nominal one."""

import json
import re
from typing import NamedTuple

from ..config import Config
from ..expressions.conditions import conditions_in, joined
from ..expressions.parse import flow_vectors_in, names_in
from ..selection.conditions import dropped_conditions
from ..selection.sets import REFERENCE, ParticleSet, ParticleSets


class LoosenedCut(NamedTuple):
    """A cut from which a variation has dropped some conditions."""

    key: str
    varied_cut: str | None
    dropped: list[str]

    def note_values(self) -> dict[str, str]:
        """Give a note's values, with the cut that has the dropped conditions again."""
        restored = joined([*conditions_in(self.varied_cut), *self.dropped])
        return {
            "key": self.key,
            "dropped": f'"{joined(self.dropped)}"',
            "cut": json.dumps(restored, ensure_ascii=False),
        }


def _cuts(config: Config, name: str) -> list[str | None]:
    """List all cuts that a set's particles pass. A stored vector has none."""
    particles = ParticleSets(config).named.get(name)
    if particles is None or particles.keys is None:
        return []
    of_reference = config.reference.cut if particles.within_reference else None
    return [particles.keys.cut, of_reference, particles.cut]


def loosened_particle_cuts(nominal: Config, varied: Config) -> list[LoosenedCut]:
    """Find the particle cuts with conditions that no cut of the variation has."""
    varied_sets = ParticleSets(varied).named
    cuts: dict[str, tuple[str | None, str | None, ParticleSet]] = {}
    for name, particles in ParticleSets(nominal).named.items():
        counterpart = varied_sets.get(name)
        if not (counterpart and counterpart.keys and particles.keys):
            continue
        list_key = f"{particles.key}.particles.cut" if particles.particle_list else "particles.cut"
        cuts.setdefault(list_key, (particles.keys.cut, counterpart.keys.cut, particles))
        cuts[f"{particles.key}.cut"] = (particles.cut, counterpart.cut, particles)

    loosened = []
    for key, (nominal_cut, varied_cut, particles) in cuts.items():
        dropped = dropped_conditions(nominal_cut, _cuts(varied, particles.name), particles.keys)
        if dropped:
            loosened.append(LoosenedCut(key, varied_cut, dropped))
    return loosened


def class_values(config: Config) -> dict[str, str]:
    """Give the expressions that classes are made from, by the names of their tables."""
    tables = {"centrality": config.events.centrality, "shape": config.events.shape}
    return {name: table.value for name, table in tables.items() if table}


def changes_only_the_events(nominal: Config, varied: Config) -> bool:
    """Say whether the classes can differ only by limits that were taken from the events."""
    before = nominal.events
    after = varied.events
    if (before.cut, before.weight, before.vertex) == (after.cut, after.weight, after.vertex):
        return False
    return class_values(nominal).items() <= class_values(varied).items()


def keys_of_limits(config: Config) -> list[str]:
    """Name the keys that would fix the limits of classes which are given as percentiles."""
    centrality = config.events.centrality
    shape = config.events.shape
    keys = []
    if centrality and centrality.percentiles:
        keys.append("events.centrality.at_by_run" if centrality.by_run else "events.centrality.at")
    if shape and shape.percentiles:
        keys.append("events.shape.at")
    return keys


def remedy_for_own_particles(nominal: Config, varied: Config, key: str, text: str) -> str | None:
    """Say how to free an expression, the `text` of a `key`, from the particles that are varied.

    This gives None if the expression does not depend on them.
    """
    nominal_cuts = _cuts(nominal, REFERENCE)
    if "multiplicity" in names_in(text) and nominal_cuts != _cuts(varied, REFERENCE):
        conditions: list[str] = []
        for cut in nominal_cuts:
            conditions += conditions_in(cut)
        count = f"sum({joined(conditions)})" if conditions else "length(phi)"
        fixed = re.sub(r"\bmultiplicity\b", lambda _: count, text)
        quoted = json.dumps(fixed, ensure_ascii=False)
        return f"Set {key} = {quoted}, which no variation of a track cut changes."
    for name, _ in sorted(flow_vectors_in(text)):
        if _cuts(nominal, name) != _cuts(varied, name):
            return (
                f"Sort by a sub-event that the variation leaves alone, unlike {name}: one with "
                'within = "all" and a cut of its own. Vary reference.cut rather than particles.cut.'
            )
    return None
