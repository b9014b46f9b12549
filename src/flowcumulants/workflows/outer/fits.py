"""A table of [fits], made along the bins of each class, or along the classes."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...config.fits import CHI2, ResultFit
from ...core.columns import Column
from ...core.hints import Array
from ...errors import FlowError
from ...expressions.evaluate import evaluate, real
from ...math.fitting import FitError, FitPoints, Model, fit_replicas, nodes_from_moments
from ...math.jackknife import Jackknife
from .pieces import OuterPiece


@dataclass
class _Variables:
    """The names in a model, for `evaluate`."""

    values: dict[str, Array]

    def knows(self, name: str) -> bool:
        return name in self.values

    def column(self, name: str, quoted: bool) -> Column:
        return Column(np.asarray(self.values[name]))

    def as_list(self, column: Column) -> Column:
        return column

    def reduced_flow_vector(self, name: str, harmonic: int) -> Column:
        raise FlowError("a model cannot use q().")


def model_of(settings: ResultFit) -> Model:
    names = settings.parameters

    def model(x: Array, parameters: Array) -> Array:
        values = dict(zip(names, parameters, strict=True)) | {settings.variable: x.ravel()}
        found = real(evaluate(settings.model, _Variables(values)).values)
        return np.broadcast_to(found, x.size).reshape(x.shape)

    return model


class Line(NamedTuple):
    """The points of one fit, with its outcome. The arrays are (point,), but for the last."""

    x: Array
    values: Array
    errors: Array
    is_used: Array
    left_out: int  # the points in the range that are undefined or not established
    parameters: Array  # (replica, parameter); NaN if the fit has failed


class Fitted(NamedTuple):
    """One fit for each class, or for each bin.

    Attributes:
        results: The parameters and χ² per degree of freedom, by name.
        lines: Each fit, by its index in a replica of those.
        apart: How far the positions of the combined selections differ at most, in a bin's width.
    """

    results: dict[str, OuterPiece]
    lines: dict[tuple[int, ...], Line]
    apart: float = 0.0


def _fit_line(
    settings: ResultFit, points: FitPoints, is_established: Array
) -> tuple[Line, Array, str | None]:
    """Fit the usable points. Also give the results (replica, result), and why there are none."""
    x = (points.nodes[0] * points.node_weights).sum(axis=1)
    low, high = settings.range or (-np.inf, np.inf)
    is_wanted = ~((x < low) | (x > high))
    has_place = np.isfinite(points.nodes).all(axis=(0, 2))
    is_used = is_wanted & has_place & is_established & (points.errors > 0)
    used = FitPoints(
        points.nodes[:, is_used],
        points.node_weights[is_used],
        # Only the replicas of empty subsamples can be undefined where there is an error.
        np.where(np.isnan(points.values), points.values[0], points.values)[:, is_used],
        points.errors[is_used],
    )
    start = np.array([settings.start.get(name, 1.0) for name in settings.parameters])
    results = np.full((len(points.values), len(start) + 1), np.nan)
    problem = None
    try:
        results[:, :-1], chi2 = fit_replicas(model_of(settings), used, start)
        if freedom := is_used.sum() - len(start):
            results[:, -1] = chi2 / freedom
    except FitError as error:
        problem = str(error)
    left_out = int((is_wanted & ~is_used).sum())
    line = Line(x, points.values[0], points.errors, is_used, left_out, results[:, :-1])
    return line, results, problem


def _fit_all(
    settings: ResultFit,
    piece: OuterPiece,
    along: int,
    nodes: tuple[Array, Array],
    jackknife: Jackknife,
) -> tuple[Array, dict[tuple[int, ...], Line], tuple[str, ...]]:
    """Fit along one axis of a replica, for each index of the others.

    Args:
        settings: The fit's table.
        piece: What is fitted.
        along: The axis of the points, within one replica.
        nodes: Their places (replica or 1, ..., node) and their weights (..., node). The dots
            broadcast against one replica.
        jackknife: Gives the errors.

    Returns:
        The results (replica, *others, result), the lines, and why some have failed.
    """
    shape = piece.replicas.shape[1:]
    places, weights = nodes
    count = places.shape[-1]
    places = np.moveaxis(np.broadcast_to(places, (len(places), *shape, count)), 1 + along, -2)
    weights = np.moveaxis(np.broadcast_to(weights, (*shape, count)), along, -2)
    values = np.moveaxis(piece.replicas, 1 + along, -1)
    errors = jackknife.error(values)
    established = np.moveaxis(np.broadcast_to(piece.established, shape), along, -1)

    results = np.empty((*values.shape[:-1], len(settings.results)))
    lines = {}
    problems = []
    for index in np.ndindex(*errors.shape[:-1]):
        in_replicas = (slice(None), *index)
        points = FitPoints(places[in_replicas], weights[index], values[in_replicas], errors[index])
        lines[index], results[in_replicas], problem = _fit_line(
            settings, points, established[index]
        )
        problems += [problem] if problem else []
    return results, lines, tuple(dict.fromkeys(problems))


def _by_name(settings: ResultFit, results: Array, like: OuterPiece) -> dict[str, OuterPiece]:
    pieces = {
        name: replace(like, replicas=results[..., index], established=True)
        for index, name in enumerate(settings.results)
    }
    if not like.reasons and np.isnan(pieces[CHI2].replicas[0]).any():
        pieces[CHI2] = replace(pieces[CHI2], reasons=("it has as many parameters as points",))
    return pieces


def fit_along_axis(settings: ResultFit, piece: OuterPiece, jackknife: Jackknife) -> Fitted:
    """Fit the bins of each class. The model is averaged over the particles of each bin."""
    moments = np.array(np.broadcast_arrays(*piece.moments))
    places, weights = nodes_from_moments(moments.mean(axis=0))
    apart = np.ptp(moments[..., 1], axis=0) / np.diff(piece.axes[0].edges)
    results, lines, problems = _fit_all(settings, piece, 2, (places[None], weights), jackknife)
    like = OuterPiece(results, reasons=problems, selection=piece.selection)
    return Fitted(_by_name(settings, results, like), lines, float(apart.max()))


def fit_along_classes(
    settings: ResultFit, piece: OuterPiece, positions: Array, jackknife: Jackknife
) -> Fitted:
    """Fit the classes in each bin. Their `positions` (replica, centrality, shape) move too."""
    places = positions[(..., *[None] * len(piece.axes), None)]
    results, lines, problems = _fit_all(settings, piece, 0, (places, np.ones(1)), jackknife)
    moments = tuple(array.mean(axis=0, keepdims=True) for array in piece.moments)
    like = replace(piece, reasons=problems, moments=moments)
    lines = {(0, *index): line for index, line in lines.items()}
    return Fitted(_by_name(settings, results[:, None], like), lines)
