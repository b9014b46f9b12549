"""Toy events with a known flow.

Particles are drawn from 1 + 2 Σ v_n cos n(φ - Φ_n). Harmonics 1 and 2 share the reaction plane,
and each higher one has its own.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike

import awkward as ak
import numpy as np
import uproot

from . import limits
from .columns import Column, offsets_of
from .errors import FlowError, suggest
from .expressions.branches import blame
from .expressions.evaluate import evaluate, real
from .hints import Array
from .writing.atomic import atomic

__all__ = ["Toy"]

_PARTICLES_PER_BASKET = 500_000
_RECIPE = "flowcumulants_toy"  # marks a file that another toy may replace
_MOST_PER_EVENT = 1_000_000


class _Variables:
    def __init__(self, values: dict[str, Array]) -> None:
        self.values = values

    def knows(self, name: str) -> bool:
        return name in self.values

    def column(self, name: str, quoted: bool) -> Column:
        if name not in self.values:
            raise FlowError(f"a toy has no {name!r} here.{suggest(name, self.values)} It has {', '.join(self.values)}.")
        return Column(self.values[name])

    def reduced_flow_vector(self, name: str, harmonic: int) -> Column:
        raise FlowError("a toy has no q().")

    def as_list(self, column: Column) -> Column:
        return column

    def evaluate(self, key: str, text: str | float) -> Array:
        with blame(key, str(text)):
            values = np.broadcast_to(real(evaluate(str(text), self).values), len(self.values["pt"]))
            if not np.isfinite(values).all():
                raise FlowError("this is not finite for every particle.")
        return values


@dataclass(frozen=True, kw_only=True)
class Toy:
    """A recipe for events. Expressions may use pt, y, species and cent; `efficiency` also phi."""

    events: int = 10_000
    multiplicity: int = 500  # emitted, before the detector
    spread: float = 0.0  # the multiplicity is uniform within (1 ± spread) times that
    flow: Mapping[int, str | float] = field(default_factory=lambda: {2: 0.1})
    fluctuation: float = 0.0  # the relative width of a Gaussian factor on each event's flow
    species: Mapping[int, float] = field(default_factory=lambda: {211: 1.0})  # shares by PDG code
    mean_pt: float = 0.6
    y_max: float = 1.0
    cluster_share: float = 0.0  # of the particles; a cluster has one pT, and nearly one φ and y
    cluster_size: int = 2
    cluster_width: float = 0.1  # in φ and in y
    holes: Sequence[tuple[float, float]] = ()  # ranges of φ, in radians
    efficiency: str | float = 1.0
    run: int = 1
    seed: int = 0

    def __post_init__(self) -> None:
        rules = {
            "events must be 0 or more": self.events >= 0,
            f"multiplicity must be from 1 to {_MOST_PER_EVENT}": 1 <= self.multiplicity <= _MOST_PER_EVENT,
            "spread and cluster_share must be from 0 to 1": 0 <= self.spread <= 1 and 0 <= self.cluster_share <= 1,
            "fluctuation, cluster_width and seed must be 0 or more": min(
                self.fluctuation, self.cluster_width, self.seed
            )
            >= 0,
            "mean_pt and y_max must be positive": self.mean_pt > 0 and self.y_max > 0,
            "cluster_size must be 2 or more": self.cluster_size >= 2,
            f"harmonics must be from 1 to {limits.HARMONIC}": all(1 <= n <= limits.HARMONIC for n in self.flow),
            "each species needs a positive share": bool(self.species) and min(self.species.values()) > 0,
            "a hole runs from a lower to a higher φ, in radians": all(0 < b - a < 2 * np.pi for a, b in self.holes),
        }
        for rule, holds in rules.items():
            if not holds:
                raise FlowError(f"toy: {rule}.")

    def arrays(self) -> ak.Array:
        """The events, with the fields that `write` gives the tree."""
        return ak.concatenate([ak.Array(_flat(batch)) for batch in self._batches()])

    def write(self, path: str | PathLike[str]) -> None:
        """A TTree "events". `trk_v2` is the v_2 that a particle was drawn with, and `psi_rp` the plane."""
        with (
            atomic(path, unless=_RECIPE) as name,
            open(name, "w+b") as stream,
            uproot.recreate(stream, compression=uproot.ZSTD(1)) as file,
        ):
            file[_RECIPE] = repr(self)
            tree = None
            for batch in self._batches():
                tree = (
                    file.mktree("events", {key: values.type.content for key, values in batch.items()})
                    if tree is None
                    else tree
                )
                if len(batch["run"]):
                    tree.extend(batch)

    def _batches(self) -> Iterator[dict[str, ak.Array]]:
        rng = np.random.default_rng([self.seed, self.run % 2**32])
        step = max(1, _PARTICLES_PER_BASKET // self.multiplicity)
        for first in range(0, max(self.events, 1), step):
            yield self._batch(rng, min(step, self.events - first))

    def _batch(self, rng: np.random.Generator, events: int) -> dict[str, ak.Array]:
        reach = round(self.multiplicity * self.spread)
        counts = rng.integers(self.multiplicity - reach, self.multiplicity + reach + 1, events)
        clusters = (counts * self.cluster_share / self.cluster_size).astype(int)
        sources = counts - clusters * (self.cluster_size - 1)
        event = np.repeat(np.arange(events), sources)
        centrality, plane = rng.uniform(0, 100, events), rng.uniform(-np.pi, np.pi, events)
        planes = {n: plane if n <= 2 else rng.uniform(-np.pi, np.pi, events) for n in sorted(self.flow)}
        shares = np.array(list(self.species.values()), float)
        values = {
            "pt": rng.gamma(2, self.mean_pt / 2, len(event)),
            "y": rng.uniform(-self.y_max, self.y_max, len(event)),
            "species": rng.choice(np.array(list(self.species), np.int32), len(event), p=shares / shares.sum()),
            "cent": centrality[event],
        }
        factor = (1 + self.fluctuation * rng.standard_normal(events))[event]
        flow = {n: factor * _Variables(values).evaluate(f"v{n}", self.flow[n]) for n in planes}
        values["phi"] = _azimuths(rng, flow, {n: angles[event] for n, angles in planes.items()}, len(event))
        values |= {f"v{n}": v for n, v in flow.items()}

        if clusters.any():
            clustered = np.arange(len(event)) - offsets_of(sources)[event] < clusters[event]
            copies = np.repeat(np.arange(len(event)), np.where(clustered, self.cluster_size, 1))
            values, event, width = (
                {k: v[copies] for k, v in values.items()},
                event[copies],
                self.cluster_width,
            )
            for name in ("phi", "y"):
                values[name] += clustered[copies] * rng.normal(0, width, len(event))
            for n in flow:
                values[f"v{n}"] *= np.where(clustered[copies], np.exp(-((n * width) ** 2) / 2), 1)
        values["phi"] = (values["phi"] + np.pi) % (2 * np.pi) - np.pi
        seen = rng.random(len(event)) < _Variables(values).evaluate("efficiency", self.efficiency)
        for low, high in self.holes:
            seen &= (values["phi"] - low) % (2 * np.pi) >= high - low

        columns = {name: v[seen].astype(np.float32) for name, v in values.items() if name not in ("cent", "species")}
        tracks = ak.unflatten(
            ak.zip(columns | {"pid": values["species"][seen]}), np.bincount(event[seen], minlength=events)
        )
        per_event = {"psi_rp": plane, "cent": centrality, "run": np.full(events, self.run, np.int64)}
        per_event |= {f"psi_{n}": angles for n, angles in planes.items() if n > 2}
        return {"trk": tracks} | {name: ak.Array(array) for name, array in per_event.items()}


def _flat(batch: dict[str, ak.Array]) -> dict[str, ak.Array]:
    return {f"trk_{name}": batch["trk"][name] for name in batch["trk"].fields} | {
        k: v for k, v in batch.items() if k != "trk"
    }


def _azimuths(rng: np.random.Generator, flow: dict[int, Array], planes: dict[int, Array], count: int) -> Array:
    """Rejection sampling. A density that dips below zero would silently change the flow."""
    ceiling = 1 + 2 * sum((np.abs(v) for v in flow.values()), np.zeros(count))
    phi, waiting = np.empty(count), np.arange(count)
    while len(waiting):
        trial = rng.uniform(-np.pi, np.pi, len(waiting))
        density = 1 + 2 * sum(v[waiting] * np.cos(n * (trial - planes[n][waiting])) for n, v in flow.items())
        if np.min(density) < 0:
            raise FlowError(
                'toy: the flow is so large that the density is negative somewhere. Cap it, as in "min(0.1 * pt, 0.3)".'
            )
        accepted = rng.random(len(waiting)) * ceiling[waiting] < density
        phi[waiting[accepted]] = trial[accepted]
        waiting = waiting[~accepted]
    return phi
