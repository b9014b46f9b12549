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
_NUCLEONS = {"p": 2212, "p~": -2212, "n": 2112, "n~": -2112}
_NEUTRINOS = (12, 14, 16)
_NUCLEUS = 10**9  # the codes of nuclei are 10LZZZAAAI
_ATOMIC_MASS_UNIT = 0.9314941  # GeV


@cache
def codes(name: str) -> tuple[int, ...]:
    """Look up the PDG codes that a name stands for."""
    if name in COMMON_NAMES:
        return COMMON_NAMES[name]
    from particle import Particle

    known = {particle.name: int(particle.pdgid) for particle in Particle.all()}
    known |= _NUCLEONS  # the tables also list them as nuclei
    if name not in known:
        raise FlowError(f"no species is called {name!r}.{suggest(name, [*COMMON_NAMES, *known])}")
    return (known[name],)


@cache
def charge(code: int) -> float:
    """Look up the charge in units of e. It is NaN for a code that means nothing."""
    from particle import PDGID

    if abs(code) >= _NUCLEUS:
        protons = abs(code) // 10_000 % 1000
        return float(np.sign(code)) * protons
    value = PDGID(code).charge
    return np.nan if value is None else float(value)


@cache
def mass(code: int) -> float:
    """Look up the mass in GeV, or NaN. A nucleus that is not in the tables weighs A mass units."""
    from particle import InvalidParticle, Particle, ParticleNotFound

    if abs(code) in _NEUTRINOS:
        return 0.0
    try:
        tabulated = Particle.from_pdgid(code).mass
    except (InvalidParticle, ParticleNotFound):
        tabulated = None
    if tabulated is not None:
        return tabulated / 1000  # from MeV
    if abs(code) < _NUCLEUS:
        return np.nan
    nucleons = abs(code) // 10 % 1000
    return nucleons * _ATOMIC_MASS_UNIT


def distinct(values: Array) -> tuple[Array, Array]:
    """Give the codes that occur among the values (particle,), and each value's index among them."""
    low = int(values.min(initial=0))
    if int(values.max(initial=0)) - low < 100_000:  # a table is then faster than sorting
        shifted = values - low
        is_present = np.bincount(shifted) > 0
        present = np.flatnonzero(is_present) + low
        indices: Array = np.cumsum(is_present, dtype=np.int32).take(shifted, mode="clip")
        indices -= 1
    else:
        present, indices = np.unique(values, return_inverse=True)
    if len(present) > limits.SPECIES:
        raise FlowError(
            f"particles.species takes {len(present)} values, more than the limit of "
            f"{limits.SPECIES}. It should be a PDG code or another label of the particle's kind."
        )
    return present, indices
