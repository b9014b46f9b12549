"""Branches that are named as experiments name the run and the vertex."""

import re
from collections.abc import Iterable

from .candidates import quoted

_PREFIX = r"(f|m|i|ev|evt|event)?"
_NAMES = {
    # CMS and NanoAOD have run; ALICE fRunNumber and fRunNo; STAR mRunId; ATLAS RunNumber.
    "run": re.compile(_PREFIX + r"run(id|no|nr|num|number)?"),
    # CMS has vz and PV_z; ALICE fPosZ and fZVtx; STAR mPrimaryVertexZ.
    "vertex": re.compile(
        _PREFIX + r"((v|vtx|vertex|pv|pvtx|primaryvertex|pos)z|z(v|vtx|vertex|pv))"
    ),
}
_POSITION = re.compile(
    _PREFIX + r"(vtx|vertex|primaryvertex)"
)  # an array of x, y and z, as in ALICE's fVtx[3]


def named_like(role: str, names: Iterable[str]) -> list[str]:
    """Expressions that may give the "run" or the "vertex", the plainest first."""
    found = []
    for name in sorted(names, key=len):
        last, whole = (
            re.sub(r"[_.]", "", text.lower()) for text in (re.split(r"[./]", name)[-1], name)
        )
        if _NAMES[role].fullmatch(last) or _NAMES[role].fullmatch(whole):
            found.append(quoted(name))
        elif role == "vertex" and _POSITION.fullmatch(last):
            found.append(f"{quoted(name)}[2]")
    return found
