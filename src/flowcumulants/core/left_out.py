"""The reasons for which a reader leaves particles out. The sums store them as they are written."""

HOLES = "holes, with a status below 0"
NOT_FINAL = "not in the final state"
NOT_PRIMARY = "not primary"
LOOSE_ENDS = (
    "no daughters, but a status that is not final. To take them, set input.record = "
    '"all", and cut on status'
)

ASKED_FOR = frozenset([NOT_FINAL, NOT_PRIMARY])
"""These follow from `input.record`, and need no warning."""
