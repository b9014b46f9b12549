"""The tables [figures.NAME]: the figures of a paper."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from ..core import limits
from . import values
from .table import Table
from .values import Label

Range = Annotated[list[float], BeforeValidator(values.edges), Field(max_length=2)]


def _checked_class(value: Any) -> Any:
    """A class is given by its bounds, or by any value inside it."""
    if values.is_number(value):
        return value
    if isinstance(value, list) and len(value) == 2:
        return values.edges(value)
    raise ValueError(f"expected two edges, or a value between them, got {value!r:.80}.")


OneOfTheBins = Annotated[Any, BeforeValidator(_checked_class)]


class RowKeys(Table):
    """Keys of the results' rows, which pick some of them."""

    quantity: str | None = None
    name: str | None = None
    harmonic: int | None = None
    reference_harmonic: int | None = None
    order: int | None = None
    selection: str | None = None
    axis: str | None = None
    component: str | None = None
    variation: str | None = None
    dataset: str | None = None
    corrected: bool | None = None
    run: int | None = None
    centrality: OneOfTheBins = None
    shape: OneOfTheBins = None
    bin: OneOfTheBins = None

    @property
    def wanted(self) -> dict[str, Any]:
        """The keys of the rows that are given."""
        given = {key: getattr(self, key) for key in RowKeys.model_fields}
        return {key: value for key, value in given.items() if value is not None}


class Entry(RowKeys):
    """One series of points: some rows of these results or of another file, or a published column.

    Attributes:
        label: Its words in the legend.
        file: Another output, or a table from HEPData or YODA.
        column: The column of such a table: its number from 1, or its header.
        path: The object in a YODA file.
        scale: A factor for the values and their errors.
        quarks: The number of constituent quarks, which divides both the values and the x axis.
    """

    label: Label | None = None
    file: str | None = None
    column: Annotated[int, Field(ge=1)] | str | None = None
    path: str | None = None
    scale: float = 1.0
    quarks: Annotated[int, Field(ge=1)] = 1

    @model_validator(mode="after")
    def _check_source(self) -> "Entry":
        if self.file is None and (self.column or self.path):
            raise ValueError("column and path pick from a table, so they need its file.")
        if self.file is None and not self.wanted:
            raise ValueError("an entry needs keys of the rows, such as name or order; or a file.")
        return self


class FigureAxis(Table):
    """How the x or the y axis of a figure looks."""

    label: Label | None = None
    range: Range | None = None
    log: bool = False

    @model_validator(mode="after")
    def _check_range(self) -> "FigureAxis":
        if self.log and self.range and self.range[0] <= 0:
            raise ValueError("the range of a logarithmic axis must lie above 0.")
        return self


class Ratio(FigureAxis):
    """A lower panel, with the other entries over the entry `to`, counted from 1."""

    to: Annotated[int, Field(ge=1)] = 1


def _checked_ratio(value: Any) -> Any:
    if isinstance(value, bool):
        return Ratio() if value else False
    return Ratio.checked({"to": value} if values.is_whole(value) else value)


class FigurePanel(RowKeys):
    """Keys that are added to each entry, in one panel."""

    label: Label | None = None


PanelsBy = Literal["centrality", "class", "shape", "selection", "dataset"]


def _checked_panels(value: Any) -> Any:
    """Take a word, a list of tables, or one key with a list of its values."""
    if isinstance(value, str):
        if value not in PanelsBy.__args__:  # type: ignore[attr-defined]
            raise ValueError(
                'expected "centrality", "shape", "selection", "dataset", or some of them, as in '
                f"{{ centrality = [15, 35] }}, got {value!r:.80}."
            )
        return value
    if isinstance(value, dict) and len(value) == 1:
        ((key, several),) = value.items()
        value = [{key: one} for one in values.as_list(several)]
    if not isinstance(value, list) or not 1 <= len(value) <= limits.PANELS:
        raise ValueError(f"expected a word, or 1 to {limits.PANELS} panels, got {value!r:.80}.")
    return [FigurePanel.checked(table) for table in value]


class Figure(Table):
    """One figure. docs/figures.md describes its keys."""

    show: Annotated[list[Entry], BeforeValidator(values.as_list), Field(min_length=1)]
    x: FigureAxis = FigureAxis()
    y: FigureAxis = FigureAxis()
    text: Annotated[list[Label], BeforeValidator(values.as_list)] = []
    panels: Annotated[Any, BeforeValidator(_checked_panels)] = None
    ratio: Annotated[Any, BeforeValidator(_checked_ratio)] = False

    @model_validator(mode="after")
    def _check_entries(self) -> "Figure":
        own = [entry for entry in self.show if not entry.file]
        if len({entry.quarks > 1 for entry in own}) > 1:
            raise ValueError("the axes are divided by quarks, so give quarks in every entry.")
        if self.ratio and (len(self.show) < 2 or self.ratio.to > len(self.show)):
            raise ValueError(
                f"ratio divides by entry {self.ratio.to} of show, which needs that one and another."
            )
        return self
