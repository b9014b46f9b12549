"""A candidate: some branches of a file that could be the particles."""

import re
from dataclasses import dataclass, field
from typing import Any


@dataclass
class Candidate:
    """One way of taking particles from a file, as the keys of a config.

    Attributes:
        particles: The keys of [particles].
        input: The keys of [input].
        format: The name of the format, if it is a known one.
        remark: What the user should know of this choice.
        model: Whether the events come from a model, and so are to be rotated.
        doubt: Why this cannot be taken without asking.
        multiplicity: The mean number of particles in a sample's rows, which ranks candidates.
        weight: The expression for the weight of a model's events.
        is_record: Whether the cut marks the final state of a generator's record.
        primary: The cut that marks the record's primary particles, if there is one.
        warning: What looks wrong, such as the unit of the momenta.
    """

    particles: dict[str, str]
    input: dict[str, Any] = field(default_factory=dict)
    format: str | None = None
    remark: str = ""
    model: bool = False
    doubt: str = ""
    multiplicity: float = 0.0
    weight: str | None = None
    is_record: bool = False
    primary: str | None = None
    warning: str = ""

    @property
    def input_keys(self) -> dict[str, Any]:
        """The keys of [input], without the lists of trees of which the file has none."""
        return {key: value for key, value in self.input.items() if value != []}

    def __str__(self) -> str:
        keys = self.input_keys | self.particles
        text = ", ".join(f"{key} = {value!r}" for key, value in keys.items())
        if self.format:
            text = f"{self.format}: {text}"
        if self.doubt:
            text += f" ({self.doubt})"
        return text


def quoted(name: str) -> str:
    """Write a branch's name as an expression, in backticks if it needs them."""
    is_plain = re.fullmatch(r"[A-Za-z_]\w*(\.[A-Za-z_]\w*)*", name, re.ASCII)
    return name if is_plain else f"`{name}`"
