"""All that the summary leaves out, with filters."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ..errors import FlowError, listing, suggest
from ..results import Results
from ..results.measurement import Measurement
from . import blocks
from .blocks import TextBlock
from .terminal import Page, in_detail, remarks_of

_DIFFERENCE = ("difference", "difference_error")


@dataclass
class Filters:
    """None is no filter."""

    centrality: float | None = None  # a value within the class
    quantity: str | None = None
    harmonic: int | None = None
    order: int | None = None
    selection: str | None = None
    name: str | None = None
    variation: str | None = None
    run: int | None = None
    raw: bool = False

    def measurements(self, results: Results) -> list[Measurement]:
        found, keys = (
            results.matching(variation=...),
            ("variation", "quantity", "selection", "name", "harmonic", "order"),
        )
        for key in keys:
            wanted, known = (
                getattr(self, key),
                dict.fromkeys(getattr(each.key, key) for each in found),
            )
            if wanted is not None and wanted not in known:
                raise _unknown(key, wanted, list(known))
            if wanted is not None or key == "variation":
                found = [each for each in found if getattr(each.key, key) == wanted]
        if self.quantity is None:
            found = [each for each in found if each.key.quantity not in ("c", "d", "V_power")]
        if self.run is not None:
            if self.run not in results.runs:
                raise _unknown("run", self.run, results.runs)
            found = [each for each in found if self.run in each.runs]
        if self.raw:
            return [each for each in found if not each.key.corrected]
        return [
            each
            for each in found
            if each.key.corrected or each.key._replace(corrected=True) not in results.measurements
        ]

    def places(self, results: Results) -> list[int]:
        config, value = results.config, self.centrality
        classes = (centrality for centrality, _ in config.event_classes)
        found = [
            place
            for place, limits in enumerate(classes)
            if value is None or (limits and limits[0] <= value < limits[1])
        ]
        if not found:
            raise FlowError(
                f"no centrality class holds {value:g}. The classes are: {listing(config.classes, 20)}."
            )
        return found


def _unknown(key: str, wanted: Any, known: list[Any]) -> FlowError:
    names = [str(each) for each in known if each is not None]
    return FlowError(
        f"no result has {key} {wanted}.{suggest(str(wanted), names)} There are: {listing(names, 20) or 'none'}."
    )


def _differences(
    results: Results, measurements: list[Measurement], place: int, run: int
) -> Iterator[TextBlock]:
    rows = [
        [
            blocks.heading(each, True),
            blocks.with_error(*(each.columns[key][place, run] for key in _DIFFERENCE)),
        ]
        for each in measurements
        if not each.axes and "difference" in each.columns
    ]
    if rows:
        yield TextBlock("Difference from the nominal value", ["", "difference"], rows)


def details(
    results: Results, filters: Filters, formulas: bool = False, sources: bool = False
) -> Page:
    """The tables of each class. Or, if they are asked for, only the formulas and the sources of errors."""
    measurements, places, found = (
        filters.measurements(results),
        filters.places(results),
        list[TextBlock](),
    )
    if formulas:
        expanded = {str(each.key.name): each.description.formula for each in measurements}
        found.append(
            TextBlock(
                "Formulas, expanded",
                ["", "formula"],
                [[name, text] for name, text in expanded.items() if text],
            )
        )
    if sources:
        if not results.config.variations:
            raise FlowError(
                "these results have no systematic errors. Add [variations] to the config."
            )
        found += blocks.sources(results, measurements, places)
    if found:
        return Page(found, [])
    for place in places:
        for run in {
            0 if filters.run is None else 1 + each.runs.index(filters.run) for each in measurements
        }:
            found += in_detail(results, measurements, place, run)
            found += _differences(results, measurements, place, run)
    if filters == Filters():
        found += [
            *blocks.sources(results, measurements, places),
            *blocks.checks(results),
            blocks.account(results.account),
        ]
    return Page(found, remarks_of(results, found, briefly=filters != Filters()))
