"""How even the distribution of each plane's angle is, before and after it is calibrated.

Two planes that prefer some direction of the laboratory are correlated even without flow. That
biases the resolution, so a plane that stays uneven gets a warning.
"""

from collections.abc import Iterator

import numpy as np

from ...core.hints import Array
from ...errors import listing
from ...math.grouping import add_rows, distinct_rows
from ...notes import warning
from ...results.labels import Label
from ...results.sketch import Curve, Layer, Panel, Sketch
from ..framework.sample import Sample
from .calibration import events_per_collision
from .leaves import Plane

ANGLE_BINS = 36

UNEVEN_PLANE = warning(
    "uneven plane",
    "The plane of {plane} is not flat: its Fourier coefficients are about {unevenness:.2g}. That "
    "can shift ⟨cos(Ψ - Ψ')⟩, and with it the event-plane flow {names}, by {size:.1f} times its "
    "error. {remedy}",
)

_STANDARD_DEVIATIONS_FOR_UNEVEN = 5.0
_CENTRALITY, _SHAPE, _RUN, _VERTEX, _NARROW = range(5)  # the columns of the sheet's labels


def flatness_sheet(plane: Plane) -> str:
    """Name the sheet with the sums of 1, W, e^{imΨ} and e^{2imΨ}, each weighted by the event's W.

    Ψ is the plane as it is used. The rows are by narrow class, or by half of the class.
    """
    return f"planes/narrow flatness of {plane}"


def _older_flatness_sheet(plane: Plane) -> str:
    """Name the same sheet in sums of older formats, whose rows have no narrow class."""
    return f"planes/flatness of {plane}"


def distribution_sheet(plane: Plane) -> str:
    """Name the sheet with the histograms of mΨ, before and after the calibration."""
    return f"planes/distribution of {plane}"


def _groupings(labels: Array, sample: Sample) -> Iterator[list[int]]:
    """Give the columns of the labels (row, key) by which to group the events, ever more finely."""
    yield [_RUN]
    yield [_RUN, _VERTEX]
    # On an uneven detector, the multiplicity of its own tracks depends on the plane.
    events = sample.config.events
    is_halved_by_own_tracks = not events.centrality and not events.narrow
    if labels.shape[1] > _NARROW and not is_halved_by_own_tracks:
        yield [_RUN, _NARROW]
        yield [_RUN, _VERTEX, _NARROW]


def _unevenness(cells: Array, oversampling: float) -> tuple[float, float] | None:
    """Measure how far a plane is from flat within cells of events.

    Args:
        cells: The sums of `flatness_sheet`, as (cell, sum).
        oversampling: The number of events that share one plane.

    Returns:
        |⟨e^{imΨ}⟩|² + |⟨e^{2imΨ}⟩|² less its noise, averaged over the cells; and that in units of
        the error of ⟨cos(Ψ - Ψ')⟩. None if it is not significant.
    """
    cells = cells[cells[:, 0].real > 0]
    events, squares = cells[:, :2].real.T
    squares = squares * oversampling
    noise = squares / events
    powers = np.abs(cells[:, 2:]) ** 2 / events[:, None]
    excess = (powers - noise[:, None]).sum()

    # Events that are calibrated with the sums of other events have twice the noise.
    scatter = np.sqrt(8 * (noise**2).sum())
    by_chance = 2 * noise.sum() + _STANDARD_DEVIATIONS_FOR_UNEVEN * scatter
    if not excess > by_chance:
        return None
    power = excess / events.sum()
    return power, power / np.sqrt(squares.sum() / 2) * events.sum()


def warn(plane: Plane, names: list[str], sample: Sample) -> None:
    """Warn if a plane is uneven enough to shift the formulas `names` by their error."""
    sheets = sample.part.sheets
    sheet = sheets.get(_older_flatness_sheet(plane)) or sheets.get(flatness_sheet(plane))
    if not sheet:
        return
    labels, sums = sheet.column("sums")
    event_classes = labels[:, _CENTRALITY] * len(sample.config.shapes) + labels[:, _SHAPE]
    in_class = event_classes == sample.event_class
    labels = labels[in_class]
    sums = sums[in_class]
    oversampling = events_per_collision(sample.part)

    for columns in _groupings(labels, sample):
        cells, cell_of_row = distinct_rows(labels[:, columns])
        found = _unevenness(add_rows(sums, cell_of_row, len(cells)), oversampling)
        if found is None:
            continue
        power, size = found
        if size >= 1:
            note = UNEVEN_PLANE(
                size=size,
                remedy=_remedy(sample, is_narrow=_NARROW in columns),
                plane=str(plane),
                names=listing(names, 60),
                unevenness=np.sqrt(power),
            )
            sample.notes.add(note, plane.sets, size)
            return


def _remedy(sample: Sample, is_narrow: bool) -> str:
    """Say what flattens the plane. `is_narrow` means that only parts of the class are uneven."""
    settings = sample.config.acceptance
    if not settings.correct:
        return "Set acceptance.correct = true."
    if is_narrow and not sample.config.events.narrow:
        return (
            "The detector's response changes across the class. "
            "Set events.narrow, to 1% of the centrality."
        )
    if getattr(settings.calibration, "file", ""):
        return "Fill the jobs once more, with this output as acceptance.calibration."
    if settings.calibration == "none":
        return 'Set acceptance.calibration to "auto", or for separate jobs to this output.'
    return (
        "Cells with few events share a calibration: "
        "use fewer classes, or group runs of equal response."
    )


def _panel(plane: Plane, sample: Sample) -> Panel:
    """Draw the two histograms of a plane's angle as steps, each over its mean."""
    histograms: Array = np.zeros((2, ANGLE_BINS))
    if sheet := sample.part.sheets.get(distribution_sheet(plane)):
        histograms = sheet.column("events")[1].sum(axis=0)
    edges = np.linspace(-np.pi, np.pi, ANGLE_BINS + 1)
    corners = edges.repeat(2)[1:-1]
    curves = []
    for stage, counts in zip(("before", "after"), histograms, strict=True):
        mean = counts.mean()
        heights = counts / mean if mean else counts
        curves.append(Curve(stage, corners, heights.repeat(2)))
    layer = Layer(Label.plain("events / mean"), curves, from_zero=True)
    return Panel(str(plane), [layer])


def sketch(planes: list[Plane], sample: Sample) -> Sketch:
    """Describe the figure of the planes' distributions, for all classes together."""
    panels = [_panel(plane, sample) for plane in planes]
    x_label = Label("mΨ", r"$m\Psi_m$ (rad)", "m#Psi_{m} (rad)")
    return Sketch("planes", "Event planes, before and after calibration", x_label, panels)
