"""Drawing a toy's events."""

from typing import Any

import awkward as ak
import numpy as np

from ..core.columns import offsets_of
from ..core.hints import Array
from ..errors import FlowError
from .azimuths import draw_azimuths, nonlinear_vectors
from .forward import sector_amplitudes, stored_vector
from .parts import Decays, Dijets
from .variables import MOST_PER_EVENT, Table, Variables


def correlation_matrix(toy: Any) -> Array:
    harmonics = sorted(toy.own_fluctuations)
    matrix = np.eye(len(harmonics))
    for pair, coefficient in toy.correlations.items():
        first, second = map(harmonics.index, pair)
        matrix[first, second] = matrix[second, first] = coefficient
    return matrix


class Generator:
    """Draws for a `Toy`. What only some toys have comes from a second stream, and leaves the first as it is."""

    def __init__(self, toy: Any) -> None:
        self.toy = toy
        self.rng = np.random.default_rng([toy.seed, toy.run % 2**32])
        self.further = np.random.default_rng([toy.seed, toy.run % 2**32, 1])

    def multiplicities(self, centrality: Array) -> Array:
        """The means, not rounded."""
        means = Variables({"cent": centrality}).evaluate("multiplicity", self.toy.multiplicity)
        if not ((np.rint(means) >= 1) & (np.rint(means) <= MOST_PER_EVENT)).all():
            raise FlowError(f"toy: multiplicity must be from 1 to {MOST_PER_EVENT}.")
        return means

    def batch(self, first: int, size: int) -> dict[str, ak.Array]:
        """The branches of `size` events, after `first` earlier ones."""
        toy = self.toy
        counts, events = self._events(first, size)
        planes = dict.fromkeys((1, 2), self._angles(size))
        planes |= {n: self._angles(size) for n in sorted(toy.flow) if n > 2}
        tracks, truth = self._tracks(counts, events, planes)
        mean_pt = Variables(events).evaluate("mean_pt", toy.mean_pt)
        if toy.dijets:
            tracks = self._with_dijets(tracks, events, truth.get("mean_pt", mean_pt), toy.dijets)
        candidates = self._candidates(toy.decays, events, mean_pt, planes[2]) if toy.decays else {}
        if candidates and toy.decays.daughters:
            tracks = self._with_daughters(tracks, candidates, toy.decays)
        seen = self._seen(tracks, events)
        lists = {"trk": _lists(tracks, seen, size)}
        if candidates and toy.decays.daughters:
            lists["v0"] = _seen_candidates(candidates, tracks, seen, size)
        elif candidates:
            as_tracks = candidates | {"species": np.zeros(len(candidates["event"]), np.int32)}
            lists["v0"] = _lists(candidates, self._seen(as_tracks, events), size)
        for name, detector in toy.spectators.items():
            x, y = stored_vector(self.further, detector, events, planes[detector.harmonic])
            truth |= {f"{name}_x": x, f"{name}_y": y}
        for name, sectors in toy.sectors.items():
            lists[name] = sector_amplitudes(self.further, sectors, events, planes, toy.nonlinear)
        del events["multiplicity"]  # a config means the counted one by that name
        per_event = {
            "psi_rp": planes[2],
            **events,
            **{f"psi_{n}": psi for n, psi in planes.items() if n > 2},
            **truth,
        }
        return lists | {name: ak.Array(values) for name, values in per_event.items()}

    def _shared(self, values: Array) -> Array:
        """Gives all samples of a hydro event the value of the first. A batch starts with such a first."""
        return np.repeat(values[:: self.toy.samples], self.toy.samples)[: len(values)]

    def _angles(self, size: int) -> Array:
        return self._shared(self.rng.uniform(-np.pi, np.pi, size))

    def _events(self, first: int, size: int) -> tuple[Array, Table]:
        """The number of particles that each event emits, and the values that its expressions may use."""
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
        self, counts: Array, events: Table, planes: dict[int, Array]
    ) -> tuple[Table, Table]:
        """The particles as emitted, and further true values of their events."""
        toy = self.toy
        size = len(counts)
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
        flow = {
            n: factors[n][event] * variables.evaluate(f"v{n}", toy.flow[n])
            for n in sorted(toy.flow)
        }
        own_planes = {n: planes[n][event] for n in flow}
        directions = {n: np.exp(1j * n * planes[n])[event] for n in flow} if toy.nonlinear else {}
        for n, vectors in nonlinear_vectors(flow, directions, toy.nonlinear).items():
            flow[n] = np.abs(vectors)
            own_planes[n] = np.angle(vectors) / n
            tracks[f"psi_{n}"] = own_planes[n]
        tracks |= {"phi": draw_azimuths(self.rng, flow, own_planes, len(event)), "event": event}
        tracks |= {f"v{n}": v for n, v in flow.items()}
        if clusters.any():
            clustered = np.arange(len(event)) - offsets_of(sources)[event] < clusters[event]
            copies = np.repeat(np.arange(len(event)), np.where(clustered, toy.cluster_size, 1))
            tracks = {name: values[copies] for name, values in tracks.items()}
            for name in ("phi", "y"):
                tracks[name] += clustered[copies] * self.rng.normal(
                    0, toy.cluster_width, len(copies)
                )
            for n in flow:
                tracks[f"v{n}"] *= np.where(
                    clustered[copies], np.exp(-((n * toy.cluster_width) ** 2) / 2), 1
                )
        return tracks, truth

    def _species(self, rng: np.random.Generator, count: int) -> Array:
        shares = np.array(list(self.toy.species.values()), float)
        return rng.choice(
            np.array(list(self.toy.species), np.int32), count, p=shares / shares.sum()
        )

    def _mean_pt(self, events: Table, elliptic_factor: Array) -> Array:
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
        toy = self.toy
        factors = dict.fromkeys(toy.flow, 1 + toy.fluctuation * self.rng.standard_normal(size))
        if harmonics := sorted(toy.own_fluctuations):
            normal = self.further.multivariate_normal(
                np.zeros(len(harmonics)), correlation_matrix(toy), size
            )
            for n, values in zip(harmonics, normal.T, strict=True):
                factors[n] = factors[n] * (1 + toy.own_fluctuations[n] * values)
        return factors

    def _seen(self, tracks: Table, events: Table) -> Array:
        tracks["phi"] = (tracks["phi"] + np.pi) % (2 * np.pi) - np.pi
        efficiency = Variables(tracks, events).evaluate("efficiency", self.toy.efficiency)
        seen = self.rng.random(len(tracks["phi"])) < efficiency
        for low, high in self.toy.holes:
            seen &= (tracks["phi"] - low) % (2 * np.pi) >= high - low
        return seen

    def _with_dijets(self, tracks: Table, events: Table, mean_pt: Array, dijets: Dijets) -> Table:
        """The jets' particles have the spectrum of the others."""
        rng = self.further
        numbers = rng.poisson(Variables(events).mean_count("the rate of dijets", dijets.rate))
        event = np.repeat(np.arange(len(numbers)), 2 * dijets.size * numbers)
        axes = rng.uniform(-np.pi, np.pi, (numbers.sum(), 1)) + [0, np.pi]  # (dijet, jet)
        rapidities = rng.uniform(-self.toy.y_max, self.toy.y_max, axes.shape)
        jets = {name: np.zeros(len(event), values.dtype) for name, values in tracks.items()}
        jets["event"] = event
        jets["phi"] = rng.normal(np.repeat(axes, dijets.size), dijets.width)
        jets["y"] = rng.normal(np.repeat(rapidities, dijets.size), dijets.width)
        jets["pt"] = rng.gamma(2, mean_pt[event] / 2)
        jets["species"] = self._species(rng, len(event))
        return {name: np.concatenate([values, jets[name]]) for name, values in tracks.items()}

    def _candidates(self, decays: Decays, events: Table, mean_pt: Array, plane: Array) -> Table:
        rng = self.further
        mean_signal = Variables(events).mean_count("the signal of decays", decays.signal)
        mean_total = mean_signal + Variables(events).mean_count(
            "the background of decays", decays.background
        )
        event = np.repeat(np.arange(len(plane)), rng.poisson(mean_total))
        count = len(event)
        signal = rng.random(count) * mean_total[event] < mean_signal[event]
        mass = np.where(
            signal,
            rng.normal(decays.mass, decays.width, count),
            rng.uniform(*decays.mass_range, count),
        )
        found = {
            "pt": rng.gamma(2, mean_pt[event]),
            "y": rng.uniform(-self.toy.y_max, self.toy.y_max, count),
        }
        variables = Variables(found | {"mass": mass, "event": event}, events)
        flows = (
            variables.evaluate(key, getattr(decays, key)) for key in ("flow", "background_flow")
        )
        flow = np.where(signal, *flows)
        phi = draw_azimuths(rng, {2: flow}, {2: plane[event]}, count)
        return found | {"phi": phi, "m": mass, "v2": flow, "signal": signal, "event": event}

    def _with_daughters(self, tracks: Table, candidates: Table, decays: Decays) -> Table:
        """The daughters follow all other tracks, in the order of their candidates: first one, and then the other."""
        count = len(candidates["event"])
        daughters = {name: np.zeros(2 * count, values.dtype) for name, values in tracks.items()}
        daughters |= {name: np.tile(candidates[name], 2) for name in ("event", "y")}
        daughters["pt"], daughters["species"][:] = (
            np.tile(candidates["pt"] / 2, 2),
            np.repeat([2212, -211], count),
        )
        daughters["phi"] = np.tile(candidates["phi"], 2) + self.further.normal(
            0, decays.opening, 2 * count
        )
        if "v2" in tracks:
            daughters["v2"] = np.tile(candidates["v2"], 2) * np.exp(-2 * decays.opening**2)
        return {name: np.concatenate([values, daughters[name]]) for name, values in tracks.items()}


def _lists(table: Table, kept: Array, size: int) -> ak.Array:
    order = np.flatnonzero(kept)[np.argsort(table["event"][kept], kind="stable")]
    columns = {
        name: values[order] for name, values in table.items() if name not in ("event", "species")
    }
    columns = {
        name: each.astype(np.float32) if each.dtype.kind == "f" else each
        for name, each in columns.items()
    }
    if "species" in table:
        columns["pid"] = table["species"][order]
    return ak.unflatten(ak.zip(columns), np.bincount(table["event"][kept], minlength=size))


def _seen_candidates(candidates: Table, tracks: Table, seen: Array, size: int) -> ak.Array:
    order = np.flatnonzero(seen)[np.argsort(tracks["event"][seen], kind="stable")]
    places = np.full(len(seen), -1, np.int32)
    places[order] = (
        np.arange(len(order))
        - offsets_of(np.bincount(tracks["event"][seen], minlength=size))[tracks["event"][order]]
    )
    positive, negative = places[len(seen) - 2 * len(candidates["event"]) :].reshape(2, -1)
    return _lists(
        candidates | {"pos": positive, "neg": negative}, (positive >= 0) & (negative >= 0), size
    )
