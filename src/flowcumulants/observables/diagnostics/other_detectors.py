"""The tests of `drift.py`, for every flow vector other than the reference's own.

That is each sub-event, stored vector and selection in another list, and the reference in further
harmonics. If their mean flow vectors move with the run or the vertex, the part that two have in
common is taken for flow. So the size is an upper bound: that for a partner that moves alike.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ...backends.power_sums import PowerSums
from ...core.hints import Array
from ...errors import listing
from ...notes import warning
from ...plan.arithmetic import Value
from ...plan.plan import Plan
from ...selection.sets import MAIN_LIST, REFERENCE
from ...sums.blocks import Sheet, describe
from ...sums.contents import Part
from ..correlators.between_cells import is_flattened, needs_cells
from ..correlators.sums import StoredVector
from ..framework.base import Blocks, Setup
from ..framework.sample import Sample
from ..framework.syntax import Member, has_vectors
from . import drift, watching
from .uses import members_of, users_of_vectors
from .watching import Watched

MOVING_VECTOR = warning(
    "changing detector",
    "The mean flow vector of {vectors} changes {how}, which makes up to {share:.1%} of its "
    "variance. That is not corrected. It lowers a plane's resolution, and where two detectors "
    "change alike it looks like flow: their correlation can shift by {size:.1f} times its error. "
    "That affects {users}. {remedy}",
)

_BY_LABEL = "other detectors/by "
_NEIGHBOURS = "other detectors/neighbours"


class Movement(NamedTuple):
    """What one test has found about the mean flow vectors.

    Attributes:
        shares: The part of each vector's variance that is due to the movement, as (vector,). It
            is 0 where that is not significant.
        how: What they move with, for the warning.
        remedy: Gives the advice, from the bias in units of the error.
    """

    shares: Array
    how: str
    remedy: Callable[[float], str]


def _correlates_selections(setup: Setup) -> bool:
    """Tell whether some formula correlates particles of interest with each other."""
    selections = setup.config.differential
    for formula in setup.formulas.values():
        for node in formula.walk():
            if sum(term.particles in selections for term in members_of(node)) > 1:
                return True
    return False


def _is_watched(vector: Member, setup: Setup) -> bool:
    """Tell whether a flow vector needs a test here.

    A selection of the main list matters only if its partner moves too. That partner is watched
    already, unless it is a selection as well.
    """
    name = vector.particles
    if name == REFERENCE:
        return vector.harmonic not in setup.config.reference.harmonics
    is_selection = name in setup.config.differential
    if is_selection and setup.sets.named[name].particle_list == MAIN_LIST:
        return _correlates_selections(setup)
    return True


def _total_and_vector(vector: Member, setup: Setup, plan: Plan) -> list[Value]:
    """Ask for C = Σc and Q = Σ c w e^{inφ}. A stored vector counts as one particle."""
    name = vector.particles
    if has_vectors(setup.config, name):
        presence = StoredVector(name, vector.harmonic, True)
        stored = StoredVector(name, vector.harmonic, False)
        return [plan.input(presence, real=True), plan.input(stored, real=False)]
    members = setup.sets.named[name]
    c = members.correction_factors
    w = members.weight_factors(members.weight)
    flow_vector = plan.power_sum([members.name], c + w, vector.harmonic)
    return [plan.power_sum([members.name], c), flow_vector]


class OtherDetectors:
    """The sums of these tests, and their warning."""

    def __init__(self, setup: Setup, plan: Plan) -> None:
        users = {} if setup.config.events.rotate else users_of_vectors(setup)
        vectors = [vector for vector in users if _is_watched(vector, setup)]
        self._names = [f"{vector.particles}({vector.harmonic})" for vector in vectors]
        self._users = [users[vector] for vector in vectors]
        # The others keep their sums by run and vertex bin, or have a calibration in each.
        are_flattened = [is_flattened(vector.particles, setup) for vector in vectors]
        self._are_pooled = np.array(are_flattened, bool) & (not needs_cells(setup))
        self._request = plan.request([_total_and_vector(vector, setup, plan) for vector in vectors])

    def fill(self, watched: list[Watched], power_sums: PowerSums, blocks: Blocks) -> None:
        """Fill the sums by label, and those of neighbouring events."""
        if not self._names:
            return
        sums = power_sums.each(self._request)  # (event, vector, 2)
        totals = sums[:, :, 0].real
        vectors = sums[:, :, 1]
        axis = ("vector", self._names)
        drift.fill_by_label(_BY_LABEL, watched, totals, vectors, axis, power_sums, blocks)
        self._fill_neighbours(totals, vectors, power_sums, blocks)

    def _fill_neighbours(
        self, totals: Array, vectors: Array, power_sums: PowerSums, blocks: Blocks
    ) -> None:
        """Add up the `drift.PAIR_SUMS`, from C and Q as (event, vector)."""
        keys = ("centrality", "shape", "run", "vertex", "narrow")
        slots = blocks.selected.slots(keys)
        first, second = drift.neighbours(np.arange(len(totals)), slots, blocks.selected)
        if not len(first):
            return
        exists = totals > 0
        q = vectors / np.where(exists, totals, 1)
        both_exist = exists[first] & exists[second]
        values = drift.pair_values(q[first], q[second]) * both_exist[..., None]
        sums = power_sums.add_up(values, drift.slots_of_pairs(slots, first))
        block = describe("pairs", sums, [("vector", self._names), ("sum of", drift.PAIR_SUMS)])
        blocks.add_sheet(_NEIGHBOURS, Sheet.of(keys, slots.keys, {block: sums}))

    def review(self, part: Part) -> list[Movement]:
        """Run both tests. That of neighbours counts where the branches explain less than half."""
        if not self._names:
            return []
        found = []
        for role, branch, sheet in watching.filled_sheets(part, _BY_LABEL):
            labels, sums = _sums_of(self._names, sheet, branch)
            remedy = partial(watching.remedy, role, branch, labels[:, 2])
            shares = _shares_between_labels(labels, sums)
            if role == watching.POOLED:
                shares = shares * self._are_pooled
            found.append(Movement(shares, f"with {branch}", remedy))
        if pairs := part.sheets.get(_NEIGHBOURS):
            _, sums = _sums_of(self._names, pairs, "pairs")
            shares = _shares_between_neighbours(sums)
            explained = sum(movement.shares for movement in found)
            shares = np.where(explained > shares / 2, 0.0, shares)
            found.append(Movement(shares, drift.AS_NEIGHBOURS_SHOW, drift.remedy_for_neighbours))
        return found

    def warn(self, sample: Sample, movements: list[Movement]) -> None:
        """Warn of each movement that can shift a correlation by its error in this class."""
        for shares, how, remedy in movements:
            # With unit variances, the mean of Re q q'* over N events has the error 1/√(2N).
            sizes = shares * np.sqrt(2 * sample.effective_events)
            concerned = np.flatnonzero(sizes >= 1)
            if not len(concerned):
                continue
            users = [name for index in concerned for name in self._users[index]]
            size = sizes.max()
            note = MOVING_VECTOR(
                vectors=listing(self._names[index] for index in concerned),
                how=how,
                share=shares.max(),
                size=size,
                users=listing(dict.fromkeys(users), 30),
                remedy=remedy(size),
            )
            sample.notes.add(note, how, size)


def _sums_of(names: list[str], sheet: Sheet, block: str) -> tuple[Array, Array]:
    """Give the labels (row, key), and the sums (row, vector, sum) of the vectors so named.

    Sums that were filled with another config may have other vectors. A missing one gets zeros.
    """
    labels, sums = sheet.column(block)
    filled = sheet.block(block).axes[0].labels
    chosen = np.zeros((len(sums), len(names), sums.shape[2]), sums.dtype)
    for index, name in enumerate(names):
        if name in filled:
            chosen[:, index] = sums[:, filled.index(name)]
    return labels, chosen


def _one_by_one(sums: Array) -> list[Array]:
    """Split (row, vector, sum) into (row, 1, sum), since vectors may have events in other rows."""
    return np.split(sums, sums.shape[1], axis=1)


def _shares_between_labels(labels: Array, sums: Array) -> Array:
    """Compute the share of each q's variance that lies between the labels, as (vector,)."""
    norm, vector, norm_squares, products, squares = sums.sum(axis=0).T
    mean = vector / norm
    variance = (squares - 2 * products * mean.conj()).real / norm_squares.real
    variance += np.abs(mean) ** 2
    excess = np.hstack([drift.between_labels(labels, own) for own in _one_by_one(sums)])
    return np.nan_to_num(excess / variance)


def _shares_between_neighbours(sums: Array) -> Array:
    """Compute the share of each q's variance that neighbours have in common, as (vector,)."""
    count, vector, _, _, squares = sums.sum(axis=0).T
    variance = (squares / count).real - np.abs(vector / count) ** 2
    excess = np.hstack([drift.between_neighbours(own) for own in _one_by_one(sums)])
    return np.nan_to_num(excess / variance)
