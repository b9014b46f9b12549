"""For the η-sub method: which of two detectors lies at the lower η, and where their sides meet.

That is read from the detectors' cuts, by trying them on a fine grid of η.
"""

from typing import NamedTuple

import numpy as np

from ...config import Config, Particles
from ...core.columns import Column
from ...core.hints import Array
from ...errors import FlowError
from ...expressions.conditions import conditions_in
from ...expressions.evaluate import evaluate, truth
from ...expressions.parse import names_in

_ETA_GRID = np.arange(-12_000, 12_001) / 1000


class Sides(NamedTuple):
    """How the particles of interest are divided between two detectors.

    Attributes:
        variable: That by which they are divided, "eta" or "y".
        line: Its value midway between the detectors.
        first_is_lower: Whether the first detector lies below the line.
        is_from_cuts: Whether the detectors' cuts told this. Otherwise it is assumed.
    """

    variable: str
    line: float
    first_is_lower: bool
    is_from_cuts: bool

    def condition(self, far_from_first: bool) -> str:
        """Give the cut for the particles that are far from the first detector, or the second."""
        is_above = far_from_first == self.first_is_lower
        operator = ">=" if is_above else "<"
        return f"{self.variable} {operator} {self.line:g}"


class _GridScope:
    """A scope for evaluating a cut, in which every name stands for the grid of η."""

    def __init__(self, names: set[str]) -> None:
        self._names = names

    def knows(self, name: str) -> bool:
        return name in self._names

    def column(self, name: str, quoted: bool) -> Column:
        return Column(_ETA_GRID)

    def reduced_flow_vector(self, name: str, harmonic: int) -> Column:
        raise FlowError("q() says nothing on the range of η.")

    def as_list(self, column: Column) -> Column:
        return column


class _Coverage(NamedTuple):
    """Where a detector lies."""

    admitted: Array  # the points of the grid that pass its cut, in rising order
    names: set[str]  # by which its cut calls η or y


def _names_for_eta(keys: Particles | None) -> set[str]:
    """Give the names that mean η or y in a cut: those two, and the branches that hold them."""
    names = {"y", "eta"}
    if keys:
        names.update(branch for branch in (keys.y, keys.eta) if branch)
    return names


def _coverage(config: Config, name: str) -> _Coverage | None:
    """Find the η or y that a sub-event's cut admits. None if the cut gives no range."""
    cut = config.subevents[name].cut if name in config.subevents else None
    if not cut:
        return None
    known = _names_for_eta(config.particles_of(name))
    passes = np.ones(len(_ETA_GRID), bool)
    used: set[str] = set()
    for condition in conditions_in(cut):
        try:
            names = set(names_in(condition))
            if names and names <= known:
                passes &= truth(evaluate(condition, _GridScope(known)).values)
                used |= names
        except FlowError:  # such as a sum over the event, which gives no range
            continue
    if not used or not passes.any():
        return None
    return _Coverage(_ETA_GRID[passes], used)


def _has_eta(keys: Particles | None) -> bool:
    """Tell whether a list's η is stored, or follows from its momenta."""
    if keys is None:
        return False
    return bool(keys.eta or (keys.pz and keys.has("pt")))


def _means_eta(names: set[str], keys: Particles | None) -> bool:
    """Tell whether a cut with these names is on η rather than on y."""
    if "eta" in names:
        return True
    return keys is not None and (keys.eta in names or keys.y_is_eta)


def _assumed_sides(first: _Coverage | None, second: _Coverage | None, has_eta: bool) -> Sides:
    """Divide at 0. A detector without a range lies opposite the other, or else the first below."""
    if first is not None:
        first_is_lower = first.admitted.mean() < 0
    elif second is not None:
        first_is_lower = second.admitted.mean() >= 0
    else:
        first_is_lower = True
    variable = "eta" if has_eta else "y"
    return Sides(variable, 0.0, bool(first_is_lower), is_from_cuts=False)


def sides_of(config: Config, particles: str, first: str, second: str) -> Sides | None:
    """Divide the set `particles` between the detectors `first` and `second`.

    The variable is that of the detectors' cuts, if the particles have it. Where the cuts give no
    range, as for stored vectors, the sides are assumed. None means that the two ranges overlap.
    """
    one = _coverage(config, first)
    other = _coverage(config, second)
    has_eta = _has_eta(config.particles_of(particles))
    if one is None or other is None:
        return _assumed_sides(one, other, has_eta)

    first_is_lower = bool(one.admitted[0] < other.admitted[0])
    lower, upper = (one, other) if first_is_lower else (other, one)
    gap_start = lower.admitted[-1]
    gap_stop = upper.admitted[0]
    if gap_start > gap_stop:
        return None
    line = round(float(gap_start + gap_stop) / 2, 2) + 0.0  # the sum turns -0 into 0
    cuts_are_on_eta = _means_eta(one.names | other.names, config.particles_of(first))
    variable = "eta" if cuts_are_on_eta and has_eta else "y"
    return Sides(variable, line, first_is_lower, is_from_cuts=True)
