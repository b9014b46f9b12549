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
# An array of x, y and z, as in ALICE's fVtx[3].
_POSITION = re.compile(_PREFIX + r"(vtx|vertex|primaryvertex)")


def _bare(name: str) -> str:
    return re.sub(r"[_.]", "", name.lower())


def named_like(role: str, names: Iterable[str]) -> list[str]:
    """List the expressions that may give the "run" or the "vertex", the plainest first."""
    pattern = _NAMES[role]
    expressions = []
    for name in sorted(names, key=len):
        last_part = _bare(re.split(r"[./]", name)[-1])
        if pattern.fullmatch(last_part) or pattern.fullmatch(_bare(name)):
            expressions.append(quoted(name))
        elif role == "vertex" and _POSITION.fullmatch(last_part):
            expressions.append(f"{quoted(name)}[2]")
    return expressions
