"""The names that a toy's expressions may use."""

import numpy as np

from ..core.columns import Column
from ..core.hints import Array
from ..errors import FlowError, suggest
from ..expressions.branches import blame
from ..expressions.evaluate import evaluate, real

MOST_PER_EVENT = 1_000_000  # particles or hits; more would exhaust the memory

Columns = dict[str, Array]
"""Columns of one length. For particles, "event" says whose they are."""


class Variables:
    """Arrays of one length, on which a toy's expressions are evaluated.

    For particles, `events` holds the values of their events, and `values["event"]` holds the
    index of each particle's event.
    """

    def __init__(self, values: dict[str, Array], events: dict[str, Array] | None = None) -> None:
        self.values = values
        self.events = events or {}
        self.length = len(next(iter(values.values())))

    def knows(self, name: str) -> bool:
        return name in self.values or name in self.events

    def column(self, name: str, quoted: bool) -> Column:
        """Look up a name for an expression."""
        if name in self.events:
            return Column(self.events[name][self.values["event"]])
        if name in self.values:
            return Column(self.values[name])
        known = [key for key in (*self.values, *self.events) if key != "event"]
        raise FlowError(
            f"a toy has no {name!r} here.{suggest(name, known)} It has {', '.join(known)}."
        )

    def reduced_flow_vector(self, name: str, harmonic: int) -> Column:
        raise FlowError("a toy has no q().")

    def as_list(self, column: Column) -> Column:
        return column

    def evaluate(self, key: str, text: str | float) -> Array:
        """Evaluate the setting `key`, which is a number or an expression, as (length,)."""
        with blame(key, str(text)):
            values = np.broadcast_to(real(evaluate(str(text), self).values), self.length)
            if not np.isfinite(values).all():
                raise FlowError("this is not finite for every particle.")
        return values

    def not_negative(self, key: str, text: str | float) -> Array:
        """Evaluate a setting that is a mean number or a width."""
        values = self.evaluate(key, text)
        if (values < 0).any():
            raise FlowError(f"toy: {key} must be 0 or more, but {text} reaches {values.min():g}.")
        return values

    def mean_count(self, key: str, text: str | float) -> Array:
        """Evaluate a setting that is a mean number in an event."""
        values = self.not_negative(key, text)
        if (values > MOST_PER_EVENT).any():
            raise FlowError(
                f"toy: {key} must be at most {MOST_PER_EVENT}, but {text} reaches {values.max():g}."
            )
        return values
