"""Whether the acceptance in φ changes with pT or y.

Harmonic p leaks into n by a_{n-p}. The correction takes the flow that leaks to be the mean flow,
which fails if the uneven part of the detector sees other particles than the rest. For a flow in
proportion to pT the true leak is by the a_k that are weighted with pT, and that gives the size.
"""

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
from ..framework.sample import Sample
from .alignment import fourier
from .events import FEW_EVENTS

UNFACTORISED = warning(
    "unfactorised",
    "The acceptance in φ changes with {axis} (a_k by {spread:.2f}, rms). If the flow does too, the correction can be "
    'off by a few percent. correction = "flatten" mends that.',
)
UNEVEN_IN_PT = warning(
    "uneven in pT",
    "The acceptance in φ changes with pT{even}. If the flow is in proportion to pT, that shifts V_{harmonic}{{2}} "
    "by about {shift:+.1%}, which is {size:.1f} times its error. {remedy}",
)
_FLATTEN = 'correction = "flatten" mends that.'
_CUT = (
    "Cut the range of φ of the widest holes away at every pT, so that the correction can undo them."
)

_BLOCK = "detector/spectrum"
_LARGE_SPREAD = 0.1  # of a_k over pT or y
_CERTAIN = 5.0


class Review(NamedTuple):
    is_needed: bool  # whether the classes are to be looked at
    sums: Array | None = (
        None  # from the maps, as the block has them: (run and vertex bin, (1, pT), k)
    )


def _highest(config: Config) -> int:
    return 2 * max(config.reference.harmonics)


def _applies(config: Config) -> bool:
    return config.acceptance.correct and not config.events.rotate


def _maps_show_it(config: Config) -> bool:
    """The maps count hits without their correction, which does no harm if that cannot depend on φ."""
    particles, harmless = (
        config.particles,
        {"pt", "y", "eta", "species", "charge", "mass", "multiplicity"},
    )
    texts = (
        [particles.pt, particles.y, particles.eta, particles.species, particles.charge]
        if particles
        else []
    )
    harmless.update(
        *(names_in(text) for text in [*texts, *config.events.expressions().values()] if text)
    )
    return all(
        not isinstance(factor, Flatten) and names_in(text) <= harmless
        for factor in config.reference.correction
        for text in getattr(factor, "axes", [factor])
    )


def declare(sets: ParticleSets, config: Config, declarations: Declarations) -> None:
    if (
        _applies(config)
        and config.particles
        and config.particles.has("pt")
        and not _maps_show_it(config)
    ):
        c, harmonics = sets.reference.correction_factors, range(_highest(config) + 1)
        products = (c, (*c, sets.reference.value_factor("pt")))
        values = [
            [declarations.plan.power_sum([REFERENCE], factors, k) for k in harmonics]
            for factors in products
        ]
        declarations.total(_BLOCK, [("sum of", ["c", "c pT"]), "k"], values)


def review(config: Config, part: Part, notes: Notes) -> Review:
    if not _applies(config) or part.tally["events", "used"] < FEW_EVENTS:
        return Review(False)
    maps = hit_maps(part, REFERENCE, by=("run", "vertex")) if _maps_show_it(config) else {}
    if not maps:
        return Review(True)
    total, is_needed = sum(maps.values(), np.zeros(())) * hits_per_weight(part), True
    for axis, slices in (("pT", total.sum(axis=0)), ("y", total.sum(axis=1))):
        sums = fourier(slices[slices.sum(axis=1) > 0])
        sizes, a = sums[:, :1].real, sums[:, 1 : max(2, *config.reference.harmonics) + 2]
        scatter = (sizes * np.abs(a / sizes - a.sum(axis=0) / sizes.sum()) ** 2).sum(axis=0).max()
        if scatter > _CERTAIN * len(sizes) + _LARGE_SPREAD**2 * sizes.sum():
            notes.add(UNFACTORISED(axis=axis, spread=np.sqrt(scatter / sizes.sum())))
            is_needed = False
    bins = config.acceptance.pt
    centres = bins.start + (np.arange(bins.bins + 2) - 0.5) * (bins.stop - bins.start) / bins.bins
    by_pt = fourier(np.array([hits.sum(axis=0) for hits in maps.values()]))  # (map, pT, k)
    return Review(
        is_needed, np.einsum("wp,mpk->mwk", [np.ones(len(centres)), np.abs(centres)], by_pt)
    )


def _sums_of(sample: Sample) -> Array | None:
    rows = sample.rows["groups"]
    if not rows.sheet.has(_BLOCK):
        return None
    groups, places = distinct_rows(np.column_stack([rows.labels["run"], rows.labels["vertex"]]))
    return add_rows(rows.block(_BLOCK), places, len(groups))


def warn(sample: Sample, found: Review) -> None:
    sums = _sums_of(sample) if found.sums is None else found.sums
    if not found.is_needed or sums is None or not sample.events:
        return
    sums = sums[(sums[:, :, 0].real > 0).all(axis=1)]
    squares, sizes = np.abs(sums / sums[:, :, :1]) ** 2, sums[:, 0, 0].real
    excess = sizes @ (squares[:, 1] - squares[:, 0]) / sizes.sum()  # of |a_k|², from k = 0
    errors = sample.jackknife
    flows = {n: flow for n, flow in sample.pair_flow.items() if errors.sign(flow.corrected) > 0}
    is_flattened = any(isinstance(factor, Flatten) for factor in sample.config.reference.correction)
    for n, flow in flows.items():
        leaks = (
            (k, other.unit_weight[0]) for p, other in flows.items() for k in (abs(n - p), n + p)
        )
        shift = (
            sum(excess[k] * square for k, square in leaks if k < len(excess)) / flow.unit_weight[0]
        )
        if (size := abs(shift) * flow.corrected[0] / errors.error(flow.corrected)) >= 1:
            even, remedy = (", even after flattening", _CUT) if is_flattened else ("", _FLATTEN)
            sample.notes.add(
                UNEVEN_IN_PT(even=even, harmonic=n, shift=shift / 2, size=size, remedy=remedy),
                size=size,
            )
