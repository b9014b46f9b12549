"""What a PDG code tells of a particle's fate, and PDG codes from those of generators.

The digits of a code are explained in the Review of Particle Physics, "Monte Carlo Particle
Numbering Scheme". All functions take an array of codes (particle,).
"""

import numpy as np

from .hints import Array

_NUCLEUS = 10**9
_DEUTERON = 1000010020
_OMEGA_BARYON = 3334
_NARROW_VECTOR_MESONS = (223, 333, 443, 553)  # ω, φ, J/ψ and Υ, which a cascade may leave whole

# The particles with a mean life above 1 cm/c (ALICE-PUBLIC-2017-005, table 1).
_WEAKLY_DECAYING = (13, 211, 321, 310, 130, 3122, 3112, 3222, 3312, 3322, 3334)
_STABLE = (11, 12, 14, 16, 22, 2212, 2112)

_FROM_EPOS = {
    1: 2, 2: 1, 3: 3, 4: 4, 5: 5, 6: 6, 9: 21, 10: 22,
    11: 12, 12: 11, 13: 14, 14: 13, 15: 16, 16: 15,
    17: _DEUTERON, 18: 1000010030, 19: 1000020040,
    110: 111, 120: 211, 220: 221, 330: 331, 130: 321, 230: 311, 20: 310,
    111: 113, 121: 213, 221: 223, 331: 333, 131: 323, 231: 313,
    140: -421, 240: -411, 340: -431, 141: -423, 241: -413, 341: -433, 440: 441, 441: 443,
    150: 521, 250: 511, 350: 531, 450: 541, 550: 551, 551: 553,
    1120: 2212, 1220: 2112, 2130: 3122, 1130: 3222, 1230: 3212, 2230: 3112,
    1330: 3322, 2330: 3312, 3331: 3334, 2140: 4122,
    1111: 2224, 1121: 2214, 1221: 2114, 2221: 1114,
    1131: 3224, 1231: 3214, 2231: 3114, 1331: 3324, 2331: 3314,
}  # fmt: skip
_EPOS_K0_LONG = -20
_AMPT_DEUTERON = 42


def is_hadron(codes: Array) -> Array:
    """Tell mesons, baryons and nuclei. A diquark has a 0 in the place of the last quark."""
    size = np.abs(codes)
    return (size >= _NUCLEUS) | ((size > 100) & (size // 10 % 10 != 0) & (size // 100 % 10 != 0))


def is_parton(codes: Array) -> Array:
    """Tell quarks, gluons and diquarks, and the strings and clusters that are made of them."""
    size = np.abs(codes)
    is_quark = (size >= 1) & (size <= 8)
    is_string = (size >= 88) & (size <= 94)
    is_diquark = (size > 1100) & (size < 6000) & (size // 10 % 10 == 0)
    return is_quark | (size == 21) | is_string | is_diquark


def is_resonance(codes: Array) -> Array:
    """Tell hadrons such as ρ, K* and Δ, which live for a few fm/c. The last digit is 2J + 1."""
    size = np.abs(codes)
    is_excited = (size % 10 >= 3) | (size > 10_000)
    is_narrow = np.isin(size, (*_NARROW_VECTOR_MESONS, _OMEGA_BARYON)) | (size >= _NUCLEUS)
    return is_hadron(codes) & is_excited & ~is_narrow


def decays_weakly(codes: Array) -> Array:
    """Tell the long-lived particles that a generator may let decay, such as K0S and Λ."""
    return np.isin(np.abs(codes), _WEAKLY_DECAYING)


def is_long_lived(codes: Array) -> Array:
    """Tell the particles with a mean life above 1 cm/c."""
    size = np.abs(codes)
    return decays_weakly(codes) | np.isin(size, _STABLE) | (size >= _NUCLEUS)


def primaries(codes: Array, is_final: Array, has_decayed: Array, mothers: Array) -> Array:
    """Tell ALICE's primary particles: long-lived, and with no such ancestor but a beam.

    Args:
        codes: (particle,): a whole record.
        is_final: (particle,).
        has_decayed: (particle,). A beam has not.
        mothers: (particle,): the index of each one's first mother in these arrays, or -1.
    """
    has_mother = mothers >= 0
    # A particle whose daughter has its code was only copied, as after a recoil.
    was_copied = np.zeros(len(codes), bool)
    was_copied[mothers[has_mother & (codes == codes[mothers])]] = True
    is_weak_decay = has_decayed & decays_weakly(codes) & ~was_copied

    # Each round looks twice as far back, so that even a circle of mothers ends.
    is_secondary = has_mother & is_weak_decay[mothers]
    ancestors = mothers
    for _ in range(len(codes).bit_length()):
        has_ancestor = ancestors >= 0
        if not has_ancestor.any():
            break
        is_secondary = is_secondary | (has_ancestor & is_secondary[ancestors])
        ancestors = np.where(has_ancestor, ancestors[ancestors], -1)
    return ((is_final & is_long_lived(codes)) | is_weak_decay) & ~is_secondary


def from_ampt(codes: Array) -> Array:
    """Translate AMPT's codes, which are the PDG's but for the deuteron."""
    return np.where(np.abs(codes) == _AMPT_DEUTERON, np.sign(codes) * _DEUTERON, codes)


def from_epos(codes: Array) -> Array:
    """Translate EPOS's codes. A rare hadron that is not in our table gets 0."""
    kinds, kind_of_particle = np.unique(codes, return_inverse=True)
    translated = []
    for code in kinds.tolist():
        if code == _EPOS_K0_LONG:
            translated.append(130)
        elif abs(code) >= _NUCLEUS:
            translated.append(code)
        else:
            translated.append(np.sign(code) * _FROM_EPOS.get(abs(code), 0))
    return np.array(translated, codes.dtype)[kind_of_particle].reshape(codes.shape)
