"""The analysis as typed, validated data."""

from .factors import Correction, Flatten, Weight
from .lookups import Lookup
from .model import Calibration, Config, Input, map_factors
from .sets import Binning, Fit, Particles, Selection, Subevent

__all__ = [
    "Binning",
    "Calibration",
    "Config",
    "Correction",
    "Fit",
    "Flatten",
    "Input",
    "Lookup",
    "Particles",
    "Selection",
    "Subevent",
    "Weight",
    "map_factors",
]
