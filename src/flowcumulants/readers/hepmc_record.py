"""What a HepMC record means, whether it comes as text or as a ROOT tree.

The meaning of a status is that of Buckley et al., arXiv:1912.08005, appendix A: 1 is final, 2 has
decayed, 4 is a beam, and from 11 on each generator has its own.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..core import codes as pdg
from ..core import left_out
from ..core.columns import sum_lists
from ..core.hints import Array

HEADER_NAMES = ("b", "psi_rp", "npart", "ncoll", "centrality")
NOMINAL_WEIGHTS = ("weight", "nominal", "default", "baseline", "0", "")
"""What generators call the weight that is no variation, in lower case."""

_UNSET = -1
_LAST_STANDARD_STATUS = 4
_SAMPLED = 11  # JETSCAPE's status of the bulk hadrons, as they come from the fluid
_RESCATTERED = 27  # and after the afterburner
_WORTH_TRACING = 0.1  # hadrons of a generator's own status, for each of status 1


def heavy_ion(numbers: list[float], version: str) -> list[float]:
    """Take the HEADER_NAMES from a heavy-ion record; NaN where they were not filled."""
    if not any(numbers):
        return [np.nan] * len(HEADER_NAMES)
    numbers = [np.nan if number == _UNSET else number for number in numbers]
    if version == "v1":  # it lacks the two counts of spectators, and the eccentricity
        numbers = [*numbers[:4], np.nan, np.nan, *numbers[4:9], np.nan, *numbers[9:]]
    numbers += [np.nan] * 14
    _, in_projectile, in_target, collisions = numbers[:4]
    b, plane, _, _, centrality = numbers[9:14]
    return [b, plane, in_projectile + in_target, collisions, centrality]


def nominal_weight(names: Sequence[str]) -> int | None:
    """Find the nominal weight's place among the names, if one of them says so."""
    lower = [name.lower() for name in names]
    for name in NOMINAL_WEIGHTS:
        if name in lower:
            return lower.index(name)
    return None


def remark_on_weights(names: Sequence[str]) -> str:
    """Say which of several weights is the events' own."""
    if len(names) < 2:
        return ""
    place = nominal_weight(names)
    which = "the first, since none is named as the nominal one" if place is None else "the nominal"
    return (
        f"Of the {len(names)} event weights, `weight` is {names[place or 0]!r}, {which}. "
        f'For another, write events.weight = "`{names[0 if place else 1]}`".'
    )


class Links(NamedTuple):
    """The ancestry of the particles of some events. Both are (particle,)."""

    mothers: Array  # the index of the first one, or -1
    has_daughters: Array


class Record:
    """All particles of some events.

    Args:
        codes: (particle,): the PDG codes.
        status: (particle,).
        offsets: (event + 1,): each event's first particle, and the end.
        read_links: Is called only if the ancestry is needed.
    """

    def __init__(
        self, codes: Array, status: Array, offsets: Array, read_links: Callable[[], Links]
    ) -> None:
        self._codes = codes
        self._status = status
        self._offsets = offsets
        self._read_links = read_links

    @cached_property
    def _links(self) -> Links:
        return self._read_links()

    def _count_in_event(self, mask: Array) -> Array:
        """Give each particle the number of those in its event that a mask has."""
        return np.repeat(sum_lists(mask, self._offsets, np.int64), np.diff(self._offsets))

    @cached_property
    def _loose_ends(self) -> Array:
        """Hadrons with a generator's own status and no daughters, in events that have many."""
        is_own = self._status > _LAST_STANDARD_STATUS
        is_own &= pdg.is_hadron(self._codes) | (self._status == _RESCATTERED)
        is_own &= ~pdg.is_parton(self._codes)
        is_own &= self._count_in_event(is_own) > _WORTH_TRACING * self._count_in_event(
            self._status == 1
        )
        return is_own & ~self._links.has_daughters if is_own.any() else is_own

    @cached_property
    def is_final(self) -> Array:
        """Status 1, and JETSCAPE's hadrons, which keep the status of the module that made them."""
        status = self._status
        is_final = status == 1
        if not self._loose_ends.any():
            return is_final
        # JETSCAPE gives all its hadrons one mother, with the code 0 and the status 0.
        is_jetscape = self._count_in_event((self._codes == 0) & (status == 0)) > 0
        is_bulk = self._loose_ends & (is_jetscape | np.isin(status, (_SAMPLED, _RESCATTERED)))
        has_afterburner = self._count_in_event(is_bulk & (status == _RESCATTERED)) > 0
        return is_final | (is_bulk & ~(has_afterburner & (status == _SAMPLED)))

    @cached_property
    def is_primary(self) -> Array:
        return pdg.primaries(self._codes, self.is_final, self._status == 2, self._links.mothers)

    def left_out(self, record: str) -> dict[str, Array]:
        """Mask the particles that an `input.record` leaves out, by the reason in the account."""
        if record == "all":
            return {}
        is_kept = self.is_primary if record == "primary" else self.is_final
        is_doubtful = self._loose_ends & ~self.is_final
        reason = left_out.NOT_PRIMARY if record == "primary" else left_out.NOT_FINAL
        return {reason: ~is_kept & ~is_doubtful, left_out.LOOSE_ENDS: is_doubtful}
