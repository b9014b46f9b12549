"""The analysis as typed, validated data."""

from .model import (
    Acceptance,
    Config,
    Correction,
    Flatten,
    Input,
    Lookup,
    MapAxis,
    Particles,
    Reference,
    Selection,
    Weight,
    map_corrections,
)

__all__ = [
    "Acceptance",
    "Config",
    "Correction",
    "Flatten",
    "Input",
    "Lookup",
    "MapAxis",
    "Particles",
    "Reference",
    "Selection",
    "Weight",
    "map_corrections",
]
