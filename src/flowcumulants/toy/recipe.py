"""A toy's settings, and its events as arrays or as a file."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike

import awkward as ak
import numpy as np
import uproot

from ..core import limits
from ..errors import FlowError
from ..files.atomic import atomic
from .generating import Generator, correlation_matrix
from .parts import Decays, Dijets, Sectors, Spectators
from .variables import MOST_PER_EVENT

_PARTICLES_PER_BASKET = 500_000
_RECIPE = "flowcumulants_toy"  # marks a file that another toy may replace
_OWN_NAMES = r"cent|run|vz|hydro|multiplicity|uniform|normal|pt|y|phi|species|mass|event|mean_pt|(trk|v0|psi)(_.*)?"


@dataclass(frozen=True, kw_only=True)
class Toy:
    """A recipe for events.

    An expression of the event may use cent, run, vz, multiplicity (the mean at its centrality) and
    the names of `event_values`. `flow` may also use pt, y and species, and `efficiency` also phi.
    """

    events: int = 10_000
    multiplicity: int | str = 500  # emitted, before the detector; an expression may use cent
    spread: float = 0.0  # the multiplicity is uniform within (1 ± spread) times that
    poisson: bool = False  # or it has a Poisson distribution about that
    centrality: tuple[float, float] = (0.0, 100.0)  # cent is uniform in this range
    # Further branches, in this order. In each, `uniform` (0 to 1) and `normal` are new random numbers.
    event_values: Mapping[str, str | float] = field(default_factory=dict)
    samples: int = 1  # so many events in a row share their cent, planes, flow and `event_values`
    flow: Mapping[int, str | float] = field(default_factory=lambda: {2: 0.1})
    fluctuation: float = 0.0  # the relative width of a Gaussian factor on each event's flow
    own_fluctuations: Mapping[int, float] = field(
        default_factory=dict
    )  # the same, for one harmonic alone
    correlations: Mapping[tuple[int, int], float] = field(
        default_factory=dict
    )  # between two of those
    nonlinear: Mapping[tuple[int, ...], float] = field(
        default_factory=dict
    )  # {(2, 2): χ} adds χ V_2² to V_4
    species: Mapping[int, float] = field(default_factory=lambda: {211: 1.0})  # shares by PDG code
    mean_pt: str | float = 0.6  # may be an expression of the event
    mean_pt_slope: float = (
        0.0  # an event's relative change of mean pT for each relative change of its v_2
    )
    mean_pt_fluctuation: float = 0.0  # the relative width of a further, independent change
    y_max: float = 1.0
    cluster_share: float = 0.0  # of the particles; a cluster has one pT, and nearly one φ and y
    cluster_size: int = 2
    cluster_width: float = 0.1  # in φ and in y
    dijets: Dijets | None = None
    holes: Sequence[tuple[float, float]] = ()  # ranges of φ, in radians
    efficiency: str | float = 1.0
    vertex_range: float = 0.0  # if given, the branch vz is uniform within ± this
    spectators: Mapping[str, Spectators] = field(default_factory=dict)
    sectors: Mapping[str, Sectors] = field(default_factory=dict)
    decays: Decays | None = None
    run: int = 1
    seed: int = 0

    def __post_init__(self) -> None:
        widths = (
            self.fluctuation,
            self.cluster_width,
            self.mean_pt_fluctuation,
            *self.own_fluctuations.values(),
        )
        harmonics = (*self.flow, *map(sum, self.nonlinear))
        followers = {*self.own_fluctuations, *(n for factors in self.nonlinear for n in factors)}
        rules = {
            "events must be 0 or more": self.events >= 0,
            f"multiplicity must be from 1 to {MOST_PER_EVENT}": isinstance(self.multiplicity, str)
            or 1 <= self.multiplicity <= MOST_PER_EVENT,
            "spread and cluster_share must be from 0 to 1": 0 <= self.spread <= 1
            and 0 <= self.cluster_share <= 1,
            "fluctuations, cluster_width and seed must be 0 or more": min(
                *widths, self.vertex_range, self.seed
            )
            >= 0,
            "mean_pt and y_max must be positive": (
                isinstance(self.mean_pt, str) or self.mean_pt > 0
            )
            and self.y_max > 0,
            "cluster_size must be 2 or more": self.cluster_size >= 2,
            f"harmonics must be from 1 to {limits.HARMONIC}": all(
                1 <= n <= limits.HARMONIC for n in harmonics
            ),
            "own_fluctuations and nonlinear can name only harmonics that are in flow": followers
            <= set(self.flow),
            "correlations are between two harmonics of own_fluctuations": all(
                len(set(pair) & set(self.own_fluctuations)) == 2 for pair in self.correlations
            ),
            "each species needs a positive share": bool(self.species)
            and min(self.species.values()) > 0,
            "a hole runs from a lower to a higher φ, in radians": all(
                0 < b - a < 2 * np.pi for a, b in self.holes
            ),
            "spectators are named with letters and digits": all(
                re.fullmatch(r"[A-Za-z]\w*", n) for n in self.spectators
            ),
            "spectators see harmonic 1, 2, or one that is in flow": all(
                each.harmonic in (1, 2, *self.flow) for each in self.spectators.values()
            ),
        }
        for rule, holds in (rules | self._rules_of_events() | self._rules_of_parts()).items():
            if not holds:
                raise FlowError(f"toy: {rule}.")
        if self.correlations and np.linalg.eigvalsh(correlation_matrix(self))[0] < -1e-12:
            raise FlowError("toy: these correlations contradict each other, or exceed 1.")

    def _rules_of_events(self) -> dict[str, bool]:
        low, high = self.centrality
        taken = [name for name in self.event_values if re.fullmatch(_OWN_NAMES, name)]
        names = [*self.event_values, *self.sectors]
        branches = [f"{name}_{axis}" for name in self.spectators for axis in "xy"]
        branches += [f"{name}_{field}" for name in self.sectors for field in ("phi", "amplitude")]
        branches += names
        return {
            "centrality runs from a lower to a higher value": -np.inf < low < high < np.inf,
            "give either spread or poisson": not (self.poisson and self.spread),
            "samples must be a whole number from 1 on": isinstance(self.samples, int)
            and self.samples >= 1,
            f"event_values cannot have the toy's own names, as {', '.join(taken)}": not taken,
            "event_values and sectors are named with letters and digits": all(
                re.fullmatch(r"[A-Za-z]\w*", name) for name in names
            ),
            "event_values, spectators and sectors would give two branches one name": len(
                set(branches)
            )
            == len(branches),
        }

    def _rules_of_parts(self) -> dict[str, bool]:
        sectors = self.sectors.values()
        return {
            "sectors cannot have the toy's own names": not any(
                re.fullmatch(_OWN_NAMES, name) for name in self.sectors
            ),
            "a detector has from 1 to 1000 sectors": all(
                1 <= each.count <= 1000 for each in sectors
            ),
            "sectors see harmonic 1, 2, or those that are in flow": all(
                set(each.flow) <= {1, 2, *self.flow} for each in sectors
            ),
            "the missing share of spectators must be from 0 to 1": all(
                0 <= each.missing <= 1 for each in self.spectators.values()
            ),
            "a jet needs a size of 1 or more, and a width of 0 or more": self.dijets is None
            or (self.dijets.size >= 1 and self.dijets.width >= 0),
        }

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
                if tree is None:
                    tree = file.mktree(
                        "events", {key: values.type.content for key, values in batch.items()}
                    )
                if len(batch["run"]):
                    tree.extend(batch)

    def _batches(self) -> Iterator[dict[str, ak.Array]]:
        generator = Generator(self)
        multiplicity = int(
            np.rint(generator.multiplicities(np.linspace(*self.centrality, 101))).mean()
        )
        step = max(1, _PARTICLES_PER_BASKET // multiplicity // self.samples) * self.samples
        for first in range(0, max(self.events, 1), step):
            yield generator.batch(first, min(step, self.events - first))


def _flat(batch: dict[str, ak.Array]) -> dict[str, ak.Array]:
    lists = {f"{key}_{name}": each[name] for key, each in batch.items() for name in each.fields}
    return lists | {key: each for key, each in batch.items() if not each.fields}
