"""Which of our results a published column is to be held against."""

import re
from collections.abc import Iterator

from ..errors import FlowError, listing, suggest
from ..results import Results
from ..results.measurement import Measurement
from .histograms import result_name
from .published import Published, number_range
from .terminal import usual

_HEADERS_OF_AXES = {
    "centrality": r"cent",
    "pt": r"p_?t(?![a-z])|pperp",
    "y": r"y(rap)?(?![a-z])|(pseudo)?rap|eta",
}


def comparable(results: Results) -> dict[str, Measurement]:
    """Return the results that can be drawn against one axis, by name."""
    return {result_name(one): one for one in usual(results) if len(one.axes) < 2}


def _bare(header: str) -> str:
    """Strip LaTeX's decorations from a header, and put it in lower case."""
    return re.sub(r"\\(rm|it|mathrm|mathit|text)|[\\$\s]", "", header).lower()


def _axis_of(column: Published) -> str:
    """Return our name for a column's x axis."""
    header = re.sub(r"[{}]", "", _bare(column.x_name))
    for axis, pattern in _HEADERS_OF_AXES.items():
        if re.match(pattern, header):
            return axis
    return header


def _is_called(header: str, measurement: Measurement) -> bool:
    """Whether a bare header is a formula's name, or names this flow as "v2" or "v_2{4}" do."""
    key = measurement.key
    if (key.name or "").lower() == header:
        return True
    flow = re.match(r"v'?_?\{?(\d+)\}?(?:\{(\d+)[,}])?", header)
    if not flow or key.harmonic != int(flow[1]):
        return False
    if flow[2]:
        return key.order == int(flow[2])
    return key.order is not None


def _names_like(column: Published, ours: dict[str, Measurement]) -> list[str]:
    """Name the results that fit a column's headers, such as "V2{4}" against "PT"."""
    axis = _axis_of(column)
    header = _bare(column.name)
    names = []
    for name, measurement in ours.items():
        own_axis = measurement.key.axis or "centrality"
        if own_axis == axis and _is_called(header, measurement):
            names.append(name)
    return names


def _class_of(column: Published, results: Results) -> int | None:
    """Find the first class whose centrality is among a column's qualifiers."""
    classes = results.config.event_classes
    if len(classes) == 1:
        return 0
    ranges = set()
    for key, text in column.qualifiers.items():
        if key not in ("YRAP", "ETARAP", "PT"):
            ranges.add(number_range(text))
    for index, (centrality, _) in enumerate(classes):
        if centrality and centrality in ranges:
            return index
    return None


def _result_for(
    path: str, column: Published, ours: dict[str, Measurement], wanted: str | None
) -> str | None:
    """Name the result that a column shows, if we have it. A doubt between several is refused."""
    named = wanted or column.qualifiers.get("RESULT")
    if named in ours:
        return named
    names = _names_like(column, ours)
    if len(names) > 1:
        raise FlowError(
            f"{path}: {column.name} could be any of {listing(names, 30)}. Name one with --result."
        )
    return names[0] if names else None


def matched(
    path: str, columns: list[Published], results: Results, wanted: str | None
) -> Iterator[tuple[Published, str | None, int]]:
    """Yield each column of a file with the name of its result, or None, and its class.

    `wanted` names the result that all columns are to be taken for.
    """
    ours = comparable(results)
    if wanted is not None and wanted not in ours:
        raise FlowError(
            f"there is no result {wanted!r}.{suggest(wanted, ours)} There are {listing(ours, 30)}."
        )
    any_matched = False
    for column in columns:
        name = _result_for(path, column, ours, wanted)
        event_class = _class_of(column, results) if name and ours[name].axes else 0
        if name is None or event_class is None:
            yield column, None, 0
        else:
            any_matched = True
            yield column, name, event_class
    if not any_matched:
        headers = listing(column.name for column in columns)
        raise FlowError(
            f"{path}: no column ({headers}) matches a result and a centrality class. Name the "
            f"result with --result: one of {listing(ours, 30)}."
        )
