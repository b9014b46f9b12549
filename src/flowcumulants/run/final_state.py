"""A look at the first events: is a generator's record taken for its final state?"""

import numpy as np

from ..config import Config
from ..core import choices
from ..core import codes as pdg
from ..core.columns import Chunk, Column
from ..core.hints import Array
from ..errors import FlowError, listing
from ..expressions.parse import names_in
from ..notes import Note
from ..readers.marks import PION_AND_PROTON, codes_beside, find_mark, is_unstable, suspects
from ..readers.shapes import WithoutPadding
from ..selection.scope import Scope

_NOTICEABLE = 0.02  # of the reference particles


def notes_on_final_state(config: Config, sample: Chunk) -> list[Note]:
    """Warn if the reference particles include some that have decayed, or partons."""
    if config.input.record != "final":
        return []
    try:
        return _notes(config, sample)
    except FlowError:  # the filling will say what is wrong, and where
        return []


def _codes(scope: Scope, sample: Chunk, anchor: Column) -> Array | None:
    """Read the PDG codes, if there are any. A species may be any label."""
    if scope.keys.species:
        codes = scope["species"]
    elif name := codes_beside(sample, anchor):
        codes = np.nan_to_num(sample.get(name).values).astype(np.int64)
    else:
        return None
    return codes if np.isin(np.abs(codes), PION_AND_PROTON).any() else None


def _notes(config: Config, sample: Chunk) -> list[Note]:
    keys = config.particles
    assert keys is not None
    scope = Scope(sample, keys, "particles")
    anchor = Column(np.zeros(scope.size), scope.offsets)
    sample = WithoutPadding(scope)
    codes = _codes(scope, sample, anchor)
    if codes is None:
        return []
    cuts = [keys.cut, config.reference.cut]
    is_used = np.ones(scope.size, bool)
    for cut in filter(None, cuts):
        is_used &= scope.passing("cut", cut)
    if not is_used.any():
        return []

    mark = find_mark(sample, anchor, codes)
    named = {name for cut in filter(None, cuts) for name in names_in(cut)}
    if mark and mark.is_certain and mark.branch not in named:
        share = 1 - mark.is_final[is_used].mean()
        if share > _NOTICEABLE:
            return [choices.NOT_FINAL(share=float(share), condition=mark.condition)]
    share = is_unstable(codes[is_used]).mean()
    if share <= _NOTICEABLE or pdg.is_parton(codes[is_used]).all():
        return []
    varying = [name for name, values in suspects(sample, anchor).items() if np.ptp(values * 1.0)]
    branches = listing(varying)
    where = f", which may be in {branches}" if branches else ""
    return [choices.UNSTABLE(share=float(share), where=where)]
