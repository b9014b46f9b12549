"""The folder acceptance/: Fourier coefficients and maps of hits, for all runs and for each."""

import boost_histogram as bh
import numpy as np

from ..config import Config
from ..core.hints import Array
from ..results import Results
from ..results.labels import axis_label, joined
from ..results.measurement import Measurement
from ..sums.maps import as_histogram, hit_maps, hits_per_weight, map_owners
from .histograms import (
    Named,
    bin_axes,
    centrality_axis,
    classes_of_shape,
    labelled,
    range_folder,
    with_errors,
)


def acceptance_histograms(results: Results) -> Named:
    """Yield the contents of acceptance/, each with its path."""
    part = results.sums.contents.nominal
    owners = map_owners(part)
    yield from _coefficients(results, 0, "")
    for owner in owners:
        for (species,), hits in hit_maps(part, owner, by=("species",)).items():
            yield from _map_views(results, owner, species, hits, "")
    if not results.config.events.run:
        return

    by_run = {owner: hit_maps(part, owner, by=("run", "species")) for owner in owners}
    runs_with_maps = {run for maps in by_run.values() for run, _ in maps}
    for run in results.runs or sorted(runs_with_maps):  # with acceptance.pool, only maps are by run
        folder = f"runs/{run}/"
        remark = f", run {run}"
        if results.runs:
            run_index = 1 + results.runs.index(run)
            yield from _in_folder(folder, _coefficients(results, run_index, remark))
        for owner in owners:
            for own_run, species in by_run[owner]:
                if own_run == run:
                    hits = by_run[owner][run, species]
                    yield from _in_folder(folder, _map_views(results, owner, species, hits, remark))


def _in_folder(folder: str, histograms: Named) -> Named:
    for name, histogram in histograms:
        yield folder + name, histogram


def _coefficients(results: Results, run_index: int, remark: str) -> Named:
    """Yield the exact coefficients a_k and a'_k of the acceptance. `remark` ends their titles."""
    config = results.config
    for key, measurement in results.measurements.items():
        if key.quantity not in ("a_real", "a_imag") or len(measurement.axes) > 1:
            continue
        owner = key.selection or "reference"
        variant = key.axis if key.selection else f"weight{key.harmonic}"
        name = joined("_", "a_k", variant, measurement.description.stem)
        for shape_index, shape in enumerate(config.shapes):
            histogram = _coefficient_histogram(config, measurement, shape_index, run_index, remark)
            yield f"{owner}/{range_folder('shape', shape)}{name}", histogram


def _coefficient_histogram(
    config: Config, measurement: Measurement, shape_index: int, run_index: int, remark: str
) -> bh.Histogram:
    """The axes are the measurement's own, k from 1, and the centrality if there are classes."""
    classes = classes_of_shape(config, shape_index)
    values = np.moveaxis(measurement.columns["value"][classes, run_index, ..., 1:], 0, -1)
    errors = np.moveaxis(measurement.columns["error"][classes, run_index, ..., 1:], 0, -1)
    highest_k = values.shape[-2]
    axes = bin_axes(measurement, "root")
    axes.append(labelled(bh.axis.Regular(highest_k, 0.5, highest_k + 0.5), "k"))
    if config.events.centrality:
        axes.append(centrality_axis(config, "root"))
    else:
        values = values[..., 0]
        errors = errors[..., 0]
    key = measurement.key
    label = measurement.description.symbol.root
    whose = key.selection or f"with the weight of harmonic {key.harmonic}"
    return with_errors(axes, values, errors, f"{label}, {whose}{remark}", label)


def _map_views(results: Results, owner: str, species: int, counts: Array, remark: str) -> Named:
    """Yield a map `counts` (y, pT, φ), its projection on φ, and its Fourier sums A_k(pT, y)."""
    config = results.config
    if species:
        folder = f"{owner}/species_{species}/"
        title = f"{owner}, species {species}{remark}"
    else:
        folder = f"{owner}/all/"
        title = f"{owner}{remark}"
    hits = as_histogram(counts, config)
    for axis, name in zip(hits.axes, ("phi", "pt", "y"), strict=True):
        axis.label = axis_label(config, name, owner).root
    hits.__dict__.update(title=f"hits, {title}", label="particles")
    yield folder + "map", hits

    per_weight = hits_per_weight(results.sums.contents.nominal) if config.events.weight else 1.0

    def poisson_errors(weighted: Array) -> Array:
        return np.sqrt(np.abs(weighted / per_weight))

    phi_axis, *other_axes = hits.axes
    by_phi = counts.sum(axis=(0, 1))
    errors = poisson_errors(by_phi)
    yield folder + "phi", with_errors([phi_axis], by_phi, errors, f"hits, {title}", "particles")

    highest_k = min(2 * max(2, *config.reference.harmonics), phi_axis.size // 2)
    for k in range(highest_k + 1):
        # Bins of φ shrink A_k by this sinc.
        waves = np.exp(-1j * k * phi_axis.centers) / np.sinc(k / phi_axis.size)
        parts = [("real", "Re", waves.real)]
        if k > 0:
            parts.append(("imag", "Im", waves.imag))
        for part, symbol, wave in parts:
            values, variances = np.tensordot([wave, wave**2], hits.view(), 1)
            errors = poisson_errors(variances)
            label = f"{symbol} A_{{{k}}}"
            histogram = with_errors(other_axes, values, errors, f"{label}, {title}", label)
            yield f"{folder}A{k}_{part}", histogram
