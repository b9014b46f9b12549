"""Events that are sorted by q() of the very particles that then measure them."""

import numpy as np

from ...backends.power_sums import PowerSums
from ...errors import listing
from ...expressions.parse import flow_vectors_in
from ...notes import Notes, warning
from ...selection.selected import Selected
from ...selection.sets import REFERENCE
from ...sums.contents import Part
from ..correlators import Correlator
from ..framework.base import Blocks, Observable, Setup
from ..planes import Projection

OVERLAP = warning(
    "sorted by itself",
    "The events are sorted by q({sorter}, n), but {sorter} overlaps sets that measure them: "
    "{shares}. Their statistical fluctuations are then selected as if they were flow, which moves "
    "v² by about 1/M times the share. Sort by particles that are used for nothing else: cut them "
    'from the reference, and give {sorter} within = "all".',
)

_NEGLIGIBLE_SHARE = 0.005  # of a measuring set's particles


def _sorting_sets(setup: Setup) -> set[str]:
    """Name the sets whose q() appears under [events]."""
    names: set[str] = set()
    for text in setup.config.events.expressions().values():
        names.update(name for name, _ in flow_vectors_in(text))
    return names


def _measuring_sets(setup: Setup) -> set[str]:
    """Name the sets that some result is made of."""
    names = {REFERENCE, *setup.config.differential}
    for table in setup.config.pairs.values():
        names.update((table.trigger, table.partner))
    for correlator in setup.leaves(Correlator):
        names.update(term.particles for term in correlator.members)
    for projection in setup.leaves(Projection):
        names.add(projection.member.particles)
        names.update(projection.plane.sets)
    return names


def _count_shared(sorter: str, name: str, selected: Selected) -> int:
    """Count the particles of the set `name` that are also in the set `sorter`."""
    particles = selected.particles(name)
    inside = selected.membership(sorter, name)
    if isinstance(inside, bool):
        return particles.size if inside else 0
    return int(np.sum(particles.take(inside)))


class Sorting(Observable):
    """Counts the particles that both sort the events and measure them, and warns of those."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        with_particles = set(self.sets.named)  # which stored vectors are not
        self._sorters = sorted(_sorting_sets(setup) & with_particles)
        self._measuring = sorted(_measuring_sets(setup) & with_particles)

    def fill(self, power_sums: PowerSums, blocks: Blocks) -> None:
        selected = blocks.selected
        for sorter in self._sorters:
            for name in self._measuring:
                path = ("sorted by", sorter, name)
                selected.tally[(*path, "shared")] += _count_shared(sorter, name, selected)
                selected.tally[(*path, "all")] += selected.particles(name).size

    def review(self, part: Part, notes: Notes) -> None:
        """Warn of each sorting set, with the share that it has in each measuring one."""
        for sorter in self._sorters:
            counts = part.counts_under("sorted by", sorter)
            shares = []
            for name in self._measuring:
                shared = counts.get((name, "shared"), 0)
                total = counts.get((name, "all"), 0)
                if shared > _NEGLIGIBLE_SHARE * total:
                    shares.append(f"{shared / total:.0%} of {name}")
            if shares:
                notes.add(OVERLAP(sorter=sorter, shares=listing(shares)), sorter, np.inf)
