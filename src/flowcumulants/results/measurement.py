"""The pieces that results are made of."""

from dataclasses import dataclass
from typing import NamedTuple

from ..hints import Array

QUANTITIES = ("c", "V_power", "V", "d", "v")
EXTRA_COLUMNS = ("chi", "chi_error", "paper_error", "nonflow_scale", "particles")


class Key(NamedTuple):
    """What is measured. Besides `QUANTITIES` there are the acceptance coefficients, "a_real" and
    "a_imag", which have k as a further axis."""

    quantity: str
    corrected: bool
    harmonic: int
    reference_harmonic: int
    order: int
    selection: str | None = None
    axis: str | None = None


@dataclass
class Measurement:
    columns: dict[str, Array]  # each (class, 1 + run, *bins), all runs first; NaN is undefined
    replicas: Array  # (class, replica, *bins), of all runs together


class Note(NamedTuple):
    text: str
    warning: bool
