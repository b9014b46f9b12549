"""Optimal weights w = v_n(species, pT, y) from a first result, and a second pass with them.

Such weights maximise the resolution χ, and so minimise the errors (the guide, Sec. II).
"""

import os
from dataclasses import replace
from typing import Any

import boost_histogram as bh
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
from .outer import with_outer

_GRID_BINS = 8  # in each of pT and y
_MOST_SPECIES = 6
_LEAST_SHARE_OF_A_SPECIES = 0.02  # of the particles, for a grid of its own


def _grids(config: Config) -> list[str]:
    """Name the selections of the main list that have flow in cells of pT and y."""
    names = []
    for name, selection in config.differential.items():
        if selection.grid and selection.pt and selection.y and selection.particles is None:
            names.append(name)
    return names


def _precision(values: Array, errors: Array, particles: Array) -> Array:
    """Estimate 1 / error² in the cells of one class. All arrays are (pT, y).

    A sparse cell's own error is as noisy as its value. So the errors of the well-filled cells are
    scaled by the numbers of particles.
    """
    is_trusted = (particles >= FEW_PARTICLES) & (errors > 0)
    if not is_trusted.any():
        return np.zeros(values.shape)
    variance_per_particle = np.median((errors**2 * particles)[is_trusted])
    return np.where(np.isfinite(values), particles / variance_per_particle, 0.0)


def _smooth_flow(measurement: Measurement) -> Array | None:
    """Average the classes' flows by their precision, and smooth that into weights (pT, y).

    The result is None if there is no significant flow.
    """
    values = measurement.columns["value"][:, 0]  # (class, pT, y), for all runs together
    errors = measurement.columns["error"][:, 0]
    particles = measurement.columns["particles"][:, 0]
    precision = np.array(list(map(_precision, values, errors, particles)))
    total = precision.sum(axis=0)
    weighted = (np.nan_to_num(values) * precision).sum(axis=0)
    mean = weighted / np.where(total > 0, total, 1)
    return tame(mean, total, 1.0)


def _weight_histogram(first: Results, n: int, name: str) -> bh.Histogram | None:
    """Make the weights of harmonic n from one selection, or give None if it shows no flow."""
    found = first.best(quantity="v", harmonic=n, reference_harmonic=n, selection=name, axis="pt_y")
    weights = _smooth_flow(found[0]) if found else None
    if weights is None:
        return None
    histogram = flow_histogram(first.config, found[0], 0, 0, "root")
    view: Any = histogram.view()
    view["value"] = weights
    view["variance"] = 0.0
    histogram.__dict__.update(title=f"weight for harmonic {n}, {name}", label="w")
    return histogram


def write_weights(first: Results, path: str) -> tuple[dict[int, Any], list[str]]:
    """Write the weights that follow from a first result to a ROOT file, as TH2Ds.

    Returns:
        The value of `reference.weight` that uses them, and remarks for the user.
    """
    config = first.config
    grids = _grids(config)
    if not grids:
        raise FlowError(
            "weights need flow in cells of pT and y. Set grid = true in a [differential] "
            "selection, and run again. For weights that flatten φ, add --flatten."
        )
    weights: dict[int, Any] = {}
    histograms = []
    remarks = []
    for n in config.reference.harmonics:
        by_cut: dict[str, str | float] = {}  # the name of a histogram, or a constant weight
        for name in grids:
            histogram = _weight_histogram(first, n, name)
            if histogram is None:
                remarks.append(f"{name} shows no significant v_{n}, so it gives no weight.")
                continue
            histograms.append((f"w{n}/{name}", histogram))
            by_cut.setdefault(config.differential[name].cut or "other", f"w{n}/{name}")
        if not by_cut:
            weights[n] = config.reference.weight_of(n)
            remarks.append(f"Harmonic {n} keeps its first weight.")
            continue
        if "other" not in by_cut:
            by_cut["other"] = 0.0
            remarks.append(
                f"In harmonic {n}, reference particles that no weight histogram covers have w = 0."
            )
        weights[n] = {"file": os.path.abspath(path), "axes": ["pt", "y"], "histogram": by_cut}

    if not histograms:
        raise FlowError(
            "the first pass shows no significant flow to take weights from. "
            'For v1, start from weight = "y".'
        )
    with root_writer.create(path) as file:
        root_writer.put(file, "", histograms)
    return weights, remarks


def with_weights(config: Config, weights: dict[int, Any]) -> Config:
    """Give a config other flow weights, and reopen the settings that depend on their scale."""
    changes: dict[str, Any] = {"weight": weights}
    if config.reference.momentum_conservation:
        changes["momentum_conservation"] = True
    if config.reference.r0 != "paper":
        changes["r0"] = None
    return config.replace(reference=changes)


def _cuts_by_species(species: Array) -> dict[str, str]:
    """Name a cut for each frequent species in a sample (particle,), and one for the others."""
    codes, counts = np.unique(species.astype(int), return_counts=True)
    commonest = np.argsort(-counts)[:_MOST_SPECIES]
    is_frequent = counts[commonest] > _LEAST_SHARE_OF_A_SPECIES * len(species)
    frequent = codes[commonest[is_frequent]].tolist()
    if len(codes) == 1 or not frequent:
        return {"others": "true"}
    cuts = {f"species_{code}": f"species == {code}" for code in frequent}
    cuts["others"] = f"species not in {frequent}"
    return cuts


def _first_pass_config(analysis: Analysis) -> Config:
    """Drop what the weights do not need. If there is no grid, add one for each frequent species."""
    config = analysis.config.replace(variations=None, observables=None, fits=None, pairs=None)
    if _grids(config):
        return config
    assert config.particles is not None
    if not (config.particles.has("pt") and config.particles.has("y")):
        raise FlowError(
            "the weights of a second pass depend on pT and y, so [particles] needs both."
        )
    pt, y, species = analysis.sample("pt", "y", "species")
    grid = {
        "pt": quantile_edges(pt, _GRID_BINS),
        "y": quantile_edges(y, _GRID_BINS),
        "grid": True,
        "orders": [2],
        "multiples": [1],
    }
    among_reference = f"({config.reference.cut}) && " if config.reference.cut else ""
    selections = {}
    for name, cut in _cuts_by_species(species).items():
        selections[name] = {"cut": among_reference + cut, **grid}
    return config.replace(differential=None).replace(differential=selections)


def _gains(first: Results, second: Results, config: Config) -> list[dict[str, Any]]:
    """List χ before and after the new weights, for each harmonic and class."""
    lowest_order = {
        "quantity": "V",
        "order": config.reference.orders[0],
        "corrected": config.acceptance.correct,
        "run": None,
        "variation": None,
    }
    rows = []
    pairs = zip(first.select(**lowest_order), second.select(**lowest_order), strict=True)
    for before, after in pairs:
        row = {key: after[key] for key in ("harmonic", "order", "centrality")}
        if after["shape"]:
            row["shape"] = after["shape"]
        row["chi_before"] = before["chi"]
        row["chi_before_error"] = before["chi_error"]
        row["chi_after"] = after["chi"]
        row["chi_after_error"] = after["chi_error"]
        rows.append(row)
    return rows


def first_checkpoint(checkpoint: Checkpoint) -> Checkpoint:
    """Give the checkpoint of the first pass, which lies beside that of the second."""
    return replace(checkpoint, path=f"{checkpoint.path}.first")


def run_two_passes(analysis: Analysis, weights_path: str, checkpoint: Checkpoint) -> Results:
    """Measure the flow, write it to `weights_path` as weights, and measure again with those."""
    earlier = first_checkpoint(checkpoint)
    analysis.checkpoint = checkpoint
    analysis.passes.expect(analysis.config)
    first_config = analysis.prepare(_first_pass_config(analysis))
    sums = analysis.fill(first_config, earlier, "first pass")
    earlier.save(sums)  # a resumed second pass needs the very same weights
    first = finish_sums(sums)

    weights, remarks = write_weights(first, weights_path)
    second_config = analysis.prepare(with_weights(analysis.config, weights))
    results = finish_sums(analysis.fill(second_config, checkpoint, "second pass"))
    results.remarks += [choices.TEXT(text=text) for text in remarks]
    results.passes += _gains(first, results, second_config)
    return with_outer(results)
