"""Placeholders such as -999 in what only formulas read: stored vectors, and particles' values."""

import json

from ...backends.power_sums import PowerSums
from ...errors import listing
from ...notes import Notes, warning
from ...selection.placeholders import as_typed
from ...sums.contents import Part
from ..framework.base import Blocks, Observable, Setup
from ..framework.syntax import Member, has_vectors
from .uses import users_of_vectors, values_in_formulas

IN_VECTOR = warning(
    "placeholder in a vector",
    "The stored vector {vector} is made from what looks like a placeholder for a missing value: "
    "{found}, of the {events:,} used. That affects {users}. A vector of zero counts as missing, "
    "so to drop it in those events alone, set subevents.{name}.vectors.{harmonic} = {mended}.",
)

_TALLY_PATH = "placeholder in a vector"


def _condition(term: str, value: str) -> str:
    """Write the expression that is true where a term has a placeholder's value."""
    if "." not in value:
        return f"{term} == {value}"
    # A value with decimals is not the same number in single precision.
    return f"abs({term} - {value}) < 0.01".replace("- -", "+ ")


class PlaceholdersInFormulas(Observable):
    """Counts such placeholders, and warns of those in vectors. `EventCounts` warns of the rest."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._values = values_in_formulas(setup)
        self._users_of_stored: dict[Member, list[str]] = {}
        for vector, users in users_of_vectors(setup).items():
            if has_vectors(self.config, vector.particles):
                self._users_of_stored[vector] = users

    def fill(self, power_sums: PowerSums, blocks: Blocks) -> None:
        """Tally the placeholders of one batch."""
        selected = blocks.selected
        for name, texts in self._values.items():
            selected.count_placeholders(name, texts)
        for vector in self._users_of_stored:
            counts = selected.placeholders_in_vector(vector.particles, vector.harmonic)
            for (term, value), count in counts.items():
                selected.tally[_TALLY_PATH, str(vector), term, as_typed(value)] += count

    def review(self, part: Part, notes: Notes) -> None:
        """Warn of each stored vector that has placeholders, with a config line that drops them."""
        for vector, users in self._users_of_stored.items():
            findings = []
            conditions = []
            for (term, value), count in part.counts_under(_TALLY_PATH, str(vector)).items():
                if count:
                    findings.append(f"{term} is {value} in {count:,} events")
                    conditions.append(_condition(term, value))
            if not findings:
                continue
            note = IN_VECTOR(
                vector=str(vector),
                found=listing(findings),
                events=part.tally["events", "used"],
                users=listing(users),
                name=vector.particles,
                harmonic=vector.harmonic,
                mended=self._mended(vector, conditions),
            )
            notes.add(note, vector)

    def _mended(self, vector: Member, conditions: list[str]) -> str:
        """Write the vector's two expressions as a TOML list, zero where any condition holds."""
        is_missing = " || ".join(conditions)
        texts = self.config.subevents[vector.particles].vectors[str(vector.harmonic)]
        mended = [f"where({is_missing}, 0, {text})" for text in texts]
        return json.dumps(mended, ensure_ascii=False)
