"""Saying what was measured, where a config does not mean what it may seem to."""

import re

from ...expressions.parse import names_in
from ...notes import Notes, remark, warning
from ...results.measurement import Key
from ...selection.selected import PAST_THE_MAIN_CUT
from ...sums.contents import Part
from ..framework.base import Observable
from ..framework.findings import PairFlow
from ..framework.sample import Sample

SECOND_LIST = warning(
    "second list without the cut",
    "{key}.particles reads the main list's branches, but particles.cut does not apply to it: {count} of its "
    '{selected} particles ({share:.2g}%) fail "{dropped}". Repeat that as its cut. If it is there only to give a '
    "mass, drop it and set {key}.mass, which keeps the main list's cut and corrections.",
)
GAP_IN_RAPIDITY = remark(
    "gap in rapidity",
    "The gap is in the rapidity y, not in η. For a gap in η, as most papers have it, {advice}",
)
GAP_IN_ETA = remark("gap in eta", "The gap is in the pseudorapidity η, not in the rapidity y.")
GAP_OF_MAIN_LIST = remark(
    "gap of the main list",
    "The mass of {name} changes its y in cuts and bins. Its side of the gap is still by the main list's y.",
)
WITHIN_NONFLOW = remark(
    "within nonflow",
    "V_{harmonic}{{2}}² = {square:.2g} is at or below its nonflow scale, ⟨w²⟩/M = {scale:.2g}, and there is no "
    "gap. Decays and jets can give that much with no flow at all. To tell, compare with V_{harmonic}{{4}}, or set "
    'reference.gap, with method = "qcumulant".',
)

_ETA = re.compile(r"(?<![bz])(?<!th)eta", re.IGNORECASE)  # but not beta, zeta or theta


class Meaning(Observable):
    needs = (PairFlow,)  # it reads the rows of V{2}², which are made with that

    def review(self, part: Part, notes: Notes) -> None:
        for (name, dropped), count in part.counts_under(PAST_THE_MAIN_CUT).items():
            if count:
                each = self.sets.named[name]
                selected = part.tally[(*each.account, "selected")]
                share = 100 * count / selected
                notes.add(
                    SECOND_LIST(
                        key=each.key, count=count, selected=selected, share=share, dropped=dropped
                    ),
                    name,
                )
        if self.config.reference.gap is not None:
            self._review_gap(notes)

    def _review_gap(self, notes: Notes) -> None:
        reference = self.config.reference
        keys = self.config.particles
        if keys is None:
            return
        with_mass = [name for name, each in self.config.differential.items() if each.mass]
        if reference.gap_in == "eta" or keys.y_is_eta:
            if with_mass or not keys.y_is_eta:
                notes.add(GAP_IN_ETA())
            return
        cut_names = (name for cut in (keys.cut, reference.cut) if cut for name in names_in(cut))
        if keys.has("eta"):
            notes.add(GAP_IN_RAPIDITY(advice='set reference.gap_in = "eta".'))
        elif any(map(_ETA.search, cut_names)):
            notes.add(
                GAP_IN_RAPIDITY(
                    advice='add eta to the particles\' keys, and set reference.gap_in = "eta".'
                )
            )
        for name in with_mass:
            notes.add(GAP_OF_MAIN_LIST(name=name), name)

    def finish(self, sample: Sample, review: None) -> None:
        if self.config.reference.gap is not None:
            return
        for n in self.config.reference.harmonics:
            cumulant = sample.measurements.get(Key("c", False, n, n, 2))
            power = sample.measurements.get(Key("V_power", self.config.acceptance.correct, n, n, 2))
            if cumulant and power:
                scale = cumulant.columns["nonflow_scale"][sample.event_class, 0]
                square = power.columns["value"][sample.event_class, 0]
                error = power.columns["error"][sample.event_class, 0]
                # Pure pairs give just the scale, so a value within its errors of the scale is at it.
                if 0 < square <= scale + 2 * error:
                    sample.notes.add(
                        WITHIN_NONFLOW(harmonic=n, square=square, scale=scale), n, square / error
                    )
