"""Cheaper configs, derived from the user's, for the passes that prepare an analysis."""

from typing import Any

from ..config import Config, Flatten, map_corrections


def light(config: Config) -> Config:
    """The same events and reference particles, with the cheapest sums."""
    reference: dict[str, object] = {"method": "qcumulant", "orders": [2], "multiplicity": "all"}
    reference |= dict.fromkeys(("r0", "p_max", "q_max"))
    by_run = any(isinstance(factor, Flatten) for factor in config.factors())  # each run has its own maps
    return config.replace(
        reference=reference,
        differential=None,
        events={"run": config.events.run if by_run else None, "narrow": None},
        acceptance={"maps": False},
    )


def without_files(config: Config) -> Config:
    """The config with each histogram replaced by an expression that names the same branches."""

    def plain(factor: Any) -> str:
        if isinstance(factor, str):
            return factor
        return " + ".join(["1", *(f"0 * ({axis})" for axis in getattr(factor, "axes", []))])

    if not all(isinstance(factor, str) for factor in config.factors()):
        weights = {n: plain(config.reference.weight_of(n)) for n in config.reference.harmonics}
        config = map_corrections(config.replace(reference={"weight": weights}), lambda factors: [*map(plain, factors)])
    if isinstance(config.reference.multiplicity, float):
        config = config.replace(reference={"multiplicity": "all"})
    return config


def for_maps(config: Config) -> Config:
    """The cheapest config that maps every particle which `config` would correct."""
    bare = map_corrections(config, lambda factors: [])
    reference = {
        "method": "qcumulant",
        "harmonics": [2],
        "orders": [2],
        "multiplicity": "all",
        "weight": None,
        "r0": None,
    }
    return bare.replace(reference=reference, acceptance={"maps": True, "correct": False})
