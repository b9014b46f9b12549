"""Results as boost-histograms. Each has a `title` and a `label`, and its axes have labels."""

from collections.abc import Iterator, Sequence
from functools import reduce
from operator import add
from typing import TYPE_CHECKING, Any

import boost_histogram as bh
import numpy as np

from ..hints import Array
from ..results.labels import Style, axis_label, class_folder, class_label, histogram_name, symbol
from ..results.measurement import Key
from ..sums import MapKey

if TYPE_CHECKING:
    from ..results.results import Results

Named = Iterator[tuple[str, bh.Histogram]]


def _labelled(axis: Any, label: str) -> Any:
    axis.label = label
    return axis


def _categories(names: Sequence[object], label: str) -> Any:
    return _labelled(bh.axis.StrCategory([str(name) for name in names]), label)


def _histogram(axes: Sequence[Any], values: Array, errors: Array, title: str, label: str) -> bh.Histogram:
    """A value with no error would pass for an exact one, so it is left empty too."""
    histogram = bh.Histogram(*axes, storage=bh.storage.Weight())
    defined = np.isfinite(values) & np.isfinite(errors)
    view: Any = histogram.view()
    view["value"], view["variance"] = np.where(defined, values, 0.0), np.where(defined, errors, 0.0) ** 2
    histogram.__dict__.update(title=title, label=label)
    return histogram


def _bin_axes(results: "Results", key: Key, style: Style) -> list[Any]:
    config = results.config
    if key.axis is None:
        if config.events.centrality is None:
            return [_categories(["all events"], "")]
        return [_labelled(bh.axis.Variable(config.events.centrality.edges), axis_label(config, "centrality", style))]
    names = key.axis.split("_")
    return [
        _labelled(bh.axis.Variable(edges), axis_label(config, name, style, key.selection))
        for name, edges in zip(names, results._edges(key), strict=True)
    ]


def _title(results: "Results", key: Key, label: str, centrality: int | None) -> str:
    parts = [label, key.selection]
    if centrality is not None and results.config.events.centrality:
        parts.append(class_label(results.config, centrality))
    if key.quantity in ("V", "V_power", "v"):
        parts.append("corrected for acceptance" if key.corrected else "raw")
    return ", ".join(filter(None, parts))


def _pair(results: "Results", key: Key, index: Any, column: str = "value") -> tuple[Array, Array]:
    columns = results._measurements[key].columns
    return columns[column][index], columns["error" if column == "value" else f"{column}_error"][index]


def flow_histogram(results: "Results", key: Key, centrality: int, run: int, style: Style) -> bh.Histogram:
    """Against the selection's axes in one class, or if integrated against centrality."""
    place = centrality if key.selection else None
    values, errors = _pair(results, key, (slice(None) if place is None else place, run))
    label = symbol(key, style)
    return _histogram(_bin_axes(results, key, style), values, errors, _title(results, key, label, place), label)


def result_histograms(results: "Results") -> Named:
    """The contents of results/."""
    config = results.config
    for key in results._keys():
        name, label = histogram_name(key, config.acceptance.correct), symbol(key, "root")
        folder = f"differential/{key.selection}/" if key.selection else "integrated/"
        if not key.selection:
            yield folder + name, flow_histogram(results, key, 0, 0, "root")
        if key.quantity == "V":
            chi = f"#chi from {label}"
            values, errors = _pair(results, key, (slice(None), 0), "chi")
            yield (
                f"{folder}chi{name[1:]}",
                _histogram(_bin_axes(results, key, "root"), values, errors, _title(results, key, chi, None), chi),
            )
        for place in range(len(config.classes)):
            path = folder + class_folder(config, place) + name
            if key.selection:
                yield path, flow_histogram(results, key, place, 0, "root")
            if results.runs and key.axis != "pt_y":
                axes = [
                    *(_bin_axes(results, key, "root") if key.selection else []),
                    _categories(results.runs, "run"),
                ]
                values, errors = _pair(results, key, (place, slice(1, None)))
                yield (
                    f"runs/{path}",
                    _histogram(axes, values.T, errors.T, _title(results, key, label, place), label),
                )


def acceptance_histograms(results: "Results") -> Named:
    """The contents of acceptance/: for all runs together, and then for each."""
    by_run: dict[int | None, dict[tuple[str, int], list[bh.Histogram]]] = {}
    for (particles, run, species), hits in sorted(results.sums._maps.items()):
        for where in (None, run) if results.runs else (None,):
            by_run.setdefault(where, {}).setdefault((particles, species), []).append(hits)
    for place, each in enumerate([None, *results.runs]):
        folder, remark = ("", "") if each is None else (f"runs/{each}/", f", run {each}")
        for name, histogram in _coefficients(results, place, remark):
            yield folder + name, histogram
        for (particles, species), maps in by_run.get(each, {}).items():
            for name, histogram in _map_views(results, MapKey(particles, 0, species), reduce(add, maps), remark):
                yield folder + name, histogram


def _k_axis(count: int) -> Any:
    return _labelled(bh.axis.Regular(count, 0.5, count + 0.5), "k")


def _coefficients(results: "Results", run: int, remark: str) -> Named:
    """The exact a_k and a'_k from k = 1, with centrality as a further axis if there are classes."""
    for key in results._measurements:
        if not key.quantity.startswith("a_") or key.axis == "pt_y":
            continue
        values, errors = (np.moveaxis(x[..., 1:], 0, -1) for x in _pair(results, key, (slice(None), run)))
        axes = [*(_bin_axes(results, key, "root") if key.axis else []), _k_axis(values.shape[-2])]
        if results.config.events.centrality:
            axes += _bin_axes(results, key._replace(axis=None), "root")
        else:
            values, errors = values[..., 0], errors[..., 0]
        part = key.quantity[2:]
        label = part[:2].title() + (" a'_{k}" if key.selection else " a_{k}")
        name = f"{key.selection}/a_k_{key.axis}" if key.selection else f"reference/a_k_weight{key.harmonic}"
        title = f"{label}, {key.selection or f'with the weight of harmonic {key.harmonic}'}{remark}"
        yield f"{name}_{part}", _histogram(axes, values, errors, title, label)


def _map_views(results: "Results", key: MapKey, hits: bh.Histogram, remark: str) -> Named:
    folder = f"{key.particles}/" + (f"species_{key.species}/" if key.species else "all/")
    title = key.particles + (f", species {key.species}" if key.species else "") + remark
    hits = hits.copy()
    for axis, name in zip(hits.axes, ("phi", "pt", "y"), strict=True):
        axis.label = axis_label(results.config, name, "root", key.particles)
    hits.__dict__.update(title=f"hits, {title}", label="particles")
    yield folder + "map", hits
    by_phi = hits.view(flow=True).sum(axis=(1, 2))
    yield folder + "phi", _histogram(hits.axes[:1], by_phi, np.sqrt(by_phi), f"hits, {title}", "particles")
    for k in range(min(2 * results.sums._layout.top, hits.axes[0].size // 2) + 1):
        waves = np.exp(-1j * k * hits.axes[0].centers) / np.sinc(k / hits.axes[0].size)  # bins shrink A_k by the sinc
        for part, wave in (("real", waves.real), ("imag", waves.imag))[: 1 + (k > 0)]:
            values, variances = np.tensordot([wave, wave**2], hits.view(), 1)
            label = f"{part[:2].title()} A_{{{k}}}"
            yield (
                f"{folder}A{k}_{part}",
                _histogram(hits.axes[1:], values, np.sqrt(variances), f"{label}, {title}", label),
            )
