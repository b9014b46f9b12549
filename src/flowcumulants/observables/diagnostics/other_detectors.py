"""The tests of drift.py for all that is not the reference's own flow vector.

That is each sub-event, stored vector and selection in another list, and the reference in further
harmonics. If their mean flow vectors move with the run or the vertex, the part that two have in
common is taken for flow. So the size is an upper bound: that for a partner that moves alike.
"""

import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ...backends.backend import Slots
from ...backends.power_sums import PowerSums
from ...core.hints import Array
from ...errors import listing
from ...notes import warning
from ...plan.arithmetic import Value
from ...plan.plan import Plan
from ...selection.sets import MAIN_LIST, REFERENCE
from ...sums.blocks import Sheet, describe
from ...sums.contents import Part
from ..correlators.sums import StoredVector
from ..framework.base import Blocks, Setup
from ..framework.sample import Sample
from ..framework.syntax import Place, has_vectors
from . import drift
from .uses import places_of, users_of_vectors

MOVING_VECTOR = warning(
    "changing detector",
    "The mean flow vector of {vectors} changes {how}, which makes up to {share:.1%} of its variance. That is not "
    "corrected. It lowers a plane's resolution, and where two detectors change alike it looks like flow: their "
    "correlation can shift by {size:.1f} times its error. That affects {users}. {remedy}",
)

_BY_LABEL = "other detectors/by "
_NEIGHBOURS = "other detectors/neighbours"


class Movement(NamedTuple):
    shares: Array  # of each vector's variance; 0 where that is not significant
    how: str
    remedy: Callable[[float], str]  # from the bias in units of the error


def _is_watched(place: Place, setup: Setup) -> bool:
    """A selection of the main list has to move with a partner to matter, and that is watched, unless it is itself."""
    name = place.particles
    if name == REFERENCE:
        return place.harmonic not in setup.config.reference.harmonics
    if name not in setup.config.differential or setup.sets.named[name].particle_list != MAIN_LIST:
        return True
    leaves = (places_of(node) for formula in setup.formulas.values() for node in formula.walk())
    return any(
        sum(each.particles in setup.config.differential for each in places) > 1 for places in leaves
    )


def _sum_and_vector(place: Place, setup: Setup, plan: Plan) -> list[Value]:
    """C = Σc and Q = Σ c w e^{inφ}. A stored vector counts as one particle."""
    if has_vectors(setup.config, place.particles):
        inputs = (
            StoredVector(place.particles, place.harmonic, only_presence)
            for only_presence in (True, False)
        )
        return [plan.input(each, real=each.only_presence) for each in inputs]
    each = setup.sets.named[place.particles]
    c = each.correction_factors
    vector = plan.power_sum([each.name], c + each.weight_factors(each.weight), place.harmonic)
    return [plan.power_sum([each.name], c), vector]


class OtherDetectors:
    def __init__(self, setup: Setup, plan: Plan) -> None:
        users = {} if setup.config.events.rotate else users_of_vectors(setup)
        self._users = {place: names for place, names in users.items() if _is_watched(place, setup)}
        self._axis = "vector", [f"{place.particles}({place.harmonic})" for place in self._users]
        self._request = plan.request([_sum_and_vector(place, setup, plan) for place in self._users])

    def fill(self, watched: list[drift.Watched], power_sums: PowerSums, blocks: Blocks) -> None:
        if not self._users:
            return
        sums = power_sums.each(self._request)  # (event, vector, (C, Q))
        totals = sums[:, :, 0].real
        vectors = sums[:, :, 1]
        for name, sheet in drift.sheets_by_label(
            watched, totals, vectors, self._axis, power_sums, blocks.selected
        ):
            blocks.add_sheet(_BY_LABEL + name, sheet)
        self._fill_neighbours(totals, vectors, power_sums, blocks)

    def _fill_neighbours(
        self, totals: Array, vectors: Array, power_sums: PowerSums, blocks: Blocks
    ) -> None:
        keys = ("centrality", "shape", "run", "vertex", "narrow")
        slots = blocks.selected.slots(keys)
        first, second = drift.neighbours(np.arange(len(totals)), slots, blocks.selected)
        if len(first):
            exists = (totals[first] > 0) & (totals[second] > 0)  # (pair, vector)
            means = vectors / np.where(totals > 0, totals, 1)
            values = drift.pair_values(means[first], means[second]) * exists[..., None]
            sums = power_sums.add_up(
                values, Slots(slots.keys, slots.of_event[first], np.ones(len(first)))
            )
            block = describe("pairs", sums, [self._axis, ("sum of", drift.PAIR_SUMS)])
            blocks.add_sheet(_NEIGHBOURS, Sheet.of(keys, slots.keys, {block: sums}))

    def review(self, part: Part) -> list[Movement]:
        if not self._users:
            return []
        found = list(_between_labels(part, self._axis[1]))
        if sheet := part.sheets.get(_NEIGHBOURS):
            sums = _of_vectors(sheet, "pairs", self._axis[1])[1]
            count, vector, _, _, squares = sums.sum(axis=0).T
            variance = (squares / count).real - np.abs(vector / count) ** 2
            excess = np.hstack([drift.between_neighbours(each) for each in _each_vector(sums)])
            shares = np.nan_to_num(excess / variance)
            is_explained = sum((each.shares for each in found), np.zeros(len(shares))) > shares / 2
            found.append(
                Movement(
                    shares * ~is_explained, drift.AS_NEIGHBOURS_SHOW, drift.remedy_for_neighbours
                )
            )
        return found

    def warn(self, sample: Sample, movements: list[Movement]) -> None:
        for shares, how, remedy in movements:
            # With unit variances, the mean of Re q q'* over N events has the error 1/√(2N).
            sizes = shares * np.sqrt(2 * sample.effective_events)
            concerned = np.flatnonzero(sizes >= 1)
            if len(concerned):
                users = list(self._users.values())
                note = MOVING_VECTOR(
                    vectors=listing(self._axis[1][index] for index in concerned),
                    how=how,
                    share=shares.max(),
                    size=sizes.max(),
                    users=listing(
                        dict.fromkeys(name for index in concerned for name in users[index]), 30
                    ),
                    remedy=remedy(sizes.max()),
                )
                sample.notes.add(note, how, sizes.max())


def _each_vector(sums: Array) -> list[Array]:
    """From (row, vector, sum), an array (row, 1, sum) for each. They need not have events in the same rows."""
    return np.split(sums, sums.shape[1], axis=1)


def _of_vectors(sheet: Sheet, name: str, vectors: list[str]) -> tuple[Array, Array]:
    """The labels (row, key), and the sums (row, vector, sum). The sums may have other vectors."""
    labels, sums = sheet.column(name)
    filled = sheet.block(name).axes[0].labels
    chosen = np.zeros((len(sums), len(vectors), sums.shape[2]), sums.dtype)
    for index, vector in enumerate(vectors):
        if vector in filled:
            chosen[:, index] = sums[:, filled.index(vector)]
    return labels, chosen


def _between_labels(part: Part, vectors: list[str]) -> Iterator[Movement]:
    for name, sheet in part.sheets.items():
        if match := re.match(f"{_BY_LABEL}([^/]+)/", name):
            text = sheet.blocks[0].name
            labels, sums = _of_vectors(sheet, text, vectors)
            norm, vector, norm_squares, products, squares = sums.sum(axis=0).T
            mean = vector / norm
            variance = (squares - 2 * products * mean.conj()).real / norm_squares.real + np.abs(
                mean
            ) ** 2
            excess = np.hstack([drift.between_labels(labels, each) for each in _each_vector(sums)])
            remedy = partial(drift.remedy_for_label, match[1], text, labels[:, 2])
            yield Movement(np.nan_to_num(excess / variance), f"with {text}", remedy)
