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
    "{key}.particles reads the main list's branches, but particles.cut does not apply to it: "
    '{count} of its {selected} particles ({share:.2g}%) fail "{dropped}". Repeat that as its cut. '
    "If it is there only to give a mass, drop it and set {key}.mass, which keeps the main list's "
    "cut and corrections.",
)
GAP_IN_RAPIDITY = remark(
    "gap in rapidity",
    "The gap is in the rapidity y, not in η. For a gap in η, as most papers have it, {advice}",
)
GAP_IN_ETA = remark("gap in eta", "The gap is in the pseudorapidity η, not in the rapidity y.")
GAP_OF_MAIN_LIST = remark(
    "gap of the main list",
    "The mass of {name} changes its y in cuts and bins. Its side of the gap is still by the main "
    "list's y.",
)
WITHIN_NONFLOW = remark(
    "within nonflow",
    "V_{harmonic}{{2}}² = {square:.2g} is at or below its nonflow scale, ⟨w²⟩/M = {scale:.2g}, "
    "and there is no gap. Decays and jets can give that much with no flow at all. To tell, "
    'compare with V_{harmonic}{{4}}, or set reference.gap, with method = "qcumulant".',
)
_SET_GAP_IN_ETA = 'set reference.gap_in = "eta".'

_NAMED_LIKE_ETA = re.compile(r"(?<![bz])(?<!th)eta", re.IGNORECASE)  # but not beta, zeta or theta


def _mentions_eta(cut: str | None) -> bool:
    """Tell whether a cut uses a branch that seems to hold η."""
    if not cut:
        return False
    return any(_NAMED_LIKE_ETA.search(name) for name in names_in(cut))


class Meaning(Observable):
    """Gives the notes of this file. It has no sums of its own."""

    needs = (PairFlow,)  # it reads the rows of V{2}², which are made with that

    def review(self, part: Part, notes: Notes) -> None:
        self._review_second_lists(part, notes)
        if self.config.reference.gap is not None:
            self._review_gap(notes)

    def _review_second_lists(self, part: Part, notes: Notes) -> None:
        """Warn of sets that read the main list's branches anew, and so escape its cut."""
        for (name, dropped), count in part.counts_under(PAST_THE_MAIN_CUT).items():
            if not count:
                continue
            members = self.sets.named[name]
            selected = part.tally[(*members.account, "selected")]
            share = 100 * count / selected
            note = SECOND_LIST(
                key=members.key, count=count, selected=selected, share=share, dropped=dropped
            )
            notes.add(note, name)

    def _review_gap(self, notes: Notes) -> None:
        """Say whether the gap is in y or in η, where the config has both."""
        reference = self.config.reference
        keys = self.config.particles
        if keys is None:
            return
        selections = self.config.differential
        with_mass = [name for name in selections if selections[name].mass]
        if reference.gap_in == "eta" or keys.y_is_eta:
            has_true_rapidity = with_mass or not keys.y_is_eta
            if has_true_rapidity:
                notes.add(GAP_IN_ETA())
            return
        if keys.has("eta"):
            notes.add(GAP_IN_RAPIDITY(advice=_SET_GAP_IN_ETA))
        elif _mentions_eta(keys.cut) or _mentions_eta(reference.cut):
            advice = f"add eta to the particles' keys, and {_SET_GAP_IN_ETA}"
            notes.add(GAP_IN_RAPIDITY(advice=advice))
        for name in with_mass:
            notes.add(GAP_OF_MAIN_LIST(name=name), name)

    def finish(self, sample: Sample, review: None) -> None:
        if self.config.reference.gap is None:
            for n in self.config.reference.harmonics:
                self._compare_with_nonflow(n, sample)

    def _compare_with_nonflow(self, n: int, sample: Sample) -> None:
        """Remark on a V_n{2}² that pairs from decays or jets could give by themselves."""
        corrected = self.config.acceptance.correct
        cumulant = sample.measurements.get(Key("c", False, n, n, 2))
        power = sample.measurements.get(Key("V_power", corrected, n, n, 2))
        if not cumulant or not power:
            return
        scale = cumulant.columns["nonflow_scale"][sample.event_class, 0]
        square = power.columns["value"][sample.event_class, 0]
        error = power.columns["error"][sample.event_class, 0]
        # Pure pairs give just the scale, so a value within its errors of the scale is at it.
        if 0 < square <= scale + 2 * error:
            note = WITHIN_NONFLOW(harmonic=n, square=square, scale=scale)
            sample.notes.add(note, n, square / error)
