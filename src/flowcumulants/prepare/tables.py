"""Reading the histograms that a config names."""

import hashlib
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..analysis.definition import part_configs
from ..config import Calibration, Config, Flatten, Lookup, map_factors
from ..config.define import FromFile
from ..config.lookups import FIELD_IN_NAME, NamedLookup
from ..core.hints import Array
from ..errors import BadFileError, FlowError, listing
from ..files.reading import naming
from ..files.urls import shown
from ..readers.histograms import HistogramFile
from ..readers.root.file import RootFile
from ..selection.factors import Tables
from ..selection.lookups import Histogram
from ..sums.contents import Contents
from ..sums.sums import read_sums


def files_named(config: Config) -> list[str]:
    """List the files that a config and its variations take tables from."""
    if config.datasets:
        return [
            name for dataset in config.datasets for name in files_named(config.dataset(dataset))
        ]
    names = []
    for part in part_configs(config).values():
        for setting in (*part.factors(), part.acceptance.calibration, *part.define.values()):
            if isinstance(setting, Flatten):
                names.append(setting.flatten)
            elif isinstance(setting, FromFile | Calibration):
                names.append(setting.file)
    return [name for name in names if name]


def hashed_bytes(array: Array) -> bytes:
    """Give an array's numbers as they go into a digest, the same on every machine."""
    return np.ascontiguousarray(array, "<f8").tobytes()


def digest_of(arrays: Iterable[Array]) -> str:
    """Hash the contents of a table. Sums add only if they were made with equal digests."""
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(hashed_bytes(array))
    return digest.hexdigest()[:16]


def text_as_array(text: str) -> Array:
    return np.frombuffer(text.encode(), np.uint8)


@contextmanager
def never_skipped() -> Iterator[None]:
    """Read a file that is no input, and so is not one that `skip_bad_files` may pass over."""
    try:
        yield
    except BadFileError as error:
        raise FlowError(str(error)) from None


class EarlierOutputs(dict[str, Contents]):
    """The sums of earlier outputs by their paths. Each is read once, when it is first needed.

    Of an output with data sets, they are those of the `dataset`.
    """

    def __init__(self, dataset: str | None) -> None:
        self._dataset = dataset

    def __missing__(self, path: str) -> Contents:
        with never_skipped():
            contents = read_sums(path).contents
        if contents.config.datasets and self._dataset not in contents.datasets:
            raise FlowError(
                f"{shown(path)} has the data set(s) {listing(contents.datasets)}. Each serves only "
                "the data set of the same name."
            )
        self[path] = contents.datasets.get(str(self._dataset), contents)
        return self[path]


def load_lookups(config: Config, tables: Tables) -> Config:
    """Add the config's histograms to the tables, and return the config with their digests."""
    if not any(isinstance(factor, Lookup) for factor in config.factors()):
        return config

    def loaded(factor: Any) -> Any:
        is_open = isinstance(factor, Lookup) and not isinstance(factor, NamedLookup)
        return load_lookup(factor, tables) if is_open else factor

    with never_skipped():
        return map_factors(config, lambda factors: [*map(loaded, factors)], loaded)


def load_lookup(lookup: Lookup, tables: Tables) -> Lookup:
    """Add one look-up's histograms to the tables, and return it with their digest."""
    histograms = dict(sorted(_histograms(lookup).items()))
    arrays = []
    for histogram in histograms.values():
        arrays += [*map(np.array, histogram.edges), histogram.values]
    has_pattern = any(FIELD_IN_NAME.search(str(target)) for target in lookup.entries.values())
    if has_pattern:  # the names then say which events a histogram is for
        arrays += map(text_as_array, histograms)
    digest = digest_of(arrays)
    tables.histograms.setdefault(digest, {}).update(histograms)
    return lookup.model_copy(update={"digest": digest, "file": shown(lookup.file)})


def _as_regular_expression(pattern: str) -> str:
    """Let each {field} of a histogram's name stand for any whole number."""
    between_fields = FIELD_IN_NAME.split(pattern)[::2]
    return r"-?\d+".join(map(re.escape, between_fields))


def _histograms(lookup: Lookup) -> dict[str, Histogram]:
    """Read all histograms of the lookup's file that its names and patterns can mean."""
    patterns = [target for target in lookup.entries.values() if isinstance(target, str)]
    found = {}
    with naming(lookup.file), RootFile(lookup.file) as file:
        source = HistogramFile(file)
        for pattern in patterns:
            for name in source.matching(pattern, _as_regular_expression(pattern)):
                edges, values = source.read(name)
                if values.ndim != len(lookup.axes):
                    raise FlowError(
                        f"{name} has {values.ndim} axes, but the config names "
                        f"{len(lookup.axes)}: {lookup.axes}."
                    )
                found[name] = Histogram(tuple(tuple(axis.tolist()) for axis in edges), values)
    return found
