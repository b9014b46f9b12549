"""The tables [fits.NAME]: a model that is fitted to some results."""

from typing import Annotated

from pydantic import BeforeValidator, Field, model_validator

from ..core import limits
from ..expressions.functions import CONSTANTS, REDUCTIONS
from ..expressions.parse import parse
from . import values
from .table import Table
from .values import Expression, Formula

CLASSES = "classes"
CHI2 = "chi2"
_PLAIN_NODES = ("number", "name", "unary", "binary", "compare", "call")


class ResultFit(Table):
    """A fit of a formula's values along an axis of its selection, or along the classes."""

    of: Formula
    along: str
    model: Expression
    range: Annotated[list[float], BeforeValidator(values.edges), Field(max_length=2)] | None = None
    start: dict[str, float] = {}

    @model_validator(mode="after")
    def _check_model(self) -> "ResultFit":
        for node in parse(self.model).walk():
            needs_particles = node.kind == "call" and node.value in (*REDUCTIONS, "is_primary")
            if node.kind not in _PLAIN_NODES or needs_particles:
                raise ValueError("a model has only numbers, names, operators and functions.")
        parameters = self.parameters
        if not 1 <= len(parameters) <= limits.PARAMETERS:
            raise ValueError(
                f"the model needs 1 to {limits.PARAMETERS} parameters: names other than its "
                f"variable, {self.variable}."
            )
        names = {node.value for node in parse(self.model).walk() if node.kind == "name"}
        if len(parameters) > 1 and self.variable not in names:
            raise ValueError(
                f"the model does not depend on its variable, {self.variable}. All of "
                f"{', '.join(parameters)} would be parameters."
            )
        for name in parameters:
            if name == CHI2 or not name.isidentifier():
                raise ValueError(f"{name!r} cannot name a parameter.")
        for name in self.start.keys() - set(parameters):
            raise ValueError(f"start names {name}, but the parameters are {', '.join(parameters)}.")
        return self

    @property
    def variable(self) -> str:
        return "x" if self.along == CLASSES else self.along

    @property
    def parameters(self) -> list[str]:
        """The model's names other than its variable, in the order in which they first appear."""
        names = [node.value for node in parse(self.model).walk() if node.kind == "name"]
        return [name for name in dict.fromkeys(names) if name not in (self.variable, *CONSTANTS)]

    @property
    def results(self) -> list[str]:
        """What follows the fit's name and a _ in the names of its rows."""
        return [*self.parameters, CHI2]
