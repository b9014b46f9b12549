"""Whether the acceptance in φ changes with pT or y.

Harmonic p leaks into n by a_{n-p}, where a_k = ⟨e^{ikφ}⟩. The correction takes the flow that leaks
to be the mean flow, which fails if the uneven part of the detector sees other particles than the
rest. For a flow in proportion to pT the true leak is by the a_k that are weighted with pT, and
that gives the size.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...config import Config, Flatten
from ...core.hints import Array
from ...expressions.parse import names_in
from ...math.grouping import add_rows, distinct_rows
from ...notes import Notes, warning
from ...selection.sets import REFERENCE, ParticleSets
from ...sums.contents import Part
from ...sums.maps import hit_maps, hits_per_weight
from ..framework.base import Declarations
from ..framework.findings import PairFlow
from ..framework.sample import Sample
from .alignment import fourier
from .events import FEW_EVENTS

UNFACTORISED = warning(
    "unfactorised",
    "The acceptance in φ changes with {axis} (a_k by {spread:.2f}, rms). If the flow does too, "
    'the correction can be off by a few percent. correction = "flatten" mends that.',
)
UNEVEN_IN_PT = warning(
    "uneven in pT",
    "The acceptance in φ changes with pT{even}. If the flow is in proportion to pT, that shifts "
    "V_{harmonic}{{2}} by about {shift:+.1%}, which is {size:.1f} times its error. {remedy}",
)
_FLATTEN = 'correction = "flatten" mends that.'
_CUT = (
    "Cut the range of φ of the widest holes away at every pT, so that the correction can undo them."
)

_BLOCK = "detector/spectrum"
_LARGE_SPREAD = 0.1  # the rms of a_k over pT or y
_CHI2_PER_BIN_BY_CHANCE = 5.0  # a generous limit; the mean is 1


class DependenceOnPt(NamedTuple):
    """Says that each class is still to be tested.

    Attributes:
        from_maps: Σ e^{ikφ} and Σ pT e^{ikφ} of all classes, as (run and vertex bin, 2, k). If it
            is None, each class has such sums of its own.
    """

    from_maps: Array | None


def _applies(config: Config) -> bool:
    return config.acceptance.correct and not config.events.rotate


def _names_without_azimuth(config: Config) -> set[str]:
    """List the names that say nothing of φ: those of other keys, and of the event's values."""
    names = {"pt", "y", "eta", "species", "charge", "mass", "multiplicity"}
    texts: list[str | None] = [*config.events.expressions().values()]
    if keys := config.particles:
        texts += [keys.pt, keys.y, keys.eta, keys.species, keys.charge]
    for text in texts:
        if text:
            names.update(names_in(text))
    return names


def _maps_show_it(config: Config) -> bool:
    """Tell whether the maps can serve this test.

    They count hits without their correction, which does no harm if that cannot depend on φ.
    """
    harmless = _names_without_azimuth(config)
    for factor in config.reference.correction:
        if isinstance(factor, Flatten):
            return False
        texts = [factor] if isinstance(factor, str) else factor.axes
        if not all(names_in(text) <= harmless for text in texts):
            return False
    return True


def declare(sets: ParticleSets, config: Config, declarations: Declarations) -> None:
    """Ask for Σ c e^{ikφ} and Σ c pT e^{ikφ}, where the maps cannot stand in for them."""
    has_pt = config.particles and config.particles.has("pt")
    if not _applies(config) or not has_pt or _maps_show_it(config):
        return
    c = sets.reference.correction_factors
    c_pt = (*c, sets.reference.value_factor("pt"))
    harmonics = range(2 * max(config.reference.harmonics) + 1)
    plain = [declarations.plan.power_sum([REFERENCE], c, k) for k in harmonics]
    with_pt = [declarations.plan.power_sum([REFERENCE], c_pt, k) for k in harmonics]
    declarations.total(_BLOCK, [("sum of", ["c", "c pT"]), "k"], [plain, with_pt])


def _large_spread(hits: Array, config: Config) -> float | None:
    """Compute the rms of the worst a_k over the bins of hits (pT or y, φ). None if it is small."""
    sums = fourier(hits[hits.sum(axis=1) > 0])
    counts = sums[:, :1].real
    highest = max(2, *config.reference.harmonics) + 1
    waves = sums[:, 1 : highest + 1]
    deviations = waves / counts - waves.sum(axis=0) / counts.sum()  # of a_k, as (bin, k)
    chi2 = (counts * np.abs(deviations) ** 2).sum(axis=0).max()
    by_chance = _CHI2_PER_BIN_BY_CHANCE * len(counts)
    if chi2 > by_chance + _LARGE_SPREAD**2 * counts.sum():
        return np.sqrt(chi2 / counts.sum())
    return None


def _sums_from_maps(maps: Iterable[Array], config: Config) -> Array:
    """Compute `DependenceOnPt.from_maps`, with each hit at the centre of its bin of pT."""
    axis = config.acceptance.pt
    steps = np.arange(axis.bins + 2) - 0.5  # with the underflow and the overflow
    centres = axis.start + steps * (axis.stop - axis.start) / axis.bins
    weights = [np.ones(len(centres)), np.abs(centres)]
    by_pt = fourier(np.array([hits.sum(axis=0) for hits in maps]))  # (map, pT, k)
    return np.einsum("wp,mpk->mwk", weights, by_pt)


def review(config: Config, part: Part, notes: Notes) -> DependenceOnPt | None:
    """Warn of a gross change that the maps show. The result is None if nothing is left to test."""
    if not _applies(config) or part.tally["events", "used"] < FEW_EVENTS:
        return None
    maps = hit_maps(part, REFERENCE, by=("run", "vertex")) if _maps_show_it(config) else {}
    if not maps:
        return DependenceOnPt(None)
    total = sum(maps.values(), np.zeros(())) * hits_per_weight(part)  # (y, pT, φ)
    has_warned = False
    for axis, hits in (("pT", total.sum(axis=0)), ("y", total.sum(axis=1))):
        if spread := _large_spread(hits, config):
            notes.add(UNFACTORISED(axis=axis, spread=spread))
            has_warned = True
    if has_warned:
        return None
    return DependenceOnPt(_sums_from_maps(maps.values(), config))


def _sums_of_class(sample: Sample) -> Array | None:
    """Give the sums that `declare` asked for, as (run and vertex bin, 2, k)."""
    rows = sample.rows["groups"]
    if not rows.sheet.has(_BLOCK):
        return None
    labels = np.column_stack([rows.labels["run"], rows.labels["vertex"]])
    cells, cell_of_row = distinct_rows(labels)
    return add_rows(rows.block(_BLOCK), cell_of_row, len(cells))


def _excess_power(sums: Array) -> Array:
    """Compute |a_k|² weighted with pT less the plain one, averaged over the cells, from k = 0."""
    is_filled = (sums[:, :, 0].real > 0).all(axis=1)
    sums = sums[is_filled]
    power = np.abs(sums / sums[:, :, :1]) ** 2
    counts = sums[:, 0, 0].real
    return counts @ (power[:, 1] - power[:, 0]) / counts.sum()


def _relative_shift(n: int, flows: dict[int, PairFlow], excess: Array) -> float:
    """Compute that of V_n²: each harmonic p leaks into it through a_{n-p} and a_{n+p}."""
    leak = 0.0
    for p, flow in flows.items():
        for k in (abs(n - p), n + p):
            if k < len(excess):
                leak += excess[k] * flow.unit_weight[0]
    return leak / flows[n].unit_weight[0]


def warn(sample: Sample, dependence: DependenceOnPt) -> None:
    """Warn if the leak that the correction misses shifts V{2} by its error in this class."""
    sums = dependence.from_maps
    if sums is None:
        sums = _sums_of_class(sample)
    if sums is None or not sample.events:
        return
    excess = _excess_power(sums)
    errors = sample.jackknife
    flows = {n: flow for n, flow in sample.pair_flow.items() if errors.sign(flow.corrected) > 0}
    is_flattened = any(isinstance(factor, Flatten) for factor in sample.config.reference.correction)
    for n, flow in flows.items():
        shift = _relative_shift(n, flows, excess)
        size = abs(shift) * flow.corrected[0] / errors.error(flow.corrected)
        if size >= 1:
            note = UNEVEN_IN_PT(
                even=", even after flattening" if is_flattened else "",
                harmonic=n,
                shift=shift / 2,  # that of V, from that of V²
                size=size,
                remedy=_CUT if is_flattened else _FLATTEN,
            )
            sample.notes.add(note, size=size)
