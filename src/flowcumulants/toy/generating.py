"""Drawing a toy's events.

The order of the random draws decides the events, so a change to it changes every toy.
"""

from typing import Any

import awkward as ak
import numpy as np

from ..core.columns import offsets_of
from ..core.hints import Array
from ..errors import FlowError
from .azimuths import draw_azimuths, nonlinear_vectors
from .forward import sector_amplitudes, stored_vector
from .lists import candidate_lists, event_lists
from .parts import Decays, Dijets
from .variables import MOST_PER_EVENT, Columns, Variables


def correlation_matrix(toy: Any) -> Array:
    """Return the correlations between the toy's own fluctuations, in the order of harmonics."""
    harmonics = sorted(toy.own_fluctuations)
    matrix = np.eye(len(harmonics))
    for pair, coefficient in toy.correlations.items():
        first, second = map(harmonics.index, pair)
        matrix[first, second] = matrix[second, first] = coefficient
    return matrix


def _followed_by(tracks: Columns, more: Columns) -> Columns:
    return {name: np.concatenate([values, more[name]]) for name, values in tracks.items()}


def _blank_tracks(like: Columns, count: int) -> Columns:
    return {name: np.zeros(count, values.dtype) for name, values in like.items()}


class Generator:
    """Draws the events of a `Toy`.

    What only some toys have comes from the second stream `further`, so that adding it leaves the
    numbers of the first as they are.
    """

    def __init__(self, toy: Any) -> None:
        self.toy = toy
        self.rng = np.random.default_rng([toy.seed, toy.run % 2**32])
        self.further = np.random.default_rng([toy.seed, toy.run % 2**32, 1])

    def multiplicities(self, centrality: Array) -> Array:
        """Return the mean multiplicity at each centrality, not rounded."""
        means = Variables({"cent": centrality}).evaluate("multiplicity", self.toy.multiplicity)
        whole = np.rint(means)
        if (whole < 1).any() or (whole > MOST_PER_EVENT).any():
            raise FlowError(f"toy: multiplicity must be from 1 to {MOST_PER_EVENT}.")
        return means

    def batch(self, first: int, size: int) -> dict[str, ak.Array]:
        """Draw the branches of `size` events, which follow `first` earlier ones."""
        toy = self.toy
        counts, events = self._events(first, size)
        planes = self._planes(size)
        tracks, truth = self._tracks(counts, events, planes)
        mean_pt = Variables(events).evaluate("mean_pt", toy.mean_pt)
        if toy.dijets:
            tracks = self._with_dijets(tracks, events, truth.get("mean_pt", mean_pt), toy.dijets)
        lists = self._detected(tracks, events, mean_pt, planes[2])
        for name, detector in toy.spectators.items():
            x, y = stored_vector(self.further, detector, events, planes[detector.harmonic])
            truth[f"{name}_x"] = x
            truth[f"{name}_y"] = y
        for name, sectors in toy.sectors.items():
            lists[name] = sector_amplitudes(self.further, sectors, events, planes, toy.nonlinear)

        del events["multiplicity"]  # a config means the counted one by that name
        higher_planes = {f"psi_{n}": psi for n, psi in planes.items() if n > 2}
        per_event = {"psi_rp": planes[2], **events, **higher_planes, **truth}
        return lists | {name: ak.Array(values) for name, values in per_event.items()}

    def _planes(self, size: int) -> dict[int, Array]:
        """Draw Φ_n (event,) by harmonic. Harmonics 1 and 2 share the reaction plane."""
        reaction_plane = self._angles(size)
        planes = {1: reaction_plane, 2: reaction_plane}
        for n in sorted(self.toy.flow):
            if n > 2:
                planes[n] = self._angles(size)
        return planes

    def _detected(
        self, tracks: Columns, events: Columns, mean_pt: Array, plane: Array
    ) -> dict[str, ak.Array]:
        """Add the decays, and return the lists of the tracks and the candidates that are seen."""
        decays = self.toy.decays
        size = len(plane)
        if decays is None:
            return {"trk": event_lists(tracks, self._seen(tracks, events), size)}
        candidates = self._candidates(decays, events, mean_pt, plane)
        if decays.daughters:
            tracks = self._with_daughters(tracks, candidates, decays)
        seen = self._seen(tracks, events)
        lists = {"trk": event_lists(tracks, seen, size)}
        if decays.daughters:
            lists["v0"] = candidate_lists(candidates, tracks, seen, size)
        else:
            as_tracks = candidates | {"species": np.zeros(len(candidates["event"]), np.int32)}
            lists["v0"] = event_lists(candidates, self._seen(as_tracks, events), size)
        return lists

    def _shared(self, values: Array) -> Array:
        """Give all samples of a hydro event the value of its first. Batches start with a first."""
        return np.repeat(values[:: self.toy.samples], self.toy.samples)[: len(values)]

    def _angles(self, size: int) -> Array:
        return self._shared(self.rng.uniform(-np.pi, np.pi, size))

    def _events(self, first: int, size: int) -> tuple[Array, Columns]:
        """Draw how many particles each event emits, and the values that expressions may use."""
        toy = self.toy
        low, high = toy.centrality
        follows_centrality = isinstance(toy.multiplicity, str)
        centrality = self.rng.uniform(low, high, size) if follows_centrality else np.zeros(size)
        means = self.multiplicities(self._shared(centrality))
        if toy.poisson:
            counts = self.rng.poisson(means)
        else:
            whole = np.rint(means).astype(int)
            reach = np.rint(whole * toy.spread).astype(int)
            counts = self.rng.integers(whole - reach, whole + reach + 1)
        if not follows_centrality:
            centrality = self.rng.uniform(low, high, size)
        events = {
            "cent": self._shared(centrality),
            "run": np.full(size, toy.run, np.int64),
            "multiplicity": means,
        }
        if toy.vertex_range:
            events["vz"] = self.further.uniform(-toy.vertex_range, toy.vertex_range, size)
        if toy.samples > 1:
            events["hydro"] = (first + np.arange(size)) // toy.samples
        for name, text in toy.event_values.items():
            draws = {
                "uniform": self.further.random(size),
                "normal": self.further.standard_normal(size),
            }
            events[name] = self._shared(Variables(events | draws).evaluate(name, text))
        return counts, events

    def _tracks(
        self, counts: Array, events: Columns, planes: dict[int, Array]
    ) -> tuple[Columns, Columns]:
        """Draw the particles as emitted. Also returns further true values of their events."""
        toy = self.toy
        size = len(counts)
        # A source is a single particle, or a cluster that is split up at the end.
        clusters = (counts * toy.cluster_share / toy.cluster_size).astype(int)
        sources = counts - clusters * (toy.cluster_size - 1)
        event = np.repeat(np.arange(size), sources)
        drawn_mean = 1.0 if isinstance(toy.mean_pt, str) else toy.mean_pt
        tracks = {
            "pt": self.rng.gamma(2, drawn_mean / 2, len(event)),
            "y": self.rng.uniform(-toy.y_max, toy.y_max, len(event)),
            "species": self._species(self.rng, len(event)),
        }
        factors = {n: self._shared(values) for n, values in self._flow_factors(size).items()}
        truth = {}
        if isinstance(toy.mean_pt, str) or toy.mean_pt_slope or toy.mean_pt_fluctuation:
            truth["mean_pt"] = self._mean_pt(events, factors.get(2, np.ones(size)))
            tracks["pt"] *= truth["mean_pt"][event] / drawn_mean

        variables = Variables(tracks | {"event": event}, events)
        flow = {}
        for n in sorted(toy.flow):
            flow[n] = factors[n][event] * variables.evaluate(f"v{n}", toy.flow[n])
        own_planes = {n: planes[n][event] for n in flow}
        if toy.nonlinear:
            directions = {n: np.exp(1j * n * planes[n])[event] for n in flow}
            for n, vectors in nonlinear_vectors(flow, directions, toy.nonlinear).items():
                flow[n] = np.abs(vectors)
                own_planes[n] = np.angle(vectors) / n
                tracks[f"psi_{n}"] = own_planes[n]
        tracks["phi"] = draw_azimuths(self.rng, flow, own_planes, len(event))
        tracks["event"] = event
        for n, values in flow.items():
            tracks[f"v{n}"] = values

        if clusters.any():
            index_in_event = np.arange(len(event)) - offsets_of(sources)[event]
            tracks = self._split_clusters(tracks, index_in_event < clusters[event], list(flow))
        return tracks, truth

    def _split_clusters(self, sources: Columns, is_cluster: Array, harmonics: list[int]) -> Columns:
        """Replace each cluster by its particles, which scatter around it in φ and y."""
        width = self.toy.cluster_width
        sizes = np.where(is_cluster, self.toy.cluster_size, 1)
        source = np.repeat(np.arange(len(sizes)), sizes)
        tracks = {name: values[source] for name, values in sources.items()}
        in_cluster = is_cluster[source]
        for name in ("phi", "y"):
            tracks[name] += in_cluster * self.rng.normal(0, width, len(source))
        for n in harmonics:
            # Gaussian smearing of φ lowers the true v_n by this factor.
            smearing = np.exp(-((n * width) ** 2) / 2)
            tracks[f"v{n}"] *= np.where(in_cluster, smearing, 1)
        return tracks

    def _species(self, rng: np.random.Generator, count: int) -> Array:
        codes = np.array(list(self.toy.species), np.int32)
        shares = np.array(list(self.toy.species.values()), float)
        return rng.choice(codes, count, p=shares / shares.sum())

    def _mean_pt(self, events: Columns, elliptic_factor: Array) -> Array:
        """Draw each event's mean pT, given the factor by which its v_2 fluctuates."""
        toy = self.toy
        mean = Variables(events).evaluate("mean_pt", toy.mean_pt)
        if mean.min(initial=1) <= 0:
            raise FlowError(
                f"toy: mean_pt must be positive, but {toy.mean_pt} reaches {mean.min():g}."
            )
        own_change = self._shared(self.further.normal(0, toy.mean_pt_fluctuation, len(mean)))
        mean = mean * (1 + toy.mean_pt_slope * (elliptic_factor - 1) + own_change)
        if mean.min(initial=1) <= 0:
            raise FlowError(
                "toy: the mean pT fluctuates so much that it is negative in some events."
            )
        return mean

    def _flow_factors(self, size: int) -> dict[int, Array]:
        """Draw the factor (event,) by which each harmonic's flow fluctuates."""
        toy = self.toy
        common = 1 + toy.fluctuation * self.rng.standard_normal(size)
        factors = dict.fromkeys(toy.flow, common)
        harmonics = sorted(toy.own_fluctuations)
        if not harmonics:
            return factors
        means = np.zeros(len(harmonics))
        normal = self.further.multivariate_normal(means, correlation_matrix(toy), size)
        for n, values in zip(harmonics, normal.T, strict=True):
            factors[n] = common * (1 + toy.own_fluctuations[n] * values)
        return factors

    def _seen(self, tracks: Columns, events: Columns) -> Array:
        """Draw which tracks the detector sees. Their φ is first brought into [-π, π), in place."""
        tracks["phi"] = (tracks["phi"] + np.pi) % (2 * np.pi) - np.pi
        efficiency = Variables(tracks, events).evaluate("efficiency", self.toy.efficiency)
        seen = self.rng.random(len(tracks["phi"])) < efficiency
        for low, high in self.toy.holes:
            seen &= (tracks["phi"] - low) % (2 * np.pi) >= high - low
        return seen

    def _with_dijets(
        self, tracks: Columns, events: Columns, mean_pt: Array, dijets: Dijets
    ) -> Columns:
        """Return the tracks followed by those of jets, which have the same spectrum."""
        rng = self.further
        numbers = rng.poisson(Variables(events).mean_count("the rate of dijets", dijets.rate))
        event = np.repeat(np.arange(len(numbers)), 2 * dijets.size * numbers)
        axes = rng.uniform(-np.pi, np.pi, (numbers.sum(), 1)) + [0, np.pi]  # (dijet, jet)
        rapidities = rng.uniform(-self.toy.y_max, self.toy.y_max, axes.shape)
        jets = _blank_tracks(tracks, len(event))
        jets["event"] = event
        jets["phi"] = rng.normal(np.repeat(axes, dijets.size), dijets.width)
        jets["y"] = rng.normal(np.repeat(rapidities, dijets.size), dijets.width)
        jets["pt"] = rng.gamma(2, mean_pt[event] / 2)
        jets["species"] = self._species(rng, len(event))
        return _followed_by(tracks, jets)

    def _candidates(self, decays: Decays, events: Columns, mean_pt: Array, plane: Array) -> Columns:
        """Draw the true and the false candidates for a decay."""
        rng = self.further
        per_event = Variables(events)
        mean_signal = per_event.mean_count("the signal of decays", decays.signal)
        mean_background = per_event.mean_count("the background of decays", decays.background)
        mean_total = mean_signal + mean_background
        event = np.repeat(np.arange(len(plane)), rng.poisson(mean_total))
        count = len(event)
        is_signal = rng.random(count) * mean_total[event] < mean_signal[event]

        in_peak = rng.normal(decays.mass, decays.width, count)
        in_background = rng.uniform(*decays.mass_range, count)
        mass = np.where(is_signal, in_peak, in_background)
        pt = rng.gamma(2, mean_pt[event])
        y = rng.uniform(-self.toy.y_max, self.toy.y_max, count)

        variables = Variables({"pt": pt, "y": y, "mass": mass, "event": event}, events)
        signal_flow = variables.evaluate("flow", decays.flow)
        background_flow = variables.evaluate("background_flow", decays.background_flow)
        flow = np.where(is_signal, signal_flow, background_flow)
        phi = draw_azimuths(rng, {2: flow}, {2: plane[event]}, count)
        return {
            "pt": pt,
            "y": y,
            "phi": phi,
            "m": mass,
            "v2": flow,
            "signal": is_signal,
            "event": event,
        }

    def _with_daughters(self, tracks: Columns, candidates: Columns, decays: Decays) -> Columns:
        """Return the tracks followed by each candidate's proton, and then by each one's pion."""
        count = len(candidates["event"])
        daughters = _blank_tracks(tracks, 2 * count)
        daughters["event"] = np.tile(candidates["event"], 2)
        daughters["y"] = np.tile(candidates["y"], 2)
        daughters["pt"] = np.tile(candidates["pt"] / 2, 2)
        daughters["species"][:] = np.repeat([2212, -211], count)
        deflection = self.further.normal(0, decays.opening, 2 * count)
        daughters["phi"] = np.tile(candidates["phi"], 2) + deflection
        if "v2" in tracks:
            daughters["v2"] = np.tile(candidates["v2"], 2) * np.exp(-2 * decays.opening**2)
        return _followed_by(tracks, daughters)
