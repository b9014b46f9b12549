"""Recognising a particle that appears in two lists."""

import numpy as np

from ..hints import Array
from ..math.angles import wrapped
from .scope import Scope

_SAME_ANGLE = 1e-6  # a few roundings of single precision, as when φ is made again from px and py
_SAME_MOMENTUM = 1e-5
_EVENT_SPACING = 8.0  # more than 2π, so that one number orders by event and then by φ


def _positions(scope: Scope) -> Array:
    events = np.repeat(np.arange(scope.chunk.size) * _EVENT_SPACING, np.diff(scope.offsets))
    with np.errstate(invalid="ignore"):
        return events + wrapped(scope["phi"])


def matches(own: Scope, other: Scope) -> Array:
    """For each particle of one list, its place in the other, or -1.

    The same particle has the same φ and pT; without pT, the same φ and y. Lists that have only φ
    are matched only to tracks: the tiles of two different detectors can have equal azimuths.
    """
    found = np.full(own.size, -1)
    shared = next((name for name in ("pt", "y") if own.keys.has(name) and other.keys.has(name)), None)
    if not other.size or not (shared or own.keys.has("pt") or other.keys.has("pt")):
        return found
    theirs, wanted = _positions(other), _positions(own)
    order = np.argsort(theirs)
    theirs = np.append(theirs[order], np.nan)
    waiting, places = np.arange(own.size), np.searchsorted(theirs, wanted - _SAME_ANGLE)
    while len(waiting):
        near = theirs[places] <= wanted[waiting] + _SAME_ANGLE
        waiting, places = waiting[near], places[near]
        same = np.ones(len(waiting), bool)
        if shared:
            same = np.isclose(own[shared][waiting], other[shared][order[places]], _SAME_MOMENTUM, _SAME_ANGLE)
        found[waiting[same]] = order[places[same]]
        waiting, places = waiting[~same], places[~same] + 1
    return found
