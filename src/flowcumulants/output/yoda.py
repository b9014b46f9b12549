"""Results as a file in the text format of YODA 2, with a binned estimate for each."""

import gzip
import json
import re
from collections.abc import Iterator, Sequence

import numpy as np

from ..config import Config
from ..core.hints import Array
from ..files.atomic import atomic
from ..results import Results
from ..results.measurement import Measurement
from .histograms import range_folder, result_name
from .qualifiers import (
    axis_header,
    centrality_header,
    exported,
    number_of_columns,
    numbers_of,
    positions_of,
    qualifiers_of,
)

_FOLDER = "/flowcumulants"
_OWN_ANNOTATIONS = ("Path", "Type", "Title", "XLabel", "YLabel", "ZLabel")
_NO_ERROR = "---"


def _quoted(text: str) -> str:
    """Quote a text. YODA takes any line with "BEGIN " or "END " for the bound of an object."""
    printable = "".join(sign if sign.isprintable() else " " for sign in text)
    unbroken = re.sub(r"(BEGIN|END) ", "\\1\u00a0", printable)
    return json.dumps(unbroken, ensure_ascii=False)


def _with_unit(name: str, unit: str) -> str:
    return f"{name} [{unit}]" if unit else name


def _axes(config: Config, measurement: Measurement) -> list[tuple[str, Sequence[float]]]:
    """Give the label and the edges of each axis. Without bins or classes there is none."""
    if measurement.axes:
        return [(_with_unit(*axis_header(axis)), axis.edges) for axis in measurement.axes]
    if config.events.centrality:
        return [(_with_unit(*centrality_header(config)), config.events.centrality.bounds)]
    return []


def _path(config: Config, measurement: Measurement, event_class: int) -> str:
    centrality, shape = config.event_classes[event_class]
    folder = f"{measurement.key.dataset}/" if measurement.key.dataset else ""
    folder += range_folder("centrality", centrality if measurement.axes else None)
    folder += range_folder("shape", shape)
    return f"{_FOLDER}/{folder}{result_name(measurement)}"


def _as_rows(numbers: Array, outside: float) -> Array:
    """Order bins as YODA does: with an underflow and an overflow, and the first axis fastest."""
    if numbers.ndim:
        numbers = np.pad(numbers, 1, constant_values=outside)
    return numbers.ravel(order="F")


def _annotations(
    config: Config, measurement: Measurement, event_class: int, labels: list[str], weak: Array
) -> Iterator[str]:
    """Yield the lines that describe an object. `weak` has the bins that are not established."""
    symbol = measurement.description.symbol.math
    yield f"Title: {_quoted(symbol)}"
    for letter, label in zip("XYZ", [*labels, symbol], strict=False):
        yield f"{letter}Label: {_quoted(label)}"
    for name, text, unit in qualifiers_of(config, measurement, event_class):
        key = name.upper() if name in _OWN_ANNOTATIONS else name
        # YODA writes a name back without its quotation marks, so it must not need them.
        key = re.sub(r"^\W+|[:#]", "", _with_unit(key, unit)) or "CLASS"
        yield f"{_quoted(key)[1:-1]}: {_quoted(text)}"
    yield f"AcceptanceCorrected: {int(measurement.key.corrected)}"
    positions = positions_of(config, measurement, event_class)
    if positions is not None:
        yield f"Positions: {positions.tolist()}"
    if len(weak):
        yield f"NotEstablished: {weak.tolist()}"


def _estimate(config: Config, measurement: Measurement, event_class: int) -> Iterator[str]:
    """Yield the lines of one object."""
    axes = _axes(config, measurement)
    shape = tuple(len(edges) - 1 for _, edges in axes)
    values, errors, established = numbers_of(config, measurement, event_class)
    is_weak = np.isfinite(values) & ~established
    weak = np.flatnonzero(_as_rows(is_weak.reshape(shape), 0))
    columns = [_as_rows(one.reshape(shape), np.nan) for one in (values, *errors.values())]
    kind = f"Estimate{len(axes)}D"
    path = _path(config, measurement, event_class)

    yield f"BEGIN YODA_{kind.upper()}_V3 {path}"
    yield f"Path: {path}"
    yield from _annotations(config, measurement, event_class, [label for label, _ in axes], weak)
    yield f"Type: {kind}"
    yield "---"
    for number, (_, edges) in enumerate(axes, 1):
        yield f"Edges(A{number}): {[float(edge) for edge in edges]}"
    yield f"ErrorLabels: [{', '.join(map(_quoted, errors))}]"
    sides = [f"errDn({number})\terrUp({number})" for number in range(1, len(errors) + 1)]
    yield "\t".join(["# value", *sides])
    for value, *sizes in np.transpose(columns).tolist():
        cells = [repr(value)]
        for size in sizes:
            is_defined = np.isfinite(value + size)
            cells += [repr(-size), repr(size)] if is_defined else [_NO_ERROR, _NO_ERROR]
        yield "\t".join(cells)
    yield f"END YODA_{kind.upper()}_V3"
    yield ""


def write_yoda(results: Results, path: str) -> tuple[int, int]:
    """Write the file, compressed if its name ends in .gz. An undefined bin has the value nan.

    Returns:
        The number of objects, and the number of those with points that are not established.
    """
    measurements = exported(results)
    opening = gzip.open if path.endswith(".gz") else open
    objects = 0
    doubtful = 0
    with atomic(path) as temporary, opening(temporary, "wb") as stream:
        for config, measurement in measurements:
            for event_class in range(number_of_columns(config, measurement)):
                lines = list(_estimate(config, measurement, event_class))
                stream.write("".join(f"{line}\n" for line in lines).encode())
                objects += 1
                doubtful += any(line.startswith("NotEstablished:") for line in lines)
    return objects, doubtful
