"""What marks the final state in a generator's record that is of no known format.

A branch is suspected by its name, and then judged by what it does to the PDG codes.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..core import codes as pdg
from ..core import species
from ..core.columns import Chunk, Column
from ..core.hints import Array
from ..expressions.branches import Branches
from ..expressions.evaluate import evaluate, truth
from .candidates import quoted
from .shapes import column_like

# These are held against the last part of a name, in lower case and without "_".
_CODES = re.compile(r".*pdg(id|code)?")
_MAY_BE_CODES = re.compile(r".*(id|idhep|kf|code|type|species)")
_MAY_BE_A_FLAG = re.compile(r".*(decay|decayflag|last|fin|state)")
_STATUS = re.compile(r".*(status(code|hepmc)?|stat|isthep)|[fm]?(ist|ks)")
_IS_FINAL = re.compile(r"(?!.*(un|not|non)(final|stable)).*(final(state)?|stable|alive)")
_HAS_DECAYED = re.compile(r"(?!.*(un|not|non)decayed).*(decayed|unstable)")
_DAUGHTERS = re.compile(r".*(daughters?|child(ren)?|kids|dau|da|d)(1|index|idx)?")

_MOST_SPECIES = 500
_LEAST_HADRON_CODE = 100
PION_AND_PROTON = (211, 2212)
_FEW_UNSTABLE = 0.02  # of a final state: a cascade stops with some resonances left
_MANY_DECAYING = 0.5  # of what a true mark leaves out


class Mark(NamedTuple):
    """A condition that the final state passes."""

    branch: str
    condition: str
    is_final: Array  # (particle,), in the sample
    is_certain: bool  # by its name, or by the codes; else it is only the custom


def _last_part(name: str) -> str:
    return re.split(r"[./]", name)[-1].lower().replace("_", "")


def is_unstable(codes: Array) -> Array:
    """Tell what no final state holds: partons, and resonances."""
    return pdg.is_parton(codes) | pdg.is_resonance(codes)


def holds_pdg_codes(column: Column) -> bool:
    """Tell PDG codes from other labels. Small numbers are as likely an experiment's own."""
    codes, counts = np.unique(column.values, return_counts=True)
    if not 0 < len(codes) < _MOST_SPECIES or (codes != np.floor(codes)).any():
        return False
    if np.abs(codes).max() < _LEAST_HADRON_CODE:
        return False
    is_common = np.isin(np.abs(codes), PION_AND_PROTON)
    if counts[is_common].sum() > 0.05 * counts.sum():
        return True
    is_known = [np.isfinite(species.mass(int(code))) for code in codes]
    return bool(counts[is_known].sum() > 0.9 * counts.sum())


def codes_beside(chunk: Chunk, anchor: Column) -> str | None:
    """Name the branch that has a PDG code for each of the anchor's values."""
    names = sorted(chunk.names(), key=len)  # a mother's code has the longer name
    for name in names:
        if _CODES.fullmatch(_last_part(name)) and column_like(anchor, chunk, name):
            return name
    for name in names:
        if _MAY_BE_CODES.fullmatch(_last_part(name)):
            column = column_like(anchor, chunk, name)
            if (
                column
                and column.values.size
                and np.isin(column.values, PION_AND_PROTON).mean() > 0.05
            ):
                return name
    return None


def _conditions(name: str, values: Array) -> Iterator[tuple[str, bool | None]]:
    """Yield what a branch may mean, the likeliest first.

    With each comes whether to trust it without proof: True by its name, False by custom, or None.
    """
    word = _last_part(name)
    branch = quoted(name)
    if _IS_FINAL.fullmatch(word):
        yield f"{branch} == 1", True if np.isin(values, (0, 1)).all() else None
    elif _HAS_DECAYED.fullmatch(word):
        yield f"{branch} == 0", True if np.isin(values, (0, 1)).all() else None
    elif _STATUS.fullmatch(word):
        # Pythia 8 gives a negative status to all that is gone, and 63 and above to the rest.
        if values.min() < 0 and values.max() > 60 and 2 not in values:
            yield f"{branch} > 0", None
        is_customary = word.endswith(("status", "statuscode", "isthep"))
        yield f"{branch} == 1", False if is_customary else None
        yield f"{branch} == 0", None
        yield f"{branch} > 0", None
    elif _DAUGHTERS.fullmatch(word):
        yield (f"{branch} < 0" if values.min() < 0 else f"{branch} == 0"), None
    else:
        yield f"{branch} == 1", None
        yield f"{branch} == 0", None


def suspects(chunk: Chunk, anchor: Column) -> dict[str, Array]:
    """Read the branches that are named like a mark, and have a value for each particle."""
    found = {}
    for pattern in (_IS_FINAL, _STATUS, _HAS_DECAYED, _DAUGHTERS, _MAY_BE_A_FLAG):
        for name in sorted(chunk.names(), key=len):
            if not pattern.fullmatch(_last_part(name)):
                continue
            column = column_like(anchor, chunk, name)
            if column and column.values.size:
                found[name] = column.values
    return found


def _is_proven(is_final: Array, codes: Array) -> bool:
    """Whether a mark keeps nothing unstable, and leaves out mostly what can decay."""
    can_decay = ~pdg.is_long_lived(codes) | pdg.decays_weakly(codes)
    can_decay &= ~np.isin(np.abs(codes), (0, 13, 211, 321))  # these reach a detector
    keeps_unstable = is_unstable(codes[is_final]).mean() > _FEW_UNSTABLE
    return not keeps_unstable and can_decay[~is_final].mean() > _MANY_DECAYING


def find_mark(chunk: Chunk, anchor: Column, codes: Array) -> Mark | None:
    """Find the best condition for the final state, given the codes of the anchor's particles."""
    unproven = []
    idle = []  # these leave nothing out here, but may in later events or files
    for name, values in suspects(chunk, anchor).items():
        for condition, trust in _conditions(name, values):
            is_final = truth(evaluate(condition, Branches(chunk)).values)
            if is_final.all() and trust is not None:
                idle.append(Mark(name, condition, is_final, is_certain=False))
            if is_final.all() or not is_final.any():
                continue
            if trust or _is_proven(is_final, codes):
                return Mark(name, condition, is_final, is_certain=True)
            if trust is not None:
                unproven.append(Mark(name, condition, is_final, is_certain=False))
    return next(iter(unproven + idle), None)
