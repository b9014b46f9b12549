"""The PDG code of a particle that UrQMD gives by its type number, ityp, and its charge."""

from functools import cache

from ...core import species

# The codes of each ityp's charge states.
_NUCLEONS = {
    1: (2112, 2212), 2: (12112, 12212), 3: (1214, 2124), 4: (22112, 22212), 5: (32112, 32212),
    6: (2116, 2216), 7: (12116, 12216), 8: (21214, 22124), 9: (42112, 42212), 10: (31214, 32124),
    14: (1218, 2128),
}  # fmt: skip
_DELTAS = {
    17: (1114, 2114, 2214, 2224), 18: (31114, 32114, 32214, 32224),
    19: (1112, 1212, 2122, 2222), 20: (11114, 12114, 12214, 12224),
    21: (11112, 11212, 12122, 12222), 22: (1116, 1216, 2126, 2226),
    23: (21112, 21212, 22122, 22222), 24: (21114, 22114, 22214, 22224),
    25: (11116, 11216, 12126, 12226), 26: (1118, 2118, 2218, 2228),
}  # fmt: skip
_OTHERS = {
    49: (3312, 3322), 50: (3314, 3324), 52: (13314, 13324), 55: (3334,),
    100: (22,), 102: (221,), 103: (223,), 105: (9010221,), 107: (331,), 109: (333,),
    112: (10221,), 115: (20223,), 116: (20333,), 119: (225,), 120: (335,), 123: (10223,),
    124: (10333,), 127: (100223,), 128: (100333,), 131: (30223,),
    135: (443,), 136: (10441,), 137: (100443,), 138: (431,), 139: (433,),
    106: (311, 321), 108: (313, 323), 110: (10311, 10321), 113: (10313, 10323), 117: (315, 325),
    121: (20313, 20323), 125: (100313, 100323), 129: (30313, 30323),
    133: (421, 411), 134: (423, 413),
}  # fmt: skip

# One code for each ityp, from which those of its other charge states follow.
_LAMBDAS = {
    27: 3122, 28: 13122, 29: 3124, 30: 23122, 31: 33122, 32: 13124, 33: 43122, 34: 53122,
    35: 3126, 36: 13126, 37: 23124, 38: 3128, 39: 23126,
}  # fmt: skip
_NEGATIVE_SIGMAS = {
    40: 3112, 41: 3114, 42: 13112, 43: 13114, 44: 23112, 45: 3116, 46: 13116, 47: 23114, 48: 3118,
}  # fmt: skip
_NEUTRAL_OF_TRIPLETS = {
    101: 111, 104: 113, 111: 9000111, 114: 20113, 118: 115, 122: 10113, 126: 100113, 130: 30113,
}  # fmt: skip

_FROM_PYTHIA = 1000  # added to the PDG code of a particle that UrQMD does not know


def _charge_states(ityp: int) -> tuple[int, ...]:
    """List the PDG codes that a positive ityp can stand for."""
    if ityp in _NEUTRAL_OF_TRIPLETS:
        neutral = _NEUTRAL_OF_TRIPLETS[ityp]
        return neutral, neutral + 100, -neutral - 100
    if ityp in _LAMBDAS:
        return (_LAMBDAS[ityp],)
    if ityp in _NEGATIVE_SIGMAS:
        negative = _NEGATIVE_SIGMAS[ityp]
        return negative, negative + 100, negative + 110
    return _NUCLEONS.get(ityp) or _DELTAS.get(ityp) or _OTHERS.get(ityp) or ()


@cache
def pdg_code(ityp: int, charge: int) -> int:
    """Return the PDG code, or 0 for the few resonances with none. Antiparticles have ityp < 0."""
    sign = -1 if ityp < 0 else 1
    if abs(ityp) > _FROM_PYTHIA:
        return ityp - sign * _FROM_PYTHIA
    for code in _charge_states(abs(ityp)):
        if species.charge(sign * code) == charge:
            return sign * code
    return 0
