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
_HISTOGRAMS_AT_ONCE = 16

# By the number of axes: uproot's maker, how many moments it takes, and ROOT's drawing option.
_KINDS = {
    1: (identify.to_TH1x, 4, "E1"),
    2: (identify.to_TH2x, 7, "COLZ1"),
    3: (identify.to_TH3x, 11, "BOX2"),
}


@contextmanager
def create(path: Path) -> Iterator[Any]:
    """Open a new ROOT file, which appears under its name only once it is complete."""
    with (
        atomic(path) as temporary,
        open(temporary, "w+b") as stream,
        uproot.recreate(stream, compression=uproot.ZLIB(1), initial_directory_bytes=2048) as file,
    ):
        yield file


def put(file: Any, folder: str, objects: Iterable[tuple[str, bh.Histogram | str]]) -> None:
    """Write histograms and strings, each under its path within `folder`.

    They go directory by directory, since uproot rewrites its bookkeeping after each call.
    """
    for subfolder, group in groupby(objects, lambda named: named[0].rpartition("/")[0]):
        directory = file.mkdir(f"{folder}/{subfolder}".strip("/"))
        directory.update(_as_stored(path, content) for path, content in group)


def _as_stored(path: str, content: bh.Histogram | str) -> tuple[str, Any]:
    name = path.rpartition("/")[2]
    return name, content if isinstance(content, str) else to_root(content)


def put_many(file: Any, folder: str, histograms: Iterator[tuple[str, Any]]) -> None:
    """Write uproot's histograms into one directory, with only a few in memory at a time."""
    directory = file.mkdir(folder)
    while batch := list(islice(histograms, _HISTOGRAMS_AT_ONCE)):
        directory.update(batch)


def plain_histogram(values: Array, underflow: float) -> Any:
    """Make a TH1D that is only a list of numbers for hadd to add."""
    cells = np.zeros(len(values) + 2, ">f8")
    cells[0] = underflow
    cells[1:-1] = values
    return identify.to_TH1x(
        fName=None,
        fTitle="",
        data=cells,
        fEntries=1.0,
        fTsumw=0.0,
        fTsumw2=0.0,
        fTsumwx=0.0,
        fTsumwx2=0.0,
        fSumw2=None,
        fXaxis=identify.to_TAxis("xaxis", "", len(values), 0, len(values)),
    )


def _axis(name: str, axis: Any) -> Any:
    """Make a TAxis from a regular axis, a variable one, or one of named bins."""
    label = getattr(axis, "label", "")
    if isinstance(axis, bh.axis.StrCategory):
        texts = [identify.to_TObjString(text) for text in axis]
        for number, text in enumerate(texts, 1):
            text.bases[0].members["@fUniqueID"] = number  # ROOT finds a label's bin by this
        bin_labels = identify.to_THashList(texts)
        return identify.to_TAxis(name, label, len(texts), 0, len(texts), fLabels=bin_labels)
    return identify.to_TAxis(
        name,
        label,
        fNbins=axis.size,
        fXmin=axis.value(0),
        fXmax=axis.value(axis.size),
        fXbins=axis.edges if isinstance(axis, bh.axis.Variable) else None,
        fTitleOffset=_TITLE_OFFSETS[name],
    )


def _axes(histogram: bh.Histogram) -> list[Any]:
    """Make the TAxis of each axis, and for a TH1D one more that carries the y title."""
    names = ("xaxis", "yaxis", "zaxis")
    axes = [_axis(name, axis) for name, axis in zip(names, histogram.axes, strict=False)]
    if histogram.ndim > 1:  # beside a colour scale there is no room; the title says the same
        return axes
    label = getattr(histogram, "label", "")
    if label.endswith("}"):  # or JSROOT takes the braces of V_{2}{4} for a group
        label += " "
    y_axis = identify.to_TAxis("yaxis", label, 1, 0, 1, fTitleOffset=_TITLE_OFFSETS["yaxis"])
    return [*axes, y_axis]


def _cells(histogram: bh.Histogram, values: Array) -> Array:
    """Flatten values in ROOT's order, with the under- and overflow that it has on every axis."""
    shape = []
    filled = []
    for axis in histogram.axes:
        shape.append(axis.size + 2)
        start = 0 if axis.traits.underflow else 1
        stop = axis.size + 2 if axis.traits.overflow else axis.size + 1
        filled.append(slice(start, stop))
    cells = np.zeros(shape[::-1], ">f8")
    cells.T[tuple(filled)] = values
    return cells.ravel()


def to_root(histogram: bh.Histogram) -> Any:
    """Convert a histogram. The title comes from its `title`, and a TH1D's y title from `label`."""
    make, moment_count, drawing_option = _KINDS[histogram.ndim]
    title = getattr(histogram, "title", "")
    cells = _cells(histogram, histogram.values(flow=True))
    variances = None
    if histogram.storage_type is bh.storage.Weight:
        variances = _cells(histogram, histogram.view(flow=True)["variance"])
    # With no entries, hadd would drop a histogram whose bins add up to zero.
    entries = max(np.count_nonzero(cells), 1)
    # With its moments at zero, ROOT computes them from the bins.
    moments = [0.0] * moment_count
    axes = _axes(histogram)
    model = make(None, title, cells, entries, *moments, variances, *axes, fOption=drawing_option)
    _hide_statistics(model)
    return model


def _hide_statistics(model: Any) -> None:
    """Set the bit that hides the box of statistics, for which uproot has no argument.

    Only the histogram's own TNamed may get it: on an axis, the same bit turns the ticks.
    """
    while model.classname != "TNamed":
        model = model.bases[0]
    serialize = model._serialize

    def serialize_with_bit(out: Any, header: Any, name: Any, bits: Any) -> Any:
        return serialize(out, header, name, bits | np.uint32(_NO_STATISTICS_BOX))

    model._serialize = serialize_with_bit
