"""Plainer configs, which select the same events or particles as the user's does.

A pass that prepares the analysis selects with one of these. It then needs no table that is yet to
be made, and variations that differ only in what the pass ignores become equal, and share its work.
"""

from typing import Any

from ..config import Config, Flatten, Lookup, map_factors
from ..expressions.parse import flow_vectors_in
from ..selection.scope import depends_on_config
from ..selection.sets import REFERENCE, ParticleSets

EVERY_EVENT: dict[str, Any] = {
    "method": "qcumulant",
    "multiplicity": "all",
    "r0": None,
    "p_max": None,
    "q_max": None,
}
"""Keys of [reference] with which no event is left out for having few particles."""

_CHEAPEST = EVERY_EVENT | {"orders": [2]}


def light(config: Config) -> Config:
    """Keep the events and the reference particles, and ask for the cheapest sums."""
    centrality = config.events.centrality
    has_tables = not all(isinstance(factor, str) for factor in config.factors())
    needs_runs = has_tables or config.events.offsets or (centrality and centrality.by_run)
    return config.replace(
        reference=_CHEAPEST,
        differential=None,
        histograms=None,
        observables=None,
        fits=None,
        pairs=None,
        events={"run": config.events.run if needs_runs else None, "narrow": None, "shape": None},
        acceptance={"maps": False},
    )


def _stand_in(factor: Any) -> str:
    """Give an expression that reads the same branches as a factor does, and needs no file."""
    if isinstance(factor, str):
        return factor
    axes = factor.axes if isinstance(factor, Lookup) else []
    return " + ".join(["1", *(f"0 * isnan({axis})" for axis in axes)])


def without_files(config: Config) -> Config:
    """Make a config that can select before anything is loaded or settled."""
    if not all(isinstance(factor, str) for factor in config.factors()):
        config = map_factors(config, lambda factors: [*map(_stand_in, factors)], _stand_in)
    if isinstance(config.reference.multiplicity, float):
        config = config.replace(reference={"multiplicity": "all"})
    return config


def _sets_in_q(config: Config) -> set[str]:
    """Name the sets whose q() the table [events] uses."""
    texts = config.events.expressions().values()
    return {name for text in texts for name, _ in flow_vectors_in(text)}


def _with_only(config: Config, names: set[str], **changes: Any) -> Config:
    """Drop the formulas, and all selections and sub-events but some."""
    return config.replace(
        differential={name: None for name in config.differential if name not in names},
        subevents={name: None for name in config.subevents if name not in names},
        observables=None,
        fits=None,
        pairs=None,
        histograms=None,
        figures=None,
        **changes,
    )


def events_only(config: Config) -> Config:
    """Keep the events and their classes, and no set but those that their q() need."""
    # Formulas use every event. Without them, one with too few particles is left out.
    reference = _CHEAPEST if config.has_formulas else {"orders": [config.highest_order]}
    return _with_only(config, _sets_in_q(config), reference=reference)


def _uncorrected(config: Config) -> Config:
    """Keep every particle that `config` would correct, with no correction but a hit's signal."""
    sets = ParticleSets(config).named
    subevents = {}
    for name, table in config.subevents.items():
        signals = []
        if name in sets and sets[name].has_amplitudes:
            signals = [
                factor for factor in table.correction or [] if not isinstance(factor, Flatten)
            ]
        subevents[name] = table.model_copy(update={"correction": signals or None, "weight": "1"})

    selections = {}
    for name, selection in config.differential.items():
        kept = {"cut": selection.cut, "particles": selection.particles, "mass": selection.mass}
        selections[name] = type(selection).model_validate(kept)

    reference = _CHEAPEST | {"harmonics": [2]}
    reference |= {"weight": None, "correction": None, "momentum_conservation": None}
    if config.has_formulas:
        reference["gap"] = None  # formulas also use the particles inside it
    return config.replace(
        reference=reference,
        differential=selections,
        subevents=subevents,
        observables=None,
        fits=None,
        pairs=None,
        events={"narrow": None, "shape": None, "recentre": None},
        acceptance={"maps": True, "correct": False, "calibration": "none"},
    )


def for_maps(config: Config, owners: list[str]) -> dict[str, Config]:
    """Give for each of some sets the config that selects the particles of its maps of hits."""
    uncorrected = _uncorrected(config)
    found = {}
    for owner in owners:
        own = _with_only(uncorrected, {owner} | _sets_in_q(uncorrected))
        if owner != REFERENCE and not _needs_reference(own, owner):
            own = own.replace(reference={"cut": None})
        found[owner] = own
    return found


def _needs_reference(config: Config, name: str) -> bool:
    """Whether the reference's cut can change which events or particles a set has."""
    sets = ParticleSets(config)
    texts = [*config.events.expressions().values(), *sets.expressions_of(sets.named[name])]
    return any(map(depends_on_config, texts))
