"""The contents of acceptance/: Fourier coefficients and maps of hits, for all runs together and for each."""

import boost_histogram as bh
import numpy as np

from ..core.hints import Array
from ..results import Results
from ..results.labels import axis_label
from ..sums.maps import as_histogram, hit_maps, hits_per_weight, map_owners
from .histograms import Named, bin_axes, centrality_axis, labelled, range_folder, with_errors


def acceptance_histograms(results: Results) -> Named:
    part = results.sums.contents.nominal
    together = {owner: hit_maps(part, owner, by=("species",)) for owner in map_owners(part)}
    by_run = {
        owner: hit_maps(part, owner, by=("run", "species")) for owner in together if results.runs
    }
    for place, run in enumerate([None, *results.runs]):
        folder, remark = ("", "") if run is None else (f"runs/{run}/", f", run {run}")
        for name, histogram in _coefficients(results, place, remark):
            yield folder + name, histogram
        for owner in together:
            maps = (
                together[owner]
                if run is None
                else {key: hits for key, hits in by_run[owner].items() if key[0] == run}
            )
            for key, hits in maps.items():
                for name, histogram in _map_views(results, owner, key[-1], hits, remark):
                    yield folder + name, histogram


def _coefficients(results: Results, run: int, remark: str) -> Named:
    """The exact a_k and a'_k from k = 1, with centrality as a further axis if there are classes."""
    config = results.config
    for key, measurement in results.measurements.items():
        if key.quantity not in ("a_real", "a_imag") or len(measurement.axes) > 1:
            continue
        for place, shape in enumerate(config.shapes):
            columns = (
                measurement.columns[name][place :: len(config.shapes), run, ..., 1:]
                for name in ("value", "error")
            )
            values, errors = (np.moveaxis(column, 0, -1) for column in columns)
            axes = [
                *bin_axes(measurement, "root"),
                labelled(bh.axis.Regular(values.shape[-2], 0.5, values.shape[-2] + 0.5), "k"),
            ]
            if config.events.centrality:
                axes.append(centrality_axis(config, "root"))
            else:
                values, errors = values[..., 0], errors[..., 0]
            label = measurement.description.symbol.root
            name = "_".join(
                filter(
                    None,
                    [
                        "a_k",
                        key.axis if key.selection else f"weight{key.harmonic}",
                        measurement.description.stem,
                    ],
                )
            )
            title = (
                f"{label}, {key.selection or f'with the weight of harmonic {key.harmonic}'}{remark}"
            )
            yield (
                f"{key.selection or 'reference'}/{range_folder('shape', shape)}{name}",
                with_errors(axes, values, errors, title, label),
            )


def _map_views(results: Results, owner: str, species: int, counts: Array, remark: str) -> Named:
    config = results.config
    folder = f"{owner}/" + (f"species_{species}/" if species else "all/")
    title = owner + (f", species {species}" if species else "") + remark
    hits = as_histogram(counts, config)
    for axis, name in zip(hits.axes, ("phi", "pt", "y"), strict=True):
        axis.label = axis_label(config, name, owner).root
    hits.__dict__.update(title=f"hits, {title}", label="particles")
    yield folder + "map", hits

    per_weight = hits_per_weight(results.sums.contents.nominal) if config.events.weight else 1.0

    def errors(weighted: Array) -> Array:
        return np.sqrt(np.abs(weighted / per_weight))

    by_phi = counts.sum(axis=(0, 1))
    yield (
        folder + "phi",
        with_errors(hits.axes[:1], by_phi, errors(by_phi), f"hits, {title}", "particles"),
    )
    for k in range(min(2 * max(2, *config.reference.harmonics), hits.axes[0].size // 2) + 1):
        waves = np.exp(-1j * k * hits.axes[0].centers) / np.sinc(
            k / hits.axes[0].size
        )  # bins shrink A_k by the sinc
        for part, wave in (("real", waves.real), ("imag", waves.imag))[: 1 + (k > 0)]:
            values, variances = np.tensordot([wave, wave**2], hits.view(), 1)
            label = f"{part[:2].title()} A_{{{k}}}"
            yield (
                f"{folder}A{k}_{part}",
                with_errors(hits.axes[1:], values, errors(variances), f"{label}, {title}", label),
            )
