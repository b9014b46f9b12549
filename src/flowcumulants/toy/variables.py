"""The names that a toy's expressions may use."""

import numpy as np

from ..columns import Column
from ..errors import FlowError, suggest
from ..expressions.branches import blame
from ..expressions.evaluate import evaluate, real
from ..hints import Array


class Variables:
    """Arrays of one length."""

    def __init__(self, values: dict[str, Array]) -> None:
        self.values = values

    def knows(self, name: str) -> bool:
        return name in self.values

    def column(self, name: str, quoted: bool) -> Column:
        if name not in self.values:
            raise FlowError(f"a toy has no {name!r} here.{suggest(name, self.values)} It has {', '.join(self.values)}.")
        return Column(self.values[name])

    def reduced_flow_vector(self, name: str, harmonic: int) -> Column:
        raise FlowError("a toy has no q().")

    def as_list(self, column: Column) -> Column:
        return column

    def evaluate(self, key: str, text: str | float) -> Array:
        with blame(key, str(text)):
            values = np.broadcast_to(real(evaluate(str(text), self).values), len(self.values["cent"]))
            if not np.isfinite(values).all():
                raise FlowError("this is not finite for every particle.")
        return values
