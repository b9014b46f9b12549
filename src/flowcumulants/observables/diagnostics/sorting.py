"""Events that are sorted by q() of the very particles that then measure them."""

import numpy as np

from ...backends.power_sums import PowerSums
from ...errors import listing
from ...expressions.parse import flow_vectors_in
from ...notes import Notes, warning
from ...selection.sets import REFERENCE
from ...sums.contents import Part
from ..correlators import Correlator
from ..framework.base import Blocks, Observable, Setup
from ..planes import Projection

OVERLAP = warning(
    "sorted by itself",
    "The events are sorted by q({sorter}, n), but {sorter} overlaps sets that measure them: {shares}. Their "
    "statistical fluctuations are then selected as if they were flow, which moves v² by about 1/M times the share. "
    'Sort by particles that are used for nothing else: cut them from the reference, and give {sorter} within = "all".',
)

_NEGLIGIBLE_SHARE = 0.005


class Sorting(Observable):
    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        texts = self.config.events.expressions().values()
        sorters = {name for text in texts for name, _ in flow_vectors_in(text)}
        measuring = {REFERENCE, *self.config.differential}
        measuring |= {place.particles for leaf in setup.leaves(Correlator) for place in leaf.places}
        measuring |= {
            name
            for leaf in setup.leaves(Projection)
            for name in (leaf.place.particles, *leaf.plane.sets)
        }
        self._sorters, self._measuring = (
            sorted(names & set(self.sets.named)) for names in (sorters, measuring)
        )

    def fill(self, power_sums: PowerSums, blocks: Blocks) -> None:
        selected = blocks.selected
        for sorter in self._sorters:
            for name in self._measuring:
                particles, inside = selected.particles(name), selected.membership(sorter, name)
                shared = (
                    particles.size * inside
                    if isinstance(inside, bool)
                    else np.sum(particles.take(inside))
                )
                selected.tally["sorted by", sorter, name, "shared"] += int(shared)
                selected.tally["sorted by", sorter, name, "all"] += particles.size

    def review(self, part: Part, notes: Notes) -> None:
        for sorter in self._sorters:
            counts = part.counts_under("sorted by", sorter)
            shares = [
                f"{counts[name, 'shared'] / counts[name, 'all']:.0%} of {name}"
                for name in self._measuring
                if counts.get((name, "shared"), 0)
                > _NEGLIGIBLE_SHARE * counts.get((name, "all"), 0)
            ]
            if shares:
                notes.add(OVERLAP(sorter=sorter, shares=listing(shares)), sorter, np.inf)
