"""What a figure shows: its panels, their series with labels, and their ratios."""

import os
import warnings
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ....config import figures
from ....config.figures import Entry
from ....errors import FlowError, FlowWarning, listing
from ....files.reading import is_root_file, naming
from ....math.jackknife import SIGNIFICANCE
from ....results import Results
from ....results.finding import index_of_bin
from ....results.labels import Label
from ....results.notation import mathematics_as_text
from ...matching import unlike
from ...published import Published, pick, read_published
from ...results_file import open_results
from ..overlay import over
from ..points import Series
from .entries import Shown, measurements_for, of_column, of_results, scaled

_PANEL_KEYS = {"class": "centrality"}


class PanelContents(NamedTuple):
    title: str
    shown: list[Shown]
    ratios: list[Series]


def _read(path: str) -> Results | list[Published]:
    with naming(path):
        is_ours = is_root_file(path)
    return open_results(path) if is_ours else read_published(path)


def _spectra_in_every_class(results: Results, settings: figures.Figure) -> int:
    count = 0
    for entry in settings.show:
        if not entry.file and not {"centrality", "bin"} & entry.wanted.keys():
            count += sum(bool(one.axes) for _, one in measurements_for(results, entry.wanted))
    return count


def _panels(results: Results, settings: figures.Figure) -> list[figures.FigurePanel]:
    config = results.sections[0].config
    if isinstance(settings.panels, list):
        return settings.panels
    by = _PANEL_KEYS.get(settings.panels, settings.panels)
    if by is None:
        # Several spectra of each of several classes would not fit into one panel.
        if len(config.classes) < 2 or _spectra_in_every_class(results, settings) < 2:
            return [figures.FigurePanel()]
        by = "centrality"
    if by == "dataset":
        choices: list[Any] = list(results.datasets)
    elif by == "selection":
        named = dict.fromkeys(entry.selection for entry in settings.show)
        choices = list(config.differential) if None in named else list(named)
    else:
        limits = config.classes if by == "centrality" else config.shapes
        choices = [list(bounds) for bounds in limits if bounds]
    if not choices:
        raise FlowError(f"the config has no {by} to make panels by.")
    return [figures.FigurePanel.checked({by: choice}) for choice in choices]


def _belongs(entry: Entry, panel: figures.FigurePanel, results: Results) -> bool:
    """An entry that gives a panel's key itself is shown only in the panel that agrees."""
    config = results.sections[0].config
    bins = {"centrality": config.classes, "shape": config.shapes}
    for key in entry.wanted.keys() & panel.wanted.keys():
        pair = [entry.wanted[key], panel.wanted[key]]
        if key in bins:
            pair = [index_of_bin(key, value, bins[key]) for value in pair]
        if pair[0] != pair[1]:
            return False
    return True


def _of_entry(
    source: Results | list[Published], entry: Entry, number: int, panel: figures.FigurePanel
) -> list[Shown]:
    if isinstance(source, Results):
        if entry.column or entry.path:
            raise FlowError(
                "column and path are for tables. Pick results by the keys of their rows."
            )
        found = of_results(source, panel.wanted | entry.wanted, number)
    elif missing := panel.wanted.keys() - entry.wanted.keys():
        raise FlowError(f"give the table's {listing(missing)}, to say in which panel it is shown.")
    else:
        found = [of_column(pick(source, entry.column, entry.path), number)]
    stem, _ = os.path.splitext(os.path.basename(entry.file or ""))
    words = {"file": Label.plain(stem).math}
    return [scaled(one._replace(words=one.words | words), entry) for one in found]


def _differing(shown: list[Shown]) -> list[str]:
    """List the kinds of words in which some series differ. A table has only its name and file."""
    kinds = dict.fromkeys(kind for one in shown for kind in one.words)
    return [
        kind for kind in kinds if len({one.words[kind] for one in shown if kind in one.words}) > 1
    ]


def _labelled(shown: list[Shown], settings: figures.Figure) -> list[Shown]:
    """Label each series of a panel by its entry's words, or by what tells it from the others."""
    labelled = []
    for one in shown:
        given = settings.show[one.entry - 1].label
        peers = [other for other in shown if not given or other.entry == one.entry]
        words = [one.words.get(kind, "") for kind in _differing(peers)]
        if given:
            words.insert(0, Label.given(given).math)
        factor = one.words["scale"]
        label = ", ".join(word for word in words if word and word != factor) or one.words["symbol"]
        if factor and "×" not in label:
            label += f" {factor}"
        labelled.append(one._replace(points=one.points._replace(label=label)))
    return labelled


def _title(panel: figures.FigurePanel, shown: list[Shown]) -> str:
    """Write what all series of a panel share, and what a reader could not tell otherwise."""
    if panel.label:
        return Label.given(panel.label).math
    ours = [one for one in shown if one.measurement]
    kinds = ["class", "bin", *({"dataset", "selection", "run", "variation"} & panel.wanted.keys())]
    if {"name", "harmonic", "order", "quantity"} & panel.wanted.keys():
        kinds.insert(0, "symbol")
    shared = [kind for kind in kinds if ours and kind not in _differing(ours)]
    words = [ours[0].words.get(kind, "") for kind in shared]
    return ", ".join(word for word in words if word and word != "all events")


def _differences(other: Shown, ours: Shown, settings: figures.Figure) -> list[str]:
    """Say in what a series from another file visibly differs from one of ours."""
    assert ours.results and ours.measurement
    event_class = ours.classes[0] if len(set(ours.classes)) == 1 else None
    entry = settings.show[other.entry - 1]
    if other.column is None:
        words = [one.words["symbol"] for one in (other, ours)]
        theirs, own = (mathematics_as_text(word.replace("$", "")) for word in words)
        return [] if theirs == own else [f"it is {theirs}, and ours is {own}"]

    found = unlike(other.column, ours.results, ours.measurement, event_class)
    is_ours_scaled = settings.show[ours.entry - 1].quarks > 1
    if is_ours_scaled and entry.quarks == 1:
        # A column that was published as scaled differs from our rows, but not from what is drawn.
        found = [] if found else ["ours is divided by quarks, and it is not"]
    elif entry.quarks > 1 and not is_ours_scaled:
        found.append("it is divided by quarks, and ours is not")
    if entry.centrality is not None and event_class is not None:
        limits, _ = ours.results.config.event_classes[event_class]
        try:
            index_of_bin("centrality", entry.centrality, [limits])
        except FlowError:
            found.append(f"its centrality is {entry.centrality}, and ours is {ours.words['class']}")
    return found


def _warn_of_unlike_files(name: str, shown: list[Shown], settings: figures.Figure) -> None:
    """Warn of a series from another file that is visibly unlike each of ours beside it."""
    ours = [one for one in shown if not settings.show[one.entry - 1].file]
    for other in shown:
        file = settings.show[other.entry - 1].file
        differences = [_differences(other, one, settings) for one in ours] if file else []
        if differences and all(differences):
            differences.sort(key=len)
            phrases = "; ".join(differences[0])
            text = f"figures.{name}: entry {other.entry} is like no result beside it: {phrases}."
            warnings.warn(text, FlowWarning, stacklevel=2)


def _may_share_events(first: Shown, second: Shown) -> bool:
    whole = first.whole
    if whole is None or whole is not second.whole:
        return False
    ordinary = whole.datasets.values() or [whole]
    if first.results not in ordinary or second.results not in ordinary:
        return True
    return first.results is second.results and bool(set(first.classes) & set(second.classes))


def _have_the_same_classes(first: Shown, second: Shown) -> bool:
    """Whether two series of one file are both drawn against the same classes."""
    if first.results is None or second.results is None or first.whole is not second.whole:
        return False
    limits = [
        [results.config.event_classes[index][0] for index in shown.classes]
        for results, shown in ((first.results, first), (second.results, second))
    ]
    return limits[0] == limits[1] and len(set(limits[0])) > 1


def _ratio(above: Shown, below: Shown) -> Series:
    """Divide two series. Those of the same events are divided in each replica."""
    results = above.results
    if _have_the_same_classes(above, below):  # they are divided as such, wherever they stand
        below = below._replace(points=below.points._replace(edges=above.points.edges))
    if results is None or not _may_share_events(above, below):
        return over(above.points, below.points)
    has_same_bins = np.array_equal(above.points.edges, below.points.edges)
    if not has_same_bins or above.replicas is None or below.replicas is None:
        raise FlowError(
            "a ratio of results from the same events needs the same bins, and for single runs the "
            "results of `finish`."
        )
    with np.errstate(all="ignore"):
        replicas = above.replicas / below.replicas  # (point, replica)
        errors = [
            results.jackknives[event_class].error(of_point)
            for event_class, of_point in zip(above.classes, replicas, strict=True)
        ]
    established = above.points.established & below.points.established
    established &= np.abs(below.points.values) > SIGNIFICANCE * below.points.errors
    return above.points._replace(
        values=replicas[:, 0], errors=np.array(errors), established=established, systematic=None
    )


def _ratios(shown: list[Shown], to: int) -> list[Series]:
    divisors = [one for one in shown if one.entry == to]
    if len(divisors) > 1:
        raise FlowError(
            f"ratio divides by entry {to}, which has {len(divisors)} series in a panel."
        )
    return [_ratio(one, divisors[0]) for one in shown if divisors and one.entry != to]


def panels_of(results: Results, name: str) -> list[PanelContents]:
    """Collect all that one figure shows."""
    settings = results.config.figures[name]
    read = cache(_read)
    contents = []
    for panel in _panels(results, settings):
        shown: list[Shown] = []
        for number, entry in enumerate(settings.show, 1):
            try:
                if _belongs(entry, panel, results):
                    source = read(entry.file) if entry.file else results
                    shown += _of_entry(source, entry, number, panel)
            except FlowError as error:
                raise FlowError(f"entry {number}: {error}") from None
        if not shown:
            continue
        shown = _labelled(shown, settings)
        _warn_of_unlike_files(name, shown, settings)
        ratios = _ratios(shown, settings.ratio.to) if settings.ratio else []
        contents.append(PanelContents(_title(panel, shown), shown, ratios))

    drawn = {one.entry for panel in contents for one in panel.shown}
    for number in set(range(1, len(settings.show) + 1)) - drawn:
        raise FlowError(f"entry {number} belongs to none of the panels.")
    axes = {one.x_label.text for panel in contents for one in panel.shown if one.x_label}
    if len(axes) > 1 and not settings.x.label:
        raise FlowError(
            f"its entries have unlike x axes: {listing(axes)}. If that is meant, give x.label."
        )
    return contents
