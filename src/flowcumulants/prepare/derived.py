"""Cheaper configs, derived from the user's, for the passes that prepare an analysis."""

from typing import Any

from ..config import Config, Flatten, map_factors
from ..expressions.parse import flow_vectors_in
from ..selection.sets import ParticleSets

_CHEAPEST: dict[str, Any] = {
    "method": "qcumulant",
    "orders": [2],
    "multiplicity": "all",
} | dict.fromkeys(("r0", "p_max", "q_max"))


def light(config: Config) -> Config:
    """The same events and reference particles, with the cheapest sums."""
    by_run = any(
        not isinstance(factor, str) for factor in config.factors()
    )  # maps and histograms can be by run
    centrality = config.events.centrality
    by_run = by_run or bool(config.events.offsets) or bool(centrality and centrality.by_run)
    return config.replace(
        reference=_CHEAPEST,
        differential=None,
        observables=None,
        events={"run": config.events.run if by_run else None, "narrow": None, "shape": None},
        acceptance={"maps": False},
    )


def without_files(config: Config) -> Config:
    """The config with each histogram replaced by an expression that names the same branches."""

    def plain(factor: Any) -> str:
        if isinstance(factor, str):
            return factor
        return " + ".join(["1", *(f"0 * isnan({axis})" for axis in getattr(factor, "axes", []))])

    if not all(isinstance(factor, str) for factor in config.factors()):
        config = map_factors(config, lambda factors: [*map(plain, factors)], plain)
    if isinstance(config.reference.multiplicity, float):
        config = config.replace(reference={"multiplicity": "all"})
    return config


def events_only(config: Config) -> Config:
    """The same events in the same classes, with no set but those that their q() need."""
    sorters = {
        name for text in config.events.expressions().values() for name, _ in flow_vectors_in(text)
    }
    return config.replace(
        reference=_CHEAPEST
        if config.observables
        else {"orders": [config.highest_order]},  # formulas use all events
        differential={name: None for name in config.differential if name not in sorters},
        subevents={name: None for name in config.subevents if name not in sorters},
        observables=None,
    )


def for_maps(config: Config) -> Config:
    """The cheapest config that maps every particle which `config` would correct."""
    sets, subevents = ParticleSets(config).named, {}
    for name, table in config.subevents.items():
        has_amplitudes = name in sets and sets[name].has_amplitudes
        kept = [
            factor
            for factor in table.correction or []
            if has_amplitudes and not isinstance(factor, Flatten)
        ]
        subevents[name] = table.model_copy(update={"correction": kept or None, "weight": "1"})
    reference = (
        _CHEAPEST
        | {"harmonics": [2]}
        | dict.fromkeys(("weight", "correction", "momentum_conservation"))
    )
    return config.replace(
        reference=reference
        | ({"gap": None} if config.observables else {}),  # formulas also use those inside it
        differential={
            name: {"cut": each.cut, "particles": each.particles, "mass": each.mass}
            for name, each in config.differential.items()
        },
        subevents=subevents,
        observables=None,
        events={
            "narrow": None,
            "shape": None,
            "recentre": None,
        },  # offsets belong to the corrected particles
        acceptance={"maps": True, "correct": False},
    )
