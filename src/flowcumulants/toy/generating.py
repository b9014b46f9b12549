"""Drawing a toy's events."""

from typing import Any

import awkward as ak
import numpy as np

from ..columns import offsets_of
from ..errors import FlowError
from ..hints import Array
from .parts import Decays, Spectators
from .variables import Variables

MOST_PER_EVENT = 1_000_000

Table = dict[str, Array]
"""Columns of one length. For particles, "event" says whose they are."""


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
        self.rng, self.further = (np.random.default_rng([toy.seed, toy.run % 2**32, *more]) for more in ([], [1]))

    def multiplicities(self, centrality: Array) -> Array:
        sizes = np.rint(Variables({"cent": centrality}).evaluate("multiplicity", self.toy.multiplicity))
        if not ((sizes >= 1) & (sizes <= MOST_PER_EVENT)).all():
            raise FlowError(f"toy: multiplicity must be from 1 to {MOST_PER_EVENT}.")
        return sizes.astype(int)

    def batch(self, size: int) -> dict[str, ak.Array]:
        toy, rng = self.toy, self.rng
        follows_centrality = isinstance(toy.multiplicity, str)
        centrality = rng.uniform(0, 100, size) if follows_centrality else np.zeros(size)
        means = self.multiplicities(centrality)
        reach = np.rint(means * toy.spread).astype(int)
        counts = rng.integers(means - reach, means + reach + 1)
        events = {"cent": centrality if follows_centrality else rng.uniform(0, 100, size)}
        events["run"] = np.full(size, toy.run, np.int64)
        if toy.vertex_range:
            events["vz"] = self.further.uniform(-toy.vertex_range, toy.vertex_range, size)
        planes = dict.fromkeys((1, 2), rng.uniform(-np.pi, np.pi, size))
        planes |= {n: rng.uniform(-np.pi, np.pi, size) for n in sorted(toy.flow) if n > 2}
        tracks, truth = self._tracks(counts, events, planes)
        candidates = self._candidates(toy.decays, events, planes[2]) if toy.decays else None
        if candidates is not None:
            tracks = self._with_daughters(tracks, candidates, toy.decays)
        seen = self._seen(tracks, events)
        lists = {"trk": _lists(tracks, seen, size)}
        if candidates is not None:
            lists["v0"] = _seen_candidates(candidates, tracks, seen, size)
        for name, detector in toy.spectators.items():
            truth |= self._spectators(name, detector, events, planes[detector.harmonic])
        per_event = {"psi_rp": planes[2], **events, **{f"psi_{n}": psi for n, psi in planes.items() if n > 2}, **truth}
        return lists | {name: ak.Array(values) for name, values in per_event.items()}

    def _tracks(self, counts: Array, events: Table, planes: dict[int, Array]) -> tuple[Table, Table]:
        """The particles as emitted, and further true values of their events."""
        toy, rng, size = self.toy, self.rng, len(counts)
        clusters = (counts * toy.cluster_share / toy.cluster_size).astype(int)
        sources = counts - clusters * (toy.cluster_size - 1)
        event, shares = np.repeat(np.arange(size), sources), np.array(list(toy.species.values()), float)
        tracks = {
            "pt": rng.gamma(2, toy.mean_pt / 2, len(event)),
            "y": rng.uniform(-toy.y_max, toy.y_max, len(event)),
            "species": rng.choice(np.array(list(toy.species), np.int32), len(event), p=shares / shares.sum()),
        }
        factors, truth = self._flow_factors(size), {}
        if toy.mean_pt_slope or toy.mean_pt_fluctuation:
            change = toy.mean_pt_slope * (factors.get(2, 1) - 1)
            truth["mean_pt"] = toy.mean_pt * (1 + change + self.further.normal(0, toy.mean_pt_fluctuation, size))
            if truth["mean_pt"].min(initial=1) <= 0:
                raise FlowError("toy: the mean pT fluctuates so much that it is negative in some events.")
            tracks["pt"] *= truth["mean_pt"][event] / toy.mean_pt
        variables = Variables(tracks | {name: values[event] for name, values in events.items()})
        flow = {n: factors[n][event] * variables.evaluate(f"v{n}", toy.flow[n]) for n in sorted(toy.flow)}
        own_planes = {n: planes[n][event] for n in flow}
        for n, vectors in self._with_nonlinear_response(flow, own_planes).items():
            flow[n], own_planes[n] = np.abs(vectors), np.angle(vectors) / n
            tracks[f"psi_{n}"] = own_planes[n]
        tracks |= {"phi": _azimuths(rng, flow, own_planes, len(event)), "event": event}
        tracks |= {f"v{n}": v for n, v in flow.items()}
        if clusters.any():
            clustered = np.arange(len(event)) - offsets_of(sources)[event] < clusters[event]
            copies = np.repeat(np.arange(len(event)), np.where(clustered, toy.cluster_size, 1))
            tracks = {name: values[copies] for name, values in tracks.items()}
            for name in ("phi", "y"):
                tracks[name] += clustered[copies] * rng.normal(0, toy.cluster_width, len(copies))
            for n in flow:
                tracks[f"v{n}"] *= np.where(clustered[copies], np.exp(-((n * toy.cluster_width) ** 2) / 2), 1)
        return tracks, truth

    def _flow_factors(self, size: int) -> dict[int, Array]:
        toy = self.toy
        factors = dict.fromkeys(toy.flow, 1 + toy.fluctuation * self.rng.standard_normal(size))
        if harmonics := sorted(toy.own_fluctuations):
            normal = self.further.multivariate_normal(np.zeros(len(harmonics)), correlation_matrix(toy), size)
            for n, values in zip(harmonics, normal.T, strict=True):
                factors[n] = factors[n] * (1 + toy.own_fluctuations[n] * values)
        return factors

    def _with_nonlinear_response(self, flow: dict[int, Array], planes: dict[int, Array]) -> dict[int, Array]:
        """The complex V_n of those harmonics that respond to lower ones."""

        def linear(n: int) -> Any:
            return flow[n] * np.exp(1j * n * planes[n]) if n in flow else 0

        vectors: dict[int, Array] = {}
        for lower, response in self.toy.nonlinear.items():
            n = sum(lower)
            vectors[n] = vectors.get(n, linear(n)) + response * np.prod([linear(each) for each in lower], axis=0)
        return vectors

    def _seen(self, tracks: Table, events: Table) -> Array:
        tracks["phi"] = (tracks["phi"] + np.pi) % (2 * np.pi) - np.pi
        variables = Variables(tracks | {name: values[tracks["event"]] for name, values in events.items()})
        seen = self.rng.random(len(tracks["phi"])) < variables.evaluate("efficiency", self.toy.efficiency)
        for low, high in self.toy.holes:
            seen &= (tracks["phi"] - low) % (2 * np.pi) >= high - low
        return seen

    def _spectators(self, name: str, detector: Spectators, events: Table, plane: Array) -> Table:
        variables, found = Variables(events), {}
        for axis, wave, gain, offset in zip("xy", (np.cos, np.sin), detector.gains, detector.offsets, strict=True):
            true = self.further.normal(detector.signal * wave(detector.harmonic * plane), detector.noise)
            found[f"{name}_{axis}"] = true * variables.evaluate("gains", gain) + variables.evaluate("offsets", offset)
        return found

    def _candidates(self, decays: Decays, events: Table, plane: Array) -> Table:
        rng, toy = self.further, self.toy
        event = np.repeat(np.arange(len(plane)), rng.poisson(decays.signal + decays.background, len(plane)))
        count = len(event)
        signal = rng.random(count) * (decays.signal + decays.background) < decays.signal
        mass = np.where(signal, rng.normal(decays.mass, decays.width, count), rng.uniform(*decays.mass_range, count))
        found = {"pt": rng.gamma(2, toy.mean_pt, count), "y": rng.uniform(-toy.y_max, toy.y_max, count)}
        variables = Variables(found | {"mass": mass} | {name: values[event] for name, values in events.items()})
        flows = (variables.evaluate(key, getattr(decays, key)) for key in ("flow", "background_flow"))
        flow = np.where(signal, *flows)
        phi = _azimuths(rng, {2: flow}, {2: plane[event]}, count)
        return found | {"phi": phi, "m": mass, "v2": flow, "signal": signal, "event": event}

    def _with_daughters(self, tracks: Table, candidates: Table, decays: Decays) -> Table:
        """The daughters follow all other tracks, in the order of their candidates: first one, and then the other."""
        count = len(candidates["event"])
        daughters = {name: np.zeros(2 * count, values.dtype) for name, values in tracks.items()}
        daughters |= {name: np.tile(candidates[name], 2) for name in ("event", "y")}
        daughters["pt"], daughters["species"][:] = np.tile(candidates["pt"] / 2, 2), np.repeat([2212, -211], count)
        daughters["phi"] = np.tile(candidates["phi"], 2) + self.further.normal(0, decays.opening, 2 * count)
        if "v2" in tracks:
            daughters["v2"] = np.tile(candidates["v2"], 2) * np.exp(-2 * decays.opening**2)
        return {name: np.concatenate([values, daughters[name]]) for name, values in tracks.items()}


def _lists(table: Table, kept: Array, size: int) -> ak.Array:
    order = np.flatnonzero(kept)[np.argsort(table["event"][kept], kind="stable")]
    columns = {name: values[order] for name, values in table.items() if name not in ("event", "species")}
    columns = {name: each.astype(np.float32) if each.dtype.kind == "f" else each for name, each in columns.items()}
    if "species" in table:
        columns["pid"] = table["species"][order]
    return ak.unflatten(ak.zip(columns), np.bincount(table["event"][kept], minlength=size))


def _seen_candidates(candidates: Table, tracks: Table, seen: Array, size: int) -> ak.Array:
    order = np.flatnonzero(seen)[np.argsort(tracks["event"][seen], kind="stable")]
    places = np.full(len(seen), -1, np.int32)
    places[order] = (
        np.arange(len(order)) - offsets_of(np.bincount(tracks["event"][seen], minlength=size))[tracks["event"][order]]
    )
    positive, negative = places[len(seen) - 2 * len(candidates["event"]) :].reshape(2, -1)
    return _lists(candidates | {"pos": positive, "neg": negative}, (positive >= 0) & (negative >= 0), size)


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
