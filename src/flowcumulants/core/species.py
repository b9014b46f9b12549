"""Charges, masses and names of particle species, from PDG codes."""

from functools import cache

import numpy as np

from ..errors import FlowError, suggest
from . import limits
from .hints import Array

COMMON_NAMES: dict[str, tuple[int, ...]] = {
    "pion": (211, -211),
    "kaon": (321, -321),
    "proton": (2212,),
    "antiproton": (-2212,),
    "neutron": (2112,),
    "electron": (11,),
    "positron": (-11,),
    "muon": (13, -13),
    "photon": (22,),
    "deuteron": (1000010020,),
    "triton": (1000010030,),
    "alpha": (1000020040,),
}
_NUCLEUS = 10**9
_ATOMIC_MASS_UNIT = 0.9314941  # GeV


@cache
def codes(name: str) -> tuple[int, ...]:
    """The PDG codes that a name stands for."""
    if name in COMMON_NAMES:
        return COMMON_NAMES[name]
    from particle import Particle

    known = {particle.name: int(particle.pdgid) for particle in Particle.all()} | {
        "p": 2212, "p~": -2212, "n": 2112, "n~": -2112,
    }  # fmt: skip
    if name not in known:
        raise FlowError(f"no species is called {name!r}.{suggest(name, [*COMMON_NAMES, *known])}")
    return (known[name],)


@cache
def charge(code: int) -> float:
    """In units of e; NaN for a code that means nothing."""
    from particle import PDGID

    if abs(code) >= _NUCLEUS:
        return float(np.sign(code)) * (abs(code) // 10_000 % 1000)
    value = PDGID(code).charge
    return np.nan if value is None else float(value)


@cache
def mass(code: int) -> float:
    """In GeV; NaN where unknown. A nucleus that is not in the tables weighs A atomic mass units."""
    from particle import InvalidParticle, Particle, ParticleNotFound

    if abs(code) in (12, 14, 16):
        return 0.0
    try:
        tabulated = Particle.from_pdgid(code).mass
    except (InvalidParticle, ParticleNotFound):
        tabulated = None
    if tabulated is not None:
        return tabulated / 1000
    return abs(code) // 10 % 1000 * _ATOMIC_MASS_UNIT if abs(code) >= _NUCLEUS else np.nan


def distinct(values: Array) -> tuple[Array, Array]:
    """The codes that occur, and each value's place among them."""
    low = int(values.min(initial=0))
    if int(values.max(initial=0)) - low < 100_000:
        shifted = values - low
        present = np.bincount(shifted) > 0
        found, places = np.flatnonzero(present) + low, (np.cumsum(present) - 1)[shifted]
    else:
        found, places = np.unique(values, return_inverse=True)
    if len(found) > limits.SPECIES:
        raise FlowError(
            f"particles.species takes {len(found)} values, more than the limit of {limits.SPECIES}. "
            "It should be a PDG code or another label of the particle's kind."
        )
    return found, places
