"""Recognising a particle that appears in two lists."""

import numpy as np

from ..core.columns import sum_lists
from ..core.hints import Array
from ..math.angles import wrapped
from .scope import Scope

_SAME_ANGLE = 1e-6  # a few roundings of single precision, as when φ is made again from px and py
_SAME_MOMENTUM = 1e-5  # relative
_EVENT_SPACING = 8.0  # more than 2π, so that one number orders by event and then by φ
_CHANCE = _SAME_ANGLE / np.pi  # that two unrelated azimuths are taken for the same


def matches(own: Scope, other: Scope) -> Array:
    """Find each particle of one list in the other, as (particle,): its index there, or -1.

    The same particle has the same φ and pT; without pT, the same φ and y. Lists that have only φ
    are matched only to tracks: the tiles of two different detectors can have equal azimuths.
    Among many hits and tracks some share a φ by chance, so φ alone counts only where many do.
    """
    second_quantity = _shared_quantity(own, other)
    has_tracks = own.keys.has("pt") or other.keys.has("pt")
    if not other.size or not (second_quantity or has_tracks):
        return np.full(own.size, -1)
    found = _search(own, other, second_quantity)
    if (found >= 0).any():
        is_trusted = _are_beyond_chance(found, own, other)
        if second_quantity:
            is_trusted |= _varies(own, second_quantity) | _varies(other, second_quantity)
        found[np.repeat(~is_trusted, np.diff(own.offsets))] = -1
    return found


def _shared_quantity(own: Scope, other: Scope) -> str | None:
    for name in ("pt", "y"):
        if own.keys.has(name) and other.keys.has(name):
            return name
    return None


def _positions(scope: Scope) -> Array:
    """Give each particle one number that orders by event and then by φ."""
    of_events = np.arange(scope.chunk.size) * _EVENT_SPACING
    with np.errstate(invalid="ignore"):
        return np.repeat(of_events, np.diff(scope.offsets)) + wrapped(scope["phi"])


def _search(own: Scope, other: Scope, second_quantity: str | None) -> Array:
    """For all particles at once, step through those of the other list that have nearly their φ."""
    wanted = _positions(own)
    positions = _positions(other)
    order = np.argsort(positions)
    in_order = np.append(positions[order], np.nan)  # the NaN ends every search

    found = np.full(own.size, -1)
    waiting = np.arange(own.size)
    ranks = np.searchsorted(in_order, wanted - _SAME_ANGLE)  # where each of those looks next
    while len(waiting):
        is_near = in_order[ranks] <= wanted[waiting] + _SAME_ANGLE
        waiting = waiting[is_near]
        ranks = ranks[is_near]
        candidates = order[ranks]
        is_same = np.ones(len(waiting), bool)
        if second_quantity:
            own_values = own[second_quantity][waiting]
            other_values = other[second_quantity][candidates]
            is_same = np.isclose(own_values, other_values, _SAME_MOMENTUM, _SAME_ANGLE)
        found[waiting[is_same]] = candidates[is_same]
        waiting = waiting[~is_same]
        ranks = ranks[~is_same] + 1
    return found


def _varies(scope: Scope, name: str) -> Array:
    """Whether a quantity tells an event's particles apart, as (event,). A stand-in does not."""
    values = scope[name]
    first_of_event = values[np.repeat(scope.offsets[:-1], np.diff(scope.offsets))]
    return sum_lists(values != first_of_event, scope.offsets, np.int64) > 0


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
