"""Placeholders such as -999 in what only formulas read: stored flow vectors, and the particles' values."""

import json

from ...backends.power_sums import PowerSums
from ...errors import listing
from ...notes import Notes, warning
from ...selection.placeholders import as_typed
from ...sums.contents import Part
from ..framework.base import Blocks, Observable, Setup
from ..framework.syntax import Place, has_vectors
from .uses import users_of_vectors, values_in_formulas

IN_VECTOR = warning(
    "placeholder in a vector",
    "The stored vector {vector} is made from what looks like a placeholder for a missing value: {found}, of the "
    "{events:,} used. That affects {users}. A vector of zero counts as missing, so to drop it in those events alone, "
    "set subevents.{name}.vectors.{harmonic} = {mended}.",
)

_PATH = "placeholder in a vector"


def _is_at(term: str, value: str) -> str:
    """A value with decimals is not the same number in single precision."""
    return (
        f"abs({term} - {value}) < 0.01".replace("- -", "+ ")
        if "." in value
        else f"{term} == {value}"
    )


class Placeholders(Observable):
    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._values = values_in_formulas(setup)
        used = users_of_vectors(setup)
        self._vectors = {
            place: users
            for place, users in used.items()
            if has_vectors(self.config, place.particles)
        }

    def fill(self, power_sums: PowerSums, blocks: Blocks) -> None:
        selected = blocks.selected
        for name, texts in self._values.items():
            selected.count_placeholders(name, texts)
        for place in self._vectors:
            for (term, value), count in selected.placeholders_in_vector(
                place.particles, place.harmonic
            ).items():
                selected.tally[_PATH, str(place), term, as_typed(value)] += count

    def review(self, part: Part, notes: Notes) -> None:
        for place, users in self._vectors.items():
            counts = {
                found: count
                for found, count in part.counts_under(_PATH, str(place)).items()
                if count
            }
            if counts:
                note = IN_VECTOR(
                    vector=str(place),
                    found=listing(
                        f"{term} is {value} in {count:,} events"
                        for (term, value), count in counts.items()
                    ),
                    events=part.tally["events", "used"],
                    users=listing(users),
                    name=place.particles,
                    harmonic=place.harmonic,
                    mended=self._without(place, [_is_at(*found) for found in counts]),
                )
                notes.add(note, place)

    def _without(self, place: Place, conditions: list[str]) -> str:
        """The vector's two expressions as they would be typed, made zero where any condition holds."""
        is_missing = " || ".join(conditions)
        texts = self.config.subevents[place.particles].vectors[str(place.harmonic)]
        return json.dumps([f"where({is_missing}, 0, {text})" for text in texts], ensure_ascii=False)
