"""ROOT's vector classes as particles: TLorentzVector, TVector3, and those of ROOT::Math."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator

from .candidates import quoted

_CARTESIAN = {"px": "{fX}", "py": "{fY}", "pz": "{fZ}"}
_CYLINDRICAL = {"phi": "{fPhi}", "pt": "{fPt}", "eta": "{fEta}"}
_KEYS_BY_MEMBERS = {
    "fX fY fZ": _CARTESIAN,
    "fT fX fY fZ": _CARTESIAN | {"energy": "{fT}"},
    "fM fX fY fZ": _CARTESIAN | {"mass": "{fM}"},
    "fEta fM fPhi fPt": _CYLINDRICAL | {"mass": "{fM}"},
    "fE fEta fPhi fPt": _CYLINDRICAL | {"pz": "{fPt} * sinh({fEta})", "energy": "{fE}"},
    "fEta fPhi fRho": {"phi": "{fPhi}", "pt": "{fRho}", "eta": "{fEta}"},
    "fPhi fRho fZ": {"phi": "{fPhi}", "pt": "{fRho}", "pz": "{fZ}"},
    "fPhi fR fTheta": {"phi": "{fPhi}", "pt": "{fR} * sin({fTheta})", "pz": "{fR} * cos({fTheta})"},
}
_OF_TOBJECT = ("fUniqueID", "fBits")
_POSITION = re.compile(
    r"(?i:position|pos\b|vtx|vert|hit|origin|point|dca|coord(?!inates)|\b[fm]?[xr][34]?\b)"
    r"|\bfV([A-Z0-9]|\b)"
)
_MOMENTUM = re.compile(r"\b[fm]?(p[34]?|lv)\b|mom", re.IGNORECASE)


def is_named_like_a_momentum(name: str) -> bool:
    return bool(_MOMENTUM.search(name))


def vectors_among(names: Iterable[str]) -> Iterator[tuple[dict[str, str], list[str]]]:
    """Find the objects that have just the members of a vector.

    Yields:
        The keys of [particles] and the branches of each that is not named like a position.
    """
    members_of: dict[str, dict[str, str]] = defaultdict(dict)
    for name in names:
        parent, _, member = name.rpartition(".")
        if parent and member not in _OF_TOBJECT:
            members_of[parent][member] = name
    for parent, members in members_of.items():
        keys = _KEYS_BY_MEMBERS.get(" ".join(sorted(members)))
        if keys is None:
            continue
        spelled = {member: quoted(name) for member, name in members.items()}
        particles = {key: text.format(**spelled) for key, text in keys.items()}
        branches = list(members.values())
        owner, _, last = parent.rpartition(".")
        if last == "fP" and "fE" in members_of.get(owner, ()):  # a TLorentzVector
            particles["energy"] = quoted(members_of[owner]["fE"])
        if not _POSITION.search(parent):
            yield particles, branches
