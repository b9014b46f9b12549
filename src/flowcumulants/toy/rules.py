"""The rules that a toy's settings must keep."""

import re
from typing import TYPE_CHECKING

import numpy as np

from ..core import limits
from ..errors import FlowError
from .generating import correlation_matrix
from .variables import MOST_PER_EVENT

if TYPE_CHECKING:
    from .recipe import Toy

_OWN_NAMES = (
    r"cent|run|vz|hydro|multiplicity|uniform|normal|pt|y|phi|species|mass|event|mean_pt"
    r"|(trk|v0|psi)(_.*)?"
)
_MOST_SECTORS = 1000


def check_settings(toy: "Toy") -> None:
    """Raise a FlowError that states the first rule that the toy breaks."""
    _check_numbers(toy)
    _check_harmonics(toy)
    _check_tracks(toy)
    _check_events(toy)
    _check_names(toy)
    _check_parts(toy)
    if toy.correlations and np.linalg.eigvalsh(correlation_matrix(toy))[0] < -1e-12:
        raise FlowError("toy: these correlations contradict each other, or exceed 1.")


def _require(holds: object, rule: str) -> None:
    if not holds:
        raise FlowError(f"toy: {rule}.")


def _is_plain_name(name: str) -> bool:
    return bool(re.fullmatch(r"[A-Za-z]\w*", name))


def _is_own_name(name: str) -> bool:
    return bool(re.fullmatch(_OWN_NAMES, name))


def _check_numbers(toy: "Toy") -> None:
    _require(toy.events >= 0, "events must be 0 or more")
    _require(
        isinstance(toy.multiplicity, str) or 1 <= toy.multiplicity <= MOST_PER_EVENT,
        f"multiplicity must be from 1 to {MOST_PER_EVENT}",
    )
    _require(
        0 <= toy.spread <= 1 and 0 <= toy.cluster_share <= 1,
        "spread and cluster_share must be from 0 to 1",
    )
    smallest = min(
        toy.fluctuation,
        toy.cluster_width,
        toy.mean_pt_fluctuation,
        *toy.own_fluctuations.values(),
        toy.vertex_range,
        toy.seed,
    )
    _require(smallest >= 0, "fluctuations, cluster_width and seed must be 0 or more")
    mean_pt_is_valid = isinstance(toy.mean_pt, str) or toy.mean_pt > 0
    _require(mean_pt_is_valid and toy.y_max > 0, "mean_pt and y_max must be positive")
    _require(toy.cluster_size >= 2, "cluster_size must be 2 or more")


def _check_harmonics(toy: "Toy") -> None:
    for n in (*toy.flow, *map(sum, toy.nonlinear)):
        _require(1 <= n <= limits.HARMONIC, f"harmonics must be from 1 to {limits.HARMONIC}")
    named = set(toy.own_fluctuations).union(*toy.nonlinear)
    _require(
        named <= set(toy.flow),
        "own_fluctuations and nonlinear can name only harmonics that are in flow",
    )
    for pair in toy.correlations:
        _require(
            len(set(pair) & set(toy.own_fluctuations)) == 2,
            "correlations are between two harmonics of own_fluctuations",
        )


def _check_tracks(toy: "Toy") -> None:
    _require(min(toy.species.values(), default=0) > 0, "each species needs a positive share")
    for low, high in toy.holes:
        _require(0 < high - low < 2 * np.pi, "a hole runs from a lower to a higher φ, in radians")


def _check_events(toy: "Toy") -> None:
    low, high = toy.centrality
    _require(-np.inf < low < high < np.inf, "centrality runs from a lower to a higher value")
    _require(not (toy.poisson and toy.spread), "give either spread or poisson")
    _require(
        isinstance(toy.samples, int) and toy.samples >= 1,
        "samples must be a whole number from 1 on",
    )


def _check_names(toy: "Toy") -> None:
    _require(
        all(map(_is_plain_name, toy.spectators)), "spectators are named with letters and digits"
    )
    taken = list(filter(_is_own_name, toy.event_values))
    _require(not taken, f"event_values cannot have the toy's own names, as {', '.join(taken)}")
    branches = [*toy.event_values, *toy.sectors]
    _require(
        all(map(_is_plain_name, branches)),
        "event_values and sectors are named with letters and digits",
    )
    for name in toy.spectators:
        branches += [f"{name}_x", f"{name}_y"]
    for name in toy.sectors:
        branches += [f"{name}_phi", f"{name}_amplitude"]
    _require(
        len(set(branches)) == len(branches),
        "event_values, spectators and sectors would give two branches one name",
    )
    _require(not any(map(_is_own_name, toy.sectors)), "sectors cannot have the toy's own names")


def _check_parts(toy: "Toy") -> None:
    with_planes = {1, 2, *toy.flow}
    for spectators in toy.spectators.values():
        _require(
            spectators.harmonic in with_planes,
            "spectators see harmonic 1, 2, or one that is in flow",
        )
        _require(
            0 <= spectators.missing <= 1, "the missing share of spectators must be from 0 to 1"
        )
    for sectors in toy.sectors.values():
        _require(
            1 <= sectors.count <= _MOST_SECTORS,
            f"a detector has from 1 to {_MOST_SECTORS} sectors",
        )
        _require(
            set(sectors.flow) <= with_planes,
            "sectors see harmonic 1, 2, or those that are in flow",
        )
    if toy.dijets:
        _require(
            toy.dijets.size >= 1 and toy.dijets.width >= 0,
            "a jet needs a size of 1 or more, and a width of 0 or more",
        )
