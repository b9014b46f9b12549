"""Turning a toy's columns of particles into a list for each event."""

import awkward as ak
import numpy as np

from ..core.columns import offsets_of
from ..core.hints import Array
from .variables import Columns


def _in_order_of_events(particles: Columns, kept: Array) -> Array:
    """Return the indices of the kept particles, event by event."""
    return np.flatnonzero(kept)[np.argsort(particles["event"][kept], kind="stable")]


def event_lists(particles: Columns, kept: Array, events: int) -> ak.Array:
    """Make each event's list of the particles for which `kept` (particle,) is true."""
    order = _in_order_of_events(particles, kept)
    branches = {}
    for name, values in particles.items():
        if name in ("event", "species"):
            continue
        branch = values[order]
        branches[name] = branch.astype(np.float32) if branch.dtype.kind == "f" else branch
    if "species" in particles:
        branches["pid"] = particles["species"][order]
    counts = np.bincount(particles["event"][kept], minlength=events)
    return ak.unflatten(ak.zip(branches), counts)


def candidate_lists(candidates: Columns, tracks: Columns, seen: Array, events: int) -> ak.Array:
    """Make each event's list of the candidates whose daughters were both seen.

    The last of the tracks are the daughters: all positive ones, and then all negative ones.
    """
    order = _in_order_of_events(tracks, seen)
    offsets = offsets_of(np.bincount(tracks["event"][seen], minlength=events))
    index_in_event = np.full(len(seen), -1, np.int32)
    index_in_event[order] = np.arange(len(order)) - offsets[tracks["event"][order]]

    first_daughter = len(seen) - 2 * len(candidates["event"])
    positive, negative = index_in_event[first_daughter:].reshape(2, -1)
    both_seen = (positive >= 0) & (negative >= 0)
    return event_lists(candidates | {"pos": positive, "neg": negative}, both_seen, events)
