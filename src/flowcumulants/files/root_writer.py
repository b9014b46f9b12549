"""boost-histograms as TH1D, TH2D and TH3D that draw well with no options."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import groupby, islice
from typing import Any

import boost_histogram as bh
import numpy as np
import uproot
from uproot.writing import identify

from ..core.hints import Array
from .atomic import Path, atomic

_TITLE_OFFSETS = {"xaxis": 1.1, "yaxis": 1.4, "zaxis": 1.0}
_NO_STATISTICS_BOX = 1 << 9  # TH1::kNoStats


@contextmanager
def create(path: Path) -> Iterator[Any]:
    with (
        atomic(path) as temporary,
        open(temporary, "w+b") as stream,
        uproot.recreate(stream, compression=uproot.ZLIB(1), initial_directory_bytes=2048) as file,
    ):
        yield file


def put(file: Any, folder: str, objects: Iterable[tuple[str, bh.Histogram | str]]) -> None:
    """Write directory by directory: uproot rewrites its bookkeeping after each call."""
    for inner, group in groupby(objects, lambda item: item[0].rpartition("/")[0]):
        directory = file.mkdir(f"{folder}/{inner}".strip("/"))
        directory.update(
            (name.rpartition("/")[2], item if isinstance(item, str) else to_root(item))
            for name, item in group
        )


def put_many(file: Any, folder: str, histograms: Iterator[tuple[str, Any]]) -> None:
    """Into one directory, and only a few in memory at a time."""
    directory = file.mkdir(folder)
    while some := list(islice(histograms, 16)):
        directory.update(some)


def plain_histogram(values: Array, underflow: float) -> Any:
    """A TH1D that is only a list of numbers for hadd to add."""
    data = np.zeros(len(values) + 2, ">f8")
    data[0], data[1:-1] = underflow, values
    return identify.to_TH1x(
        None,
        "",
        data,
        1.0,
        0.0,
        0.0,
        0.0,
        0.0,
        None,
        identify.to_TAxis("xaxis", "", len(values), 0, len(values)),
    )


def _axis(name: str, axis: Any) -> Any:
    label = getattr(axis, "label", "")
    if isinstance(axis, bh.axis.StrCategory):
        texts = [identify.to_TObjString(text) for text in axis]
        for number, text in enumerate(texts, 1):
            text.bases[0].members["@fUniqueID"] = number  # ROOT finds a label's bin by this
        return identify.to_TAxis(
            name, label, len(texts), 0, len(texts), fLabels=identify.to_THashList(texts)
        )
    edges = axis.edges if isinstance(axis, bh.axis.Variable) else None
    low, high = axis.value(0), axis.value(axis.size)
    return identify.to_TAxis(
        name, label, axis.size, low, high, fXbins=edges, fTitleOffset=_TITLE_OFFSETS[name]
    )


def _cells(histogram: bh.Histogram, values: Array) -> Array:
    """With the under- and overflow that ROOT has on every axis, in ROOT's order."""
    cells = np.zeros([axis.size + 2 for axis in histogram.axes][::-1], ">f8")
    places = [
        slice(not axis.traits.underflow, axis.size + 1 + axis.traits.overflow)
        for axis in histogram.axes
    ]
    cells.T[tuple(places)] = values
    return cells.ravel()


def to_root(histogram: bh.Histogram) -> Any:
    """The title comes from `title`, and a TH1D's y title from `label`."""
    view, count = histogram.view(flow=True), histogram.ndim
    weighted = histogram.storage_type is bh.storage.Weight
    data = _cells(histogram, histogram.values(flow=True))
    names = ("xaxis", "yaxis", "zaxis")
    axes = [_axis(name, axis) for name, axis in zip(names, histogram.axes, strict=False)]
    if count == 1:  # beside a colour scale there is no room for it; the title says the same
        label = getattr(histogram, "label", "")
        label += " " * label.endswith("}")  # or JSROOT takes the braces of V_{2}{4} for a group
        axes.append(
            identify.to_TAxis("yaxis", label, 1, 0, 1, fTitleOffset=_TITLE_OFFSETS["yaxis"])
        )
    make, moments = [(identify.to_TH1x, 4), (identify.to_TH2x, 7), (identify.to_TH3x, 11)][
        count - 1
    ]
    # With no entries, hadd would drop a histogram whose bins add up to zero. With its moments
    # at zero, ROOT computes them from the bins.
    entries = max(np.count_nonzero(data), 1)
    squares = _cells(histogram, view["variance"]) if weighted else None
    model = make(
        None,
        getattr(histogram, "title", ""),
        data,
        entries,
        *[0.0] * moments,
        squares,
        *axes,
        fOption=("E1", "COLZ1", "BOX2")[count - 1],
    )
    _hide_statistics(model)
    return model


def _hide_statistics(model: Any) -> None:
    """uproot has no argument for an object's bits. Only the histogram's own TNamed may get this
    one: on an axis, the same bit turns the ticks."""
    while model.classname != "TNamed":
        model = model.bases[0]
    serialize = model._serialize
    model._serialize = lambda out, header, name, bits: serialize(
        out, header, name, bits | np.uint32(_NO_STATISTICS_BOX)
    )
