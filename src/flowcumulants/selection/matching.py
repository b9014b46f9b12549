"""Recognising a particle that appears in two lists."""

import numpy as np

from ..core.columns import sum_lists
from ..core.hints import Array
from ..math.angles import wrapped
from .scope import Scope

_SAME_ANGLE = 1e-6  # a few roundings of single precision, as when φ is made again from px and py
_SAME_MOMENTUM = 1e-5
_EVENT_SPACING = 8.0  # more than 2π, so that one number orders by event and then by φ
_CHANCE = _SAME_ANGLE / np.pi  # that two unrelated azimuths are taken for the same


def _positions(scope: Scope) -> Array:
    events = np.repeat(np.arange(scope.chunk.size) * _EVENT_SPACING, np.diff(scope.offsets))
    with np.errstate(invalid="ignore"):
        return events + wrapped(scope["phi"])


def matches(own: Scope, other: Scope) -> Array:
    """For each particle of one list, its place in the other, or -1.

    The same particle has the same φ and pT; without pT, the same φ and y. Lists that have only φ
    are matched only to tracks: the tiles of two different detectors can have equal azimuths.
    Among many hits and tracks some share a φ by chance, so φ alone counts only where many do.
    """
    found = np.full(own.size, -1)
    shared = next(
        (name for name in ("pt", "y") if own.keys.has(name) and other.keys.has(name)), None
    )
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
            same = np.isclose(
                own[shared][waiting], other[shared][order[places]], _SAME_MOMENTUM, _SAME_ANGLE
            )
        found[waiting[same]] = order[places[same]]
        waiting, places = waiting[~same], places[~same] + 1
    if (found >= 0).any():
        is_trusted = _are_beyond_chance(found, own, other)
        if shared:
            is_trusted |= _varies(own, shared) | _varies(other, shared)
        found[np.repeat(~is_trusted, np.diff(own.offsets))] = -1
    return found


def _varies(scope: Scope, name: str) -> Array:
    """Whether a quantity tells an event's particles apart, as (event,). A stand-in such as pt = 1 does not."""
    values = scope[name]
    first = values[np.repeat(scope.offsets[:-1], np.diff(scope.offsets))]
    return sum_lists(values != first, scope.offsets, np.int64) > 0


def _are_beyond_chance(found: Array, own: Scope, other: Scope) -> Array:
    """Whether an event has more equal azimuths than two unrelated lists would, as (event,).

    Each event decides for itself, so that nothing depends on the chunk.
    """
    is_matched = np.zeros(other.size, bool)  # many hits of one tile are a single coincidence
    is_matched[found[found >= 0]] = True
    count = sum_lists(is_matched, other.offsets, np.int64)
    own_sizes = np.diff(own.offsets)
    other_sizes = np.diff(other.offsets)
    expected = _CHANCE * own_sizes * other_sizes
    is_most_of_a_list = 2 * count >= np.minimum(own_sizes, other_sizes)
    return is_most_of_a_list | (count > 2 + expected + 8 * np.sqrt(expected))
