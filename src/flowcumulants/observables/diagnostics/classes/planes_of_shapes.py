"""Whether the event-shape classes select the reaction plane.

The acceptance is the same in all shape classes of a run and a vertex bin. So where a class has
a mean flow vector of its own, its planes are not random. The correction takes that mean for
acceptance, and V{2}² loses its square.
"""

import numpy as np

from ....config import Config
from ....core.hints import Array
from ....expressions.parse import flow_vectors_in
from ....math.grouping import add_rows, distinct_rows
from ....notes import Notes, warning
from ....results.labels import shape_label
from ....sums.contents import Part
from .counts import labelled, of_centrality_class

SELECTS_THE_PLANE = warning(
    "shapes select the plane",
    "The event-shape classes select the reaction plane: in the class {name}{where}, the mean flow "
    "vector of harmonic {harmonic} differs by {mean:.2g} from that of all classes. The acceptance "
    "correction removes it, which lowers V_{harmonic}{{2}}² by {bias:.2g}, or about {sigmas:.2g} "
    "errors. {remedy}",
)

_NOTICEABLE_BIAS = 0.5  # in errors
_ROUNDING = 1e-12  # a smaller bias is none
_KEYS = ("centrality", "shape", "run", "vertex", "subsample")


def _remedy(config: Config) -> str:
    events = config.events
    assert events.shape is not None
    if not flow_vectors_in(events.shape.value):
        return (
            "Sort by a recentred q(): give the detector's flow vector in [subevents], as `vectors`."
        )
    if events.offsets:
        return (
            "The offsets in events.recentre do not fit these events. Take new ones with "
            "recentre = true, and give events.run and events.vertex if the detector changes with "
            "them."
        )
    limits = ", and drop the shape's limits if you gave them" if events.shape.percentiles else ""
    return f"Sort by a recentred q: set events.recentre = true{limits}."


def _own_mean(residuals: Array, norms: Array, cells: Array, events: float) -> tuple[Array, Array]:
    """Measure the mean flow vector that one class has beyond the acceptance.

    Only products of different rows enter. Those share no subsample, so noise adds nothing on
    average.

    Args:
        residuals: Q less what the acceptance explains, as (row, vector).
        norms: Σ|w|, likewise.
        cells: An index for each row's run and vertex bin, as (row,).
        events: Their number in the class.

    Returns:
        The vector's square, averaged over the cells, or 0 where it is not significant; and the
        error of V{2}². Both are (vector,).
    """
    count = cells.max() + 1
    squares = np.abs(residuals) ** 2
    square_of_sum = np.abs(add_rows(residuals, cells, count)) ** 2
    noise = add_rows(squares, cells, count)
    fourth_powers = add_rows(squares**2, cells, count)
    norm = add_rows(norms, cells, count)
    total_norm = norms.sum(axis=0)

    weights = np.where(norm > 0, 1 / (norm * total_norm), 0.0)
    square = (weights * (square_of_sum - noise)).sum(axis=0)
    variances = weights**2 * (noise**2 - fourth_powers)
    variance = variances.sum(axis=0)
    effective_cells = np.sqrt(variances).sum(axis=0) ** 2 / variance
    standard_deviations = 4.3 + 5 / np.sqrt(effective_cells)  # a χ² of few cells has a long tail
    is_significant = square > standard_deviations * np.sqrt(variance)

    # One event's Q/M has the variance V² + 1/M, and its square scatters by about as much.
    rows_in_cell = np.bincount(cells, minlength=count).clip(1)[:, None]
    within_cells = noise - square_of_sum / rows_in_cell
    error_of_flow = within_cells.sum(axis=0) / total_norm**2 * np.sqrt(events)
    return np.where(is_significant, square, 0.0), error_of_flow


def _without_narrow_classes(part: Part) -> tuple[Array, Array, Array]:
    """Give the `_KEYS` (row, key), the events (row,) and Fourier sums (row, weight, signed, k)."""
    labels, by_side = labelled(part, "cumulants/acceptance")
    _, events = labelled(part, "events/count")
    keys, new_rows = distinct_rows(np.column_stack([labels[key] for key in _KEYS]))
    fourier = add_rows(by_side.sum(axis=1), new_rows, len(keys))
    return keys, add_rows(events, new_rows, len(keys)), fourier


def review(config: Config, part: Part, notes: Notes) -> None:
    """Warn of the shape classes whose own mean flow vector noticeably lowers V{2}."""
    keys, events, fourier = _without_narrow_classes(part)
    highest = (fourier.shape[-1] - 1) // 2
    vectors = fourier[:, :, 1, 1 : highest + 1].reshape(len(keys), -1)  # (row, weight and harmonic)
    norms = fourier[:, :, 0, 0].real.repeat(highest, axis=1)

    # The acceptance is that of all shapes together, in each centrality class, run and vertex bin.
    groups, group_of_row = distinct_rows(keys[:, [0, 2, 3]])
    group_vectors = add_rows(vectors, group_of_row, len(groups))
    acceptance = group_vectors / add_rows(norms, group_of_row, len(groups))
    residuals = np.nan_to_num(vectors - norms * acceptance[group_of_row])

    classes, class_of_row = distinct_rows(keys[:, :2])
    for index, (centrality, shape) in enumerate(classes.tolist()):
        rows = class_of_row == index
        _, cells = np.unique(group_of_row[rows], return_inverse=True)
        bias, error = _own_mean(residuals[rows], norms[rows], cells, events[rows].sum())
        sigmas = np.nan_to_num(bias / error)
        worst = int(sigmas.argmax())
        if sigmas[worst] > _NOTICEABLE_BIAS and bias[worst] > _ROUNDING:
            note = SELECTS_THE_PLANE(
                name=shape_label(config, config.shapes[shape]),
                where=of_centrality_class(config, centrality),
                harmonic=1 + worst % highest,
                mean=np.sqrt(bias[worst]),
                bias=bias[worst],
                sigmas=sigmas[worst],
                remedy=_remedy(config),
            )
            notes.add(note, size=sigmas[worst])
