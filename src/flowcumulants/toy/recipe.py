"""A toy's settings, and its events as arrays or as a file."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike

import awkward as ak
import numpy as np
import uproot

from ..files.atomic import atomic
from .generating import Generator
from .parts import Decays, Dijets, Sectors, Spectators
from .rules import check_settings

_PARTICLES_PER_BASKET = 500_000
_RECIPE = "flowcumulants_toy"  # marks a file that another toy may replace


@dataclass(frozen=True, kw_only=True)
class Toy:
    """A recipe for events with a known flow. The same settings always give the same events.

    An expression of the event may use cent, run, vz, multiplicity (the mean at its centrality) and
    the names of `event_values`.

    Args:
        events: The number of events.
        multiplicity: The mean number of particles that an event emits, before the detector.
            An expression may use cent.
        spread: The multiplicity is uniform within (1 ± spread) times its mean.
        poisson: Whether the multiplicity has a Poisson distribution instead.
        centrality: The range in which the branch cent is uniform.
        event_values: Further branches, as expressions of the event, which are evaluated in this
            order. In each, `uniform` (0 to 1) and `normal` are new random numbers.
        samples: So many events in a row share their cent, planes, flow, mean pT and
            `event_values`, as in oversampled hydrodynamics. The branch hydro numbers the groups.
        flow: v_n by harmonic. An expression of the event may also use pt, y and species.
        fluctuation: The relative width of a Gaussian factor on all of an event's flow.
        own_fluctuations: The same for single harmonics.
        correlations: The correlation coefficients between pairs of those.
        nonlinear: Responses to lower harmonics. `{(2, 2): χ}` adds χ V_2² to V_4.
        species: The shares of the particles, by PDG code.
        mean_pt: The mean pT in GeV. It may be an expression of the event.
        mean_pt_slope: An event's relative change of mean pT for each relative change of its v_2.
        mean_pt_fluctuation: The relative width of a further, independent change of the mean pT.
        y_max: The rapidity is uniform within ± this.
        cluster_share: Nonflow: the share of the particles that come in clusters. A cluster has
            one pT, and nearly one φ and y.
        cluster_size: The number of particles in a cluster.
        cluster_width: A cluster's Gaussian width in φ and in y.
        dijets: Nonflow: further tracks in jets that are back to back.
        holes: The ranges of φ, in radians, in which the detector is blind.
        efficiency: The chance that a particle is seen. An expression of the event may also use
            phi, pt, y and species.
        vertex_range: If it is not zero, the branch vz is uniform within ± this.
        spectators: Detectors that store a flow vector, by name.
        sectors: Detectors that count hits in sectors, by name.
        decays: Candidates for a decay, with a mass peak on a background.
        run: The run number. Each run has other random numbers.
        seed: The seed of the random numbers.

    Raises:
        FlowError: If a setting is out of its range, or contradicts another.

    Examples:
        >>> toy = Toy(events=100, flow={1: "0.1 * y", 2: "min(0.1 * pt, 0.3)"}, holes=[(0, 1.5)])
        >>> len(toy.arrays())
        100
    """

    events: int = 10_000
    multiplicity: int | str = 500
    spread: float = 0.0
    poisson: bool = False
    centrality: tuple[float, float] = (0.0, 100.0)
    event_values: Mapping[str, str | float] = field(default_factory=dict)
    samples: int = 1
    flow: Mapping[int, str | float] = field(default_factory=lambda: {2: 0.1})
    fluctuation: float = 0.0
    own_fluctuations: Mapping[int, float] = field(default_factory=dict)
    correlations: Mapping[tuple[int, int], float] = field(default_factory=dict)
    nonlinear: Mapping[tuple[int, ...], float] = field(default_factory=dict)
    species: Mapping[int, float] = field(default_factory=lambda: {211: 1.0})
    mean_pt: str | float = 0.6
    mean_pt_slope: float = 0.0
    mean_pt_fluctuation: float = 0.0
    y_max: float = 1.0
    cluster_share: float = 0.0
    cluster_size: int = 2
    cluster_width: float = 0.1
    dijets: Dijets | None = None
    holes: Sequence[tuple[float, float]] = ()
    efficiency: str | float = 1.0
    vertex_range: float = 0.0
    spectators: Mapping[str, Spectators] = field(default_factory=dict)
    sectors: Mapping[str, Sectors] = field(default_factory=dict)
    decays: Decays | None = None
    run: int = 1
    seed: int = 0

    def __post_init__(self) -> None:
        check_settings(self)

    def arrays(self) -> ak.Array:
        """Draw the events in memory.

        Returns:
            An awkward array with a record for each event. Its fields are the branches of `write`.

        Raises:
            FlowError: If an expression is wrong, or the flow makes the density negative.

        Examples:
            >>> events = Toy(events=10, multiplicity=50).arrays()
            >>> len(events["trk_phi"][0])
            50
        """
        return ak.concatenate([ak.Array(_flat(batch)) for batch in self._batches()])

    def write(self, path: str | PathLike[str]) -> None:
        """Draw the events into a ROOT file, as the TTree "events".

        It has the branches trk_phi, trk_pt, trk_y, trk_pid, cent and run. It also has the truth:
        the planes psi_rp, psi_3, …, and trk_v1, trk_v2, …, the flow each particle was drawn with.

        Args:
            path: The file to write.

        Raises:
            FlowError: If the file cannot be written, an expression is wrong, or the flow makes
                the density negative.

        Examples:
            >>> Toy(events=10).write("toy.root")
        """
        with (
            atomic(path, unless=_RECIPE) as name,
            open(name, "w+b") as stream,
            uproot.recreate(stream, compression=uproot.ZSTD(1)) as file,
        ):
            file[_RECIPE] = repr(self)
            tree = None
            for batch in self._batches():
                if tree is None:
                    types = {key: values.type.content for key, values in batch.items()}
                    tree = file.mktree("events", types)
                if len(batch["run"]):
                    tree.extend(batch)

    def _batches(self) -> Iterator[dict[str, ak.Array]]:
        """Yield the events in batches. A toy of no events has one empty batch, for the types."""
        generator = Generator(self)
        centralities = np.linspace(*self.centrality, 101)
        multiplicity = int(np.rint(generator.multiplicities(centralities)).mean())
        hydro_events = max(1, _PARTICLES_PER_BASKET // multiplicity // self.samples)
        step = hydro_events * self.samples
        for first in range(0, max(self.events, 1), step):
            yield generator.batch(first, min(step, self.events - first))


def _flat(batch: dict[str, ak.Array]) -> dict[str, ak.Array]:
    """Split lists of records into branches, as "trk" into "trk_phi", "trk_pt" and so on."""
    lists = {}
    per_event = {}
    for name, values in batch.items():
        for member in values.fields:
            lists[f"{name}_{member}"] = values[member]
        if not values.fields:
            per_event[name] = values
    return lists | per_event
