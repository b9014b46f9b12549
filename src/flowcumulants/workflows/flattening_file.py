"""Flattening weights as ordinary ROOT histograms, for this package or for any other code."""

import os
from collections.abc import Iterator
from typing import Any

import boost_histogram as bh
import numpy as np

from ..config import Config, Flatten
from ..errors import FlowError
from ..files import root_writer
from ..math.flattening import Flattened
from ..output.histograms import labelled
from ..prepare.flattening import harmonic_weights, highest_harmonic, maps_for, price_notes
from ..results.labels import axis_label
from ..selection.flattening import MapKey
from ..selection.sets import REFERENCE, ParticleSets
from ..sums.contents import Contents

_FAR = 1e6  # the maps' under- and overflow become bins that reach this far
_CHARGES = {
    -1: ("charge < 0", "negative"),
    0: ("!(charge < 0 || charge > 0)", "neutral"),
    1: ("charge > 0", "positive"),
}


def _kind(config: Config, owner: str, key: MapKey) -> tuple[str, str]:
    """The lookup's key for some particles, and their folder."""
    particles = config.particles_of(owner)
    if particles and particles.species:
        return str(key[2]), f"species_{key[2]}"
    return _CHARGES[key[3]] if particles and particles.charge else ("other", "all")


def _name(config: Config, owner: str, key: MapKey, run: object, vertex: object) -> str:
    events = config.events
    stem = "phi" + f"_run{run}" * bool(events.run) + f"_vertex{vertex}" * bool(events.vertex)
    return f"{owner}/{_kind(config, owner, key)[1]}/{stem}"


def _histogram(config: Config, owner: str, flattened: Flattened) -> bh.Histogram:
    settings = config.acceptance
    axes: list[Any] = [bh.axis.Regular(settings.phi_bins, -np.pi, np.pi)]
    for each in (settings.pt, settings.y):
        axes.append(
            bh.axis.Variable([-_FAR, *np.linspace(each.start, each.stop, each.bins + 1), _FAR])
        )
    names = (axis_label(config, name, owner).root for name in ("phi", "pt", "y"))
    histogram = bh.Histogram(*map(labelled, axes, names))
    histogram.view()[...] = flattened.weights[flattened.regions].T
    histogram.__dict__.update(title=f"flattening weight of {owner}")
    return histogram


def write_flattening(source: Contents, path: str) -> tuple[Config, list[str]]:
    """Returns the config that looks the weights up in the file, and remarks on their price."""
    config, lookups, remarks = source.config, dict[str, Any](), list[str]()
    if config.events.rotate:
        raise FlowError("these events were rotated, which leaves nothing to flatten.")
    order = highest_harmonic(config, config)

    def histograms() -> Iterator[tuple[str, bh.Histogram]]:
        for owner, maps in maps_for(config, source).items():
            weights, particles = harmonic_weights(maps, order), config.particles_of(owner)
            remarks.extend(note.text for note in price_notes(owner, maps, weights, order))
            lookups[owner] = {
                "file": os.path.abspath(path),
                "axes": [
                    "phi",
                    *(name if particles and particles.has(name) else "0" for name in ("pt", "y")),
                ],
                "histogram": {
                    _kind(config, owner, key)[0]: _name(config, owner, key, "{run}", "{vertex}")
                    for key in maps
                },
                "signed": True,
            }
            for key in sorted(weights, key=lambda key: (key[2:], key)):
                yield _name(config, owner, key, *key[:2]), _histogram(config, owner, weights[key])

    with root_writer.create(path) as file:
        root_writer.put(file, "", histograms())
    data = config.to_dict()
    for name, each in ParticleSets(config).named.items():
        if each.map_owner in lookups:
            table = (
                data.setdefault(REFERENCE, {})
                if name == REFERENCE
                else data[each.key.partition(".")[0]][name]
            )
            table["correction"] = [
                *(c for c in each.correction if not isinstance(c, Flatten)),
                lookups[each.map_owner],
            ]
    return Config.load(data | {"variations": None}), remarks + [
        "The variations are not carried over."
    ] * bool(config.variations)
