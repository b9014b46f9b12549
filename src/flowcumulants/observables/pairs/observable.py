"""The tables [pairs.NAME] as an observable."""

from functools import cached_property

import numpy as np

from ...backends.power_sums import PowerSums
from ...core.hints import Array
from ...math.pairs import yields
from ...notes import Notes, remark, warning
from ...sums.contents import Part
from ..framework.base import Blocks, Declarations, Observable
from ..framework.findings import Findings
from ..framework.sample import Sample
from ..framework.syntax import Evaluated
from .cells import PairSums
from .filling import PairFiller
from .functions import FUNCTIONS, HARMONIC, JET_YIELD, RIDGE_YIELD, PairTerm
from .harmonics import PairHarmonics
from .layout import PairLayout
from .maps import PairMaps
from .reporting import add_maps, add_projection

UNMIXED = warning(
    "pairs not mixed",
    "{share:.0%} of the pairs of pairs.{name} lie in runs and vertex bins with too few events to "
    "mix, and are corrected with the acceptance of the others. Group the runs, as by "
    'run = "floor(run / 100)", or use fewer vertex bins.',
)
GRAINY = warning(
    "grainy map of pairs",
    "The particles of pairs.{name} lie at discrete φ or η, which beat against the bins and against "
    "the grid of the mixed events. That moves its yields by up to {share:.0%}; pair_harmonic is "
    "free of it. Spread each hit evenly over its tower in the input, or take tracks as one side.",
)
WHOLE_BINS = remark(
    "pair range",
    "pairs.{name}.{key} ends inside a bin of deta. The yields take only the bins that lie wholly "
    "in it; the harmonics take the exact range.",
)
_MOST_UNMIXED = 0.1
_MOST_GRAININESS = 0.02  # holes and jets give less


class _Finishing:
    """One table in one class. The test of the class's width uses it a second time."""

    def __init__(self, sums: PairSums, event_class: int) -> None:
        self.sums = sums
        self.event_class = event_class

    @cached_property
    def harmonics(self) -> PairHarmonics:
        return PairHarmonics(self.sums, self.event_class)

    @cached_property
    def maps(self) -> PairMaps:
        return PairMaps(self.sums, self.event_class)

    def yields(self, kind: str) -> Array:
        """Give a yield per trigger, as (replica, bin). A further bin may follow the own ones."""
        if kind == JET_YIELD:
            return self.maps.jet_yield()
        if kind == RIDGE_YIELD:
            return yields.above_minimum(self.maps.long_range())
        if self.sums.layout.table.projection == "even":
            return self.maps.long_range().mean(axis=-1)
        per_trigger = self.harmonics.pairs(None)[:, 0] / self.harmonics.triggers[..., None]
        return per_trigger.reshape(len(per_trigger), -1) / (2 * np.pi)


def _flat(values: Array) -> Array:
    """Turn (replica, narrow class, trigger's bin, partner's bin) into one axis of bins."""
    return values.reshape(*values.shape[:2], -1)


def _harmonic(
    leaf: PairTerm, harmonics: PairHarmonics, sample: Sample, corrected: bool, apart: bool
) -> tuple[Array, Array]:
    """Give the mean and its summed weights, each as (replica, narrow class, bin)."""
    partition = sample.partition if apart else None
    x = harmonics.means(corrected, partition)[..., leaf.harmonic]
    if leaf.diagonal:
        diagonal = np.einsum("...ii->...i", x)
        spread = diagonal[..., None] if leaf.diagonal == "trigger" else diagonal[..., None, :]
        x = np.broadcast_to(spread, x.shape)
    return _flat(x), _flat(harmonics.pairs(partition))


def _yield(leaf: PairTerm, finishing: _Finishing) -> tuple[Array, Array]:
    """The same for a yield, which has no narrow classes."""
    layout = finishing.sums.layout
    triggers = np.repeat(finishing.harmonics.triggers, layout.partner.bins, axis=1)
    x = finishing.yields(leaf.kind)[:, : triggers.shape[1]]
    return x[:, None], triggers[:, None]


def _evaluate(
    leaf: PairTerm, finishing: _Finishing, sample: Sample, corrected: bool, apart: bool
) -> Evaluated:
    if leaf.kind == HARMONIC:
        x, weights = _harmonic(leaf, finishing.harmonics, sample, corrected, apart)
    else:
        x, weights = _yield(leaf, finishing)
    reasons = []
    if not finishing.harmonics.pairs(None)[0].all():
        reasons.append(f"no pair lies in the long_range of pairs.{leaf.table}")
    elif np.isnan(x[0]).any():
        reasons.append(f"the mixed events of pairs.{leaf.table} are too few, or miss some Δφ")
    trigger = finishing.sums.layout.trigger.name
    fitted = trigger if trigger in sample.components else None
    x = sample.extend(fitted, x, corrected, [(1.0, weights)])
    # Noise alone puts some yield above any minimum.
    established = sample.jackknife.sign(x) > 0 if leaf.kind == RIDGE_YIELD else True
    return Evaluated(x, established, tuple(reasons), sample.extend_weights(fitted, weights))


class PairCorrelations(Observable):
    functions = FUNCTIONS
    gives = (PairTerm,)

    def declare(self, declarations: Declarations) -> None:
        self._layouts = [PairLayout(self.sets, name) for name in self.config.pairs]
        declarations.further_bytes += sum(layout.least_bytes for layout in self._layouts)

    def fill(self, power_sums: PowerSums, blocks: Blocks) -> None:
        for layout in self._layouts:
            PairFiller(layout, blocks.selected, blocks.part).fill()

    def review(self, part: Part, notes: Notes) -> dict[str, _Finishing]:
        """Give what each table is finished with. It holds one class at a time."""
        with_jets = [leaf.table for leaf in self.setup.leaves(PairTerm) if leaf.kind == JET_YIELD]
        for name, table in self.config.pairs.items():
            for key in ["long_range", *["short_range"] * (name in with_jets)]:
                if table.deta and yields.cuts_a_bin(np.array(table.deta), *getattr(table, key)):
                    notes.add(WHOLE_BINS(name=name, key=key), (name, key))
        return {layout.name: _Finishing(PairSums(layout, part), 0) for layout in self._layouts}

    def finish(self, sample: Sample, review: dict[str, _Finishing]) -> Findings:
        for name, finishing in review.items():
            if finishing.event_class != sample.event_class:
                finishing = review[name] = _Finishing(finishing.sums, sample.event_class)
            layout = finishing.sums.layout
            if sample.is_trial:
                continue
            if layout.table.deta:
                add_maps(layout, finishing.maps, sample)
                add_projection(layout, finishing.maps, sample)
                share = finishing.maps.graininess(sample.jackknife)
                if share > _MOST_GRAININESS:
                    sample.notes.add(GRAINY(name=name, share=share), name, share)
            share = finishing.harmonics.unmixed_share
            if share > _MOST_UNMIXED and self.config.acceptance.correct:
                sample.notes.add(UNMIXED(share=share, name=name), name)

        def evaluate(leaf: PairTerm, corrected: bool, apart: bool) -> Evaluated:
            return _evaluate(leaf, review[leaf.table], sample, corrected, apart)

        return Findings({PairTerm: evaluate})
