"""Read the histograms that a config names."""

import hashlib
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..analysis.definition import part_configs
from ..config import Calibration, Config, Flatten, Lookup, map_factors
from ..core.hints import Array
from ..errors import BadFileError, FlowError
from ..files.reading import naming
from ..files.urls import shown
from ..readers.histograms import HistogramFile
from ..readers.root.file import RootFile
from ..selection.factors import Tables
from ..selection.lookups import FIELD_IN_NAME, Histogram


def files_named(config: Config) -> list[str]:
    named = [
        item
        for each in part_configs(config).values()
        for item in (*each.factors(), each.acceptance.calibration)
    ]
    names = [item.flatten for item in named if isinstance(item, Flatten)]
    return [
        name
        for name in names + [item.file for item in named if isinstance(item, Lookup | Calibration)]
        if name
    ]


def digest_of(arrays: Iterable[Array]) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(np.ascontiguousarray(array, "<f8").tobytes())
    return digest.hexdigest()[:16]


@contextmanager
def never_skipped() -> Iterator[None]:
    """For a file that is no input, so not one that `skip_bad_files` may pass over."""
    try:
        yield
    except BadFileError as error:
        raise FlowError(str(error)) from None


def load_lookups(config: Config, tables: Tables) -> Config:
    """Add the config's histograms to the tables. Returns the config with each one's digest."""

    def loaded(factor: Any) -> Any:
        if not isinstance(factor, Lookup):
            return factor
        histograms = dict(sorted(_histograms(factor).items()))
        arrays = [
            np.array(array) for each in histograms.values() for array in (*each.edges, each.values)
        ]
        if any(
            FIELD_IN_NAME.search(str(target)) for target in factor.entries.values()
        ):  # the names then matter too
            arrays += [np.frombuffer(name.encode(), np.uint8) for name in histograms]
        digest = digest_of(arrays)
        tables.histograms[digest] = tables.histograms.get(digest, {}) | histograms
        return factor.model_copy(update={"digest": digest, "file": shown(factor.file)})

    if not any(isinstance(factor, Lookup) for factor in config.factors()):
        return config
    with never_skipped():
        return map_factors(config, lambda factors: [*map(loaded, factors)], loaded)


def _histograms(lookup: Lookup) -> dict[str, Histogram]:
    found = {}
    with naming(lookup.file), RootFile(lookup.file) as file:
        source = HistogramFile(file)
        for target in (target for target in lookup.entries.values() if isinstance(target, str)):
            for name in source.matching(
                target, r"-?\d+".join(map(re.escape, FIELD_IN_NAME.split(target)[::2]))
            ):
                edges, values = source.read(name)
                if values.ndim != len(lookup.axes):
                    raise FlowError(
                        f"{name} has {values.ndim} axes, but the config names {len(lookup.axes)}: {lookup.axes}."
                    )
                found[name] = Histogram(tuple(tuple(each.tolist()) for each in edges), values)
    return found
