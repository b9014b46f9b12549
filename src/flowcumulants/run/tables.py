"""Read the histograms and acceptance maps that a config names."""

import hashlib
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ..config import Config, Flatten, Lookup, map_corrections
from ..errors import BadFileError, FlowError, listing, suggest
from ..hints import Array
from ..io.sums_file import read_sums
from ..readers.root.file import RootFile, naming, reading
from ..selection.factors import Histogram, Tables, flattening
from ..selection.select import map_owner
from ..sums import Sums


def files_named(config: Config) -> list[str]:
    names = (f.file if isinstance(f, Lookup) else f.flatten for f in config.factors() if not isinstance(f, str))
    return [name for name in names if name]


def load_tables(config: Config, first_pass: Callable[[], Sums]) -> tuple[Config, Tables]:
    """The tables, and the config with each one's digest. `first_pass` gives maps where no file does."""
    tables, maps = Tables(), {}

    def loaded(factor: Any) -> Any:
        if isinstance(factor, list):
            return [loaded(each) for each in factor]
        if isinstance(factor, dict):
            return {key: loaded(each) for key, each in factor.items()}
        if isinstance(factor, Lookup):
            histograms = _histograms(factor)
            digest = _digest(
                array for name in sorted(histograms) for array in (*histograms[name].edges, histograms[name].values)
            )
            tables.histograms[digest] = histograms
        elif isinstance(factor, Flatten):
            if factor.flatten not in maps:
                maps[factor.flatten] = _maps_for(config, read_sums(factor.flatten) if factor.flatten else first_pass())
            hits = maps[factor.flatten]
            digest = _digest(array for key in sorted(hits) for array in (np.array(key[1:]), hits[key].view(flow=True)))
            tables.flattening[digest] = {key: flattening(each) for key, each in hits.items()}
        else:
            return factor
        return factor.model_copy(update={"digest": digest})

    if all(isinstance(factor, str) for factor in config.factors()):
        return config, tables
    try:
        weighted = config.replace(reference={"weight": loaded(config.reference.weight)})
        return map_corrections(weighted, loaded), tables
    except BadFileError as error:  # no input file, so not one to skip
        raise FlowError(str(error)) from None


def _digest(arrays: Iterable[Array]) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(np.ascontiguousarray(array, "<f8").tobytes())
    return digest.hexdigest()[:16]


def _maps_for(config: Config, source: Sums) -> dict[Any, Any]:
    """The maps of an earlier pass, under the names by which this config asks for them."""
    if not source._maps:
        raise FlowError(
            "flattening needs acceptance maps, but there are none: no event was used, or acceptance.maps was off."
        )
    assert config.particles is not None and source.config.particles is not None
    if bool(config.particles.species) != bool(source.config.particles.species):
        raise FlowError("flattening needs maps that were made with particles.species as it is now: set, or not set.")
    maps = {key: hits for key, hits in source._maps.items() if key.particles == "reference"}
    for name in set(config.differential) & set(source.config.differential):
        theirs, ours = map_owner(source.config, name), map_owner(config, name)
        maps |= {
            key._replace(particles=ours): hits
            for key, hits in source._maps.items()
            if key.particles == theirs and ours == name
        }
    return maps


def _histograms(lookup: Lookup) -> dict[str, Histogram]:
    found = {}
    with naming(lookup.file), RootFile(lookup.file) as file:
        known = [name for name, kind in file.classes.items() if kind.startswith(("TH1", "TH2", "TH3", "TProfile"))]
        for name in (target for target in lookup.entries.values() if isinstance(target, str)):
            if name not in known:
                raise FlowError(
                    f"there is no histogram {name!r}.{suggest(name, known) or f' It has: {listing(known)}.'}"
                )
            with reading(f"the histogram {name}"):
                source = file.top[name]
                found[name] = Histogram(tuple(axis.edges() for axis in source.axes), np.array(source.values(), float))
            if found[name].values.ndim != len(lookup.axes):
                raise FlowError(
                    f"{name} has {found[name].values.ndim} axes, "
                    f"but the config names {len(lookup.axes)}: {lookup.axes}."
                )
            if not np.isfinite(found[name].values).all():
                raise FlowError(f"{name} has bins that are not finite.")
    return found
