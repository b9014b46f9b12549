"""Flattening weights as ordinary ROOT histograms, for this package or for any other code.

A histogram's path is SET/KIND/phi, followed by the run and the vertex bin if the config has those.
KIND is a species, a sign of the charge, or "all".
"""

import os
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import boost_histogram as bh
import numpy as np

from ..config import Config, Flatten
from ..errors import FlowError
from ..files import root_writer
from ..math.flattening import Flattened
from ..output.histograms import labelled
from ..prepare.flattening import harmonic_weights, highest_harmonic, price_notes
from ..prepare.hits import maps_for
from ..results.labels import axis_label
from ..selection.flattening import MapKey
from ..selection.sets import REFERENCE, ParticleSets
from ..sums.contents import Contents

_OUTERMOST_EDGE = 1e6  # the maps' underflow and overflow become bins that reach this far


class _ParticleKind(NamedTuple):
    """Particles that have histograms of their own."""

    condition: str  # their key in the lookup
    folder: str


_KINDS_BY_CHARGE = {
    -1: _ParticleKind("charge < 0", "negative"),
    0: _ParticleKind("!(charge < 0 || charge > 0)", "neutral"),
    1: _ParticleKind("charge > 0", "positive"),
}


def _kind(config: Config, owner: str, key: MapKey) -> _ParticleKind:
    """Tell which particles one of the maps of the set `owner` holds."""
    _, _, species, charge = key
    particles = config.particles_of(owner)
    if particles and particles.species:
        return _ParticleKind(str(species), f"species_{species}")
    if particles and particles.charge:
        return _KINDS_BY_CHARGE[charge]
    return _ParticleKind("other", "all")


def _pattern(config: Config, owner: str, key: MapKey) -> str:
    """Give the path of a map's histogram, with "{run}" and "{vertex}" yet to be filled in."""
    pattern = f"{owner}/{_kind(config, owner, key).folder}/phi"
    if config.events.run:
        pattern += "_run{run}"
    if config.events.vertex:
        pattern += "_vertex{vertex}"
    return pattern


def _histogram(config: Config, owner: str, flattened: Flattened) -> bh.Histogram:
    """Make the histogram of one map's weights, in φ, pT and y."""
    settings = config.acceptance
    axes: list[Any] = [bh.axis.Regular(settings.phi_bins, -np.pi, np.pi)]
    for binning in (settings.pt, settings.y):
        edges = np.linspace(binning.start, binning.stop, binning.bins + 1)
        axes.append(bh.axis.Variable([-_OUTERMOST_EDGE, *edges, _OUTERMOST_EDGE]))
    labels = [axis_label(config, name, owner).root for name in ("phi", "pt", "y")]
    histogram = bh.Histogram(*map(labelled, axes, labels))
    histogram.view()[...] = flattened.weights[flattened.regions].T
    histogram.__dict__.update(title=f"flattening weight of {owner}")
    return histogram


def _histograms(
    config: Config, owner: str, weights: dict[MapKey, Flattened]
) -> Iterator[tuple[str, bh.Histogram]]:
    """Give one set's histograms with their paths, a folder at a time. Each is made when needed."""
    for key in sorted(weights, key=lambda key: (key[2:], key)):
        run, vertex, _, _ = key
        pattern = _pattern(config, owner, key)
        path = pattern.replace("{run}", str(run)).replace("{vertex}", str(vertex))
        yield path, _histogram(config, owner, weights[key])


def _lookup(config: Config, owner: str, keys: Iterable[MapKey], path: str) -> dict[str, Any]:
    """Write the correction that reads one set's weights from the file at `path`."""
    particles = config.particles_of(owner)
    axes = ["phi"]
    for name in ("pt", "y"):
        axes.append(name if particles and particles.has(name) else "0")
    patterns = {_kind(config, owner, key).condition: _pattern(config, owner, key) for key in keys}
    return {"file": os.path.abspath(path), "axes": axes, "histogram": patterns, "signed": True}


def _with_lookups(config: Config, lookups: dict[str, dict[str, Any]]) -> Config:
    """Give each set the lookup of its map's owner, in place of any flattening that it had."""
    tables = config.to_dict()
    for name, members in ParticleSets(config).named.items():
        if members.map_owner not in lookups:
            continue
        if name == REFERENCE:
            table = tables.setdefault(REFERENCE, {})
        else:
            section, _, _ = members.key.partition(".")
            table = tables[section][name]
        others = [factor for factor in members.correction if not isinstance(factor, Flatten)]
        table["correction"] = [*others, lookups[members.map_owner]]
    return Config.load(tables | {"variations": None})


def write_flattening(source: Contents, path: str) -> tuple[Config, list[str]]:
    """Write the weights that flatten the maps of hits in some sums.

    Returns:
        The config that looks the weights up in the file, and remarks on what they cost in errors.
    """
    config = source.config
    if config.events.rotate:
        raise FlowError("these events were rotated, which leaves nothing to flatten.")
    highest = highest_harmonic(config, config)
    maps_by_owner = maps_for(config, source)
    lookups = {}
    remarks: list[str] = []
    with root_writer.create(path) as file:
        for owner, maps in maps_by_owner.items():
            weights = harmonic_weights(maps, highest)
            remarks += [note.text for note in price_notes(owner, maps, weights, highest)]
            lookups[owner] = _lookup(config, owner, maps, path)
            root_writer.put(file, "", _histograms(config, owner, weights))
    if config.variations:
        remarks.append("The variations are not carried over.")
    return _with_lookups(config, lookups), remarks
