"""For the η-sub method: which of two detectors lies at the lower η, and where the two sides meet."""

from typing import NamedTuple

import numpy as np

from ...config import Config, Particles
from ...core.columns import Column
from ...core.hints import Array
from ...errors import FlowError
from ...expressions.evaluate import evaluate, truth
from ...expressions.parse import names_in
from ...selection.conditions import conditions_in

_GRID = np.arange(-12_000, 12_001) / 1000


class Sides(NamedTuple):
    variable: str  # "eta" or "y"
    line: float
    first_is_lower: bool
    is_from_cuts: bool

    def condition(self, far_from_first: bool) -> str:
        """For the particles on the side that is far from one of the detectors."""
        return f"{self.variable} {'>=' if far_from_first == self.first_is_lower else '<'} {self.line:g}"


class _Along:
    """The names of an expression that knows only η."""

    def __init__(self, names: set[str]) -> None:
        self._names = names

    def knows(self, name: str) -> bool:
        return name in self._names

    def column(self, name: str, quoted: bool) -> Column:
        return Column(_GRID)

    def reduced_flow_vector(self, name: str, harmonic: int) -> Column:
        raise FlowError("q() says nothing on the range of η.")

    def as_list(self, column: Column) -> Column:
        return column


def _range_of(config: Config, name: str) -> tuple[Array, set[str]] | None:
    """The values of η or y that a sub-event's cut admits, and the names by which it calls them."""
    keys = config.particles_of(name)
    cut = config.subevents[name].cut if name in config.subevents else None
    if not cut:
        return None
    known = {"y", "eta", *(text for text in (keys.y, keys.eta) if text)} if keys else {"y", "eta"}
    admitted = np.ones(len(_GRID), bool)
    used: set[str] = set()
    for term in conditions_in(cut):
        try:
            if (names := set(names_in(term))) and names <= known:
                admitted &= truth(evaluate(term, _Along(known)).values)
                used |= names
        except FlowError:  # such as a sum over the event, which gives no range
            continue
    return (_GRID[admitted], used) if used and admitted.any() else None


def _variable(own: Particles | None, detectors: Particles | None, names: set[str]) -> str:
    """That of the detectors' cuts, if the particles of interest have it."""
    is_eta = "eta" in names or bool(detectors and (detectors.eta in names or detectors.y_is_eta))
    has_eta = bool(own and (own.eta or (own.pz and own.has("pt"))))
    return "eta" if is_eta and has_eta else "y"


def sides_of(config: Config, particles: str, first: str, second: str) -> Sides | None:
    """From the detectors' cuts; None if those do not lie on two sides.

    Where the cuts give no range, as for stored vectors, the first is taken to lie below 0 and the second above.
    """
    one = _range_of(config, first)
    other = _range_of(config, second)
    own = config.particles_of(particles)
    if one is None or other is None:
        known = one or other
        first_is_lower = known is None or (known[0].mean() < 0) == (known is one)
        return Sides(_variable(own, None, {"eta"}), 0.0, bool(first_is_lower), is_from_cuts=False)
    first_is_lower = one[0][0] < other[0][0]
    lower, upper = (one[0], other[0]) if first_is_lower else (other[0], one[0])
    if lower[-1] > upper[0]:
        return None
    line = round(float(lower[-1] + upper[0]) / 2, 2) + 0.0
    return Sides(
        _variable(own, config.particles_of(first), one[1] | other[1]),
        line,
        bool(first_is_lower),
        True,
    )
