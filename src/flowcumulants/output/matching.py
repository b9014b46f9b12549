"""Which of our results a published column is to be held against."""

import re
from collections.abc import Iterator

from ..errors import FlowError, listing, suggest
from ..results import Results
from ..results.measurement import Measurement
from .histograms import result_name
from .published import Published, number_range
from .terminal import usual

_AXES = {
    "centrality": r"cent",
    "pt": r"p_?t(?![a-z])|pperp",
    "y": r"y(rap)?(?![a-z])|(pseudo)?rap|eta",
}


def comparable(results: Results) -> dict[str, Measurement]:
    """What can be drawn against one axis, by name."""
    return {result_name(each): each for each in usual(results) if len(each.axes) < 2}


def _bare(header: str) -> str:
    """Without LaTeX's decorations, and in lower case."""
    return re.sub(r"\\(rm|it|mathrm|mathit|text)|[\\$\s]", "", header).lower()


def _alike(column: Published, every: dict[str, Measurement]) -> list[str]:
    """By the headers, such as "V2{4}" against "PT"."""
    x_name, name = re.sub(r"[{}]", "", _bare(column.x_name)), _bare(column.name)
    axis = next((axis for axis, pattern in _AXES.items() if re.match(pattern, x_name)), x_name)
    flow = re.match(r"v'?_?\{?(\d+)\}?(?:\{(\d+)[,}])?", name)
    found = []
    for label, each in every.items():
        key = each.key
        is_this_flow = (
            flow and key.harmonic == int(flow[1]) and key.order == int(flow[2] or key.order or 0)
        )
        if (key.axis or "centrality") == axis and (
            is_this_flow or (key.name or "").lower() == name
        ):
            found.append(label)
    return found


def _place(column: Published, results: Results) -> int | None:
    config = results.config
    if len(config.event_classes) == 1:
        return 0
    told = {
        number_range(text)
        for key, text in column.qualifiers.items()
        if key not in ("YRAP", "ETARAP", "PT")
    }
    classes = (centrality for centrality, _ in config.event_classes)
    return next((place for place, limits in enumerate(classes) if limits and limits in told), None)


def matched(
    path: str, columns: list[Published], results: Results, wanted: str | None
) -> Iterator[tuple[Published, str | None, int]]:
    """Each column with its result's name, or None if we have none, and its class. What is unclear is refused."""
    every = comparable(results)
    if wanted is not None and wanted not in every:
        raise FlowError(
            f"there is no result {wanted!r}.{suggest(wanted, every)} There are {listing(every, 30)}."
        )
    any_matched = False
    for column in columns:
        named = wanted or column.qualifiers.get("RESULT")
        names = [named] if named in every else _alike(column, every)
        if len(names) > 1:
            raise FlowError(
                f"{path}: {column.name} could be any of {listing(names, 30)}. Name one with --result."
            )
        place = _place(column, results) if names and every[str(names[0])].axes else 0
        any_matched |= bool(names) and place is not None
        yield column, names[0] if names and place is not None else None, place or 0
    if not any_matched:
        raise FlowError(
            f"{path}: no column ({listing(column.name for column in columns)}) matches a result and a centrality "
            f"class. "
            f"Name the result with --result: one of {listing(every, 30)}."
        )
