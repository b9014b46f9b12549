"""Optimal weights w = v_n(species, pT, y) from a first result, and the second pass with them."""

import os
from dataclasses import replace
from typing import Any

import numpy as np

from ..analysis.finishing import finish_sums
from ..config import Config
from ..core import choices
from ..core.hints import Array
from ..errors import FlowError
from ..executors.checkpoint import Checkpoint
from ..files import root_writer
from ..math.smoothing import quantile_edges, tame
from ..observables.cumulants.differential import FEW_PARTICLES
from ..output.histograms import flow_histogram
from ..results import Results
from ..results.measurement import Measurement
from ..run.analysis import Analysis

_GRID_BINS = 8
_MOST_SPECIES = 6


def _grids(config: Config) -> list[str]:
    return [
        name
        for name, each in config.differential.items()
        if each.grid and each.pt and each.y and each.particles is None
    ]


def _tamed(measurement: Measurement) -> Array | None:
    """The classes' common shape: their flows, averaged by precision."""
    columns = measurement.columns
    value, error, particles = (columns[name][:, 0] for name in ("value", "error", "particles"))
    precision = np.zeros(value.shape)
    for place, trusted in enumerate((particles >= FEW_PARTICLES) & (error > 0)):
        if (
            trusted.any()
        ):  # a sparse cell's own error is as noisy as its value, so scale the others'
            per_particle = np.median((error[place] ** 2 * particles[place])[trusted])
            precision[place] = np.where(
                np.isfinite(value[place]), particles[place] / per_particle, 0.0
            )
    total = precision.sum(axis=0)
    return tame(
        (np.nan_to_num(value) * precision).sum(axis=0) / np.where(total > 0, total, 1), total, 1.0
    )


def write_weights(first: Results, path: str) -> tuple[dict[int, Any], list[str]]:
    """Write the weights as TH2Ds. Returns the value of `reference.weight` that uses them, and remarks."""
    config, grids = first.config, _grids(first.config)
    if not grids:
        raise FlowError(
            "weights need flow in cells of pT and y. Set grid = true in a [differential] selection, and run again. "
            "For weights that flatten φ, add --flatten."
        )
    weights: dict[int, Any] = {}
    histograms, remarks = [], []
    for n in config.reference.harmonics:
        entries: dict[str, str | float] = {}
        for name in grids:
            where = {"harmonic": n, "reference_harmonic": n, "selection": name, "axis": "pt_y"}
            found = first.best(quantity="v", **where)
            tamed = _tamed(found[0]) if found else None
            if tamed is None:
                remarks.append(f"{name} shows no significant v_{n}, so it gives no weight.")
                continue
            histogram = flow_histogram(config, found[0], 0, 0, "root")
            view: Any = histogram.view()
            view["value"], view["variance"] = tamed, 0.0
            histogram.__dict__.update(title=f"weight for harmonic {n}, {name}", label="w")
            histograms.append((f"w{n}/{name}", histogram))
            entries.setdefault(config.differential[name].cut or "other", f"w{n}/{name}")
        if entries:
            if "other" not in entries:
                entries["other"] = 0.0
                remarks.append(
                    f"In harmonic {n}, reference particles that no weight histogram covers have w = 0."
                )
            weights[n] = {"file": os.path.abspath(path), "axes": ["pt", "y"], "histogram": entries}
        else:
            weights[n] = config.reference.weight_of(n)
            remarks.append(f"Harmonic {n} keeps its first weight.")
    if not histograms:
        raise FlowError(
            'the first pass shows no significant flow to take weights from. For v1, start from weight = "y".'
        )
    with root_writer.create(path) as file:
        root_writer.put(file, "", histograms)
    return weights, remarks


def with_weights(config: Config, weights: dict[int, Any]) -> Config:
    """A numerical r0 belongs to the old weights' scale, and so do the numbers for momentum conservation."""
    balanced = {"momentum_conservation": True} if config.reference.momentum_conservation else {}
    return config.replace(
        reference={"weight": weights}
        | balanced
        | ({} if config.reference.r0 == "paper" else {"r0": None})
    )


def _with_grids(analysis: Analysis) -> Config:
    """The config, with a grid for each frequent species if it has none."""
    config = analysis.config.replace(variations=None, observables=None)
    if _grids(config):
        return config
    assert config.particles is not None
    if not (config.particles.has("pt") and config.particles.has("y")):
        raise FlowError(
            "the weights of a second pass depend on pT and y, so [particles] needs both."
        )
    pt, y, species = analysis.sample("pt", "y", "species")
    codes, counts = np.unique(species.astype(int), return_counts=True)
    frequent = [
        int(codes[i])
        for i in np.argsort(-counts)[:_MOST_SPECIES]
        if counts[i] > 0.02 * len(species)
    ]
    cuts = {f"species_{code}": f"species == {code}" for code in frequent} if len(codes) > 1 else {}
    cuts["others"] = f"species not in {frequent}" if cuts else "true"
    grid = {
        "pt": quantile_edges(pt, _GRID_BINS),
        "y": quantile_edges(y, _GRID_BINS),
        "grid": True,
        "orders": [2],
        "multiples": [1],
    }
    among = f"({config.reference.cut}) && " if config.reference.cut else ""
    return config.replace(differential=None).replace(
        differential={name: {"cut": among + cut, **grid} for name, cut in cuts.items()}
    )


def first_checkpoint(checkpoint: Checkpoint) -> Checkpoint:
    return replace(checkpoint, path=f"{checkpoint.path}.first")


def run_two_passes(analysis: Analysis, weights_path: str, checkpoint: Checkpoint) -> Results:
    earlier = first_checkpoint(checkpoint)
    sums = analysis.fill(analysis.prepare(_with_grids(analysis)), earlier, "first pass")
    earlier.save(sums)  # a resumed second pass needs the very same weights
    first = finish_sums(sums)
    weights, remarks = write_weights(first, weights_path)
    second = analysis.prepare(with_weights(analysis.config, weights))
    results = finish_sums(analysis.fill(second, checkpoint, "second pass"))
    results.remarks += [choices.TEXT(text=text) for text in remarks]
    lowest = {
        "quantity": "V",
        "order": second.reference.orders[0],
        "corrected": second.acceptance.correct,
        "run": None,
        "variation": None,
    }
    for before, after in zip(first.select(**lowest), results.select(**lowest), strict=True):
        row = {
            key: after[key]
            for key in ("harmonic", "order", "centrality", "shape")
            if key != "shape" or after[key]
        }
        for when, source in (("before", before), ("after", after)):
            row |= {f"chi_{when}": source["chi"], f"chi_{when}_error": source["chi_error"]}
        results.passes.append(row)
    return results
