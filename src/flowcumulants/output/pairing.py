"""Which columns of a published table are drawn, and against which result and class."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from ..errors import FlowError, listing, suggest
from ..results import Results
from ..results.labels import class_label, shape_label
from ..results.measurement import Measurement
from .details import Filters
from .matching import comparable, is_shape, other_axis, stated_class, verdict_on
from .published import Published, pick
from .qualifiers import qualifiers_of
from .quantities import Verdict, compare_quantities, has_our_name

_MOST_NAMES = 30
_MOST_REASONS = 8


@dataclass(frozen=True)
class Choice:
    """What the user has said about the tables."""

    column: str | None = None
    path: str | None = None
    centrality: float | None = None  # a value within the class

    @property
    def picks_a_column(self) -> bool:
        return self.column is not None or self.path is not None


class Pair(NamedTuple):
    """A column, with the result and the class that it is held against."""

    number: int  # the column's, from 1
    column: Published
    name: str
    event_class: int
    verdict: Verdict


class _LeftOutError(Exception):
    """A column is not drawn, for the reason in the message."""


def require_result(results: Results, wanted: str | None) -> None:
    ours = comparable(results)
    if wanted is not None and wanted not in ours:
        raise FlowError(
            f"there is no result {wanted!r}.{suggest(wanted, ours)} There are "
            f"{listing(ours, _MOST_NAMES)}."
        )


def _result_named_by(column: Published, results: Results) -> str:
    """Name the result that a column says it is, or else the nearest. A doubt is refused."""
    ours = comparable(results)
    if column.qualifiers.get("RESULT") in ours:
        return column.qualifiers["RESULT"]
    differences = {}
    for name, measurement in ours.items():
        verdict = compare_quantities(column, measurement)
        if verdict.is_identified:
            is_other_axis = bool(other_axis(column, results, measurement))
            differences[name] = len(verdict.unlike) + is_other_axis
    if not differences:
        raise _LeftOutError("its header names none of our results")
    fitting = [name for name, count in differences.items() if not count]
    if not fitting:
        return min(differences, key=lambda name: differences[name])
    called_so = [name for name in fitting if has_our_name(column, ours[name])]
    no_formulas = [name for name in fitting if not ours[name].key.name]
    names = called_so or no_formulas or fitting
    if len(names) > 1:
        raise FlowError(
            f"{column.title} could be any of {listing(names, _MOST_NAMES)}. Name one with --result."
        )
    return names[0]


def _class_for(
    column: Published, results: Results, measurement: Measurement, choice: Choice
) -> int:
    """Find the class of a column, or else the one that overlaps it most."""
    config = results.config
    if not measurement.axes:
        classes = list(range(len(config.shapes)))
    else:
        classes = Filters(centrality=choice.centrality).event_classes(results)
    classes = [index for index in classes if is_shape(column, config, index)] or classes
    if len({config.event_classes[index][0] for index in classes}) == 1:
        return classes[0]
    stated = stated_class(column, config)
    if stated is None:
        raise _LeftOutError("it does not state its class, which --centrality can give")

    def overlap(index: int) -> float:
        limits = config.event_classes[index][0]
        if not (limits and stated.limits and stated.is_our_variable):
            return 0.0
        return min(limits[1], stated.limits[1]) - max(limits[0], stated.limits[0])

    nearest = max(classes, key=overlap)
    if overlap(nearest) <= 0:
        raise _LeftOutError(
            f"its class is {stated.text}, and we have none such; --centrality can name one of ours"
        )
    return nearest


def _pair(
    number: int, column: Published, results: Results, wanted: str | None, choice: Choice
) -> Pair:
    """Find a column's result and class. It is drawn in spite of differences only if picked."""
    if not len(column.values):
        raise _LeftOutError("; ".join(column.remarks))
    if "POSITIONS OF" in column.qualifiers:
        raise _LeftOutError("it holds the positions of another column's points")
    name = wanted or _result_named_by(column, results)
    measurement = comparable(results)[name]
    is_forced = wanted is not None and choice.picks_a_column
    differences = [] if is_forced else compare_quantities(column, measurement).unlike
    if axis := other_axis(column, results, measurement):
        differences.append(axis)
    if differences:
        raise _LeftOutError(f"it is not {name}: {'; '.join(differences)}")
    event_class = _class_for(column, results, measurement, choice)
    verdict = verdict_on(column, results, measurement, event_class)
    # A sample without classes may well be of one centrality, which only its user knows.
    may_be_its_class = len(results.config.event_classes) == 1 and not results.config.classes[0]
    left = [one for one in verdict.unlike if not (may_be_its_class and one.startswith("its class"))]
    if left and not choice.picks_a_column:
        raise _LeftOutError(f"it is not {name}: {'; '.join(left)}")
    return Pair(number, column, name, event_class, verdict)


def _uncompared_qualifiers(pair: Pair, results: Results) -> list[str]:
    """List the qualifiers that no check has read, and that our result does not share."""
    measurement = comparable(results)[pair.name]
    own = qualifiers_of(results.config, measurement, pair.event_class)
    ours = {name.upper(): text for name, text, _ in own}
    found = []
    for name, text in pair.column.qualifiers.items():
        if name not in pair.verdict.used and ours.get(name) != text:
            found.append(f"{name} = {text}" + (f" (ours: {ours[name]})" if name in ours else ""))
    return found


def _report(path: str, pair: Pair, results: Results, say: Callable[[str], None]) -> None:
    config = results.config
    what = f"{path}: column {pair.number} ({pair.column.title})"
    target = pair.name
    if comparable(results)[pair.name].axes and len(config.event_classes) > 1:
        target += f", {class_label(config, pair.event_class)}"
    elif len(config.shapes) > 1:
        target += f", {shape_label(config, config.shapes[pair.event_class])}"
    say(f"{what} is held against {target}.")
    if pair.verdict.unlike:
        say(f"Warning: {what} is not {pair.name}: {'; '.join(pair.verdict.unlike)}.")
    unchecked = pair.verdict.unchecked + _uncompared_qualifiers(pair, results)
    if unchecked:
        say(f"  Not checked: {'; '.join(unchecked)}.")
    if pair.column.remarks:
        say(f"  Note: {'; '.join(pair.column.remarks)}.")


def _pairs(
    columns: list[Published], results: Results, wanted: str | None, choice: Choice
) -> tuple[list[Pair], list[str]]:
    """Return the columns to draw, and for each of the others a sentence that says why not."""
    picked = pick(columns, choice.column, choice.path) if choice.picks_a_column else None
    has_several = sum(len(column.values) > 0 for column in columns) > 1
    pairs = []
    left_out = []
    for number, column in enumerate(columns, 1):
        if picked is not None and column is not picked:
            continue
        try:
            pair = _pair(number, column, results, wanted, choice)
            if picked is None and has_several and not pair.verdict.is_identified:
                raise _LeftOutError(f"it does not say that it is {pair.name}")
            pairs.append(pair)
        except _LeftOutError as reason:
            left_out.append(f"column {number} ({column.title}) is left out, since {reason}.")
    return pairs, left_out


def paired(
    path: str,
    columns: list[Published],
    results: Results,
    wanted: str | None,
    choice: Choice,
    say: Callable[[str], None],
) -> list[Pair]:
    """Pair a table's columns with our results, and say what becomes of each.

    Args:
        path: The table's file.
        columns: All its columns.
        results: Our results.
        wanted: The name of the only result to draw, if there is to be only one.
        choice: The user's choice of a column and a class.
        say: Is given each line of the report.
    """
    try:
        pairs, left_out = _pairs(columns, results, wanted, choice)
    except FlowError as error:
        raise FlowError(f"{path}: {error}") from None
    if not pairs:
        reasons = left_out[:_MOST_REASONS]
        if len(left_out) > len(reasons):
            reasons.append(f"So are {len(left_out) - len(reasons)} more.")
        option = "--path" if columns[0].path else "--column"
        advice = f"With --result, the column that {option} picks is drawn unless its axis differs."
        if wanted is None:
            advice += f" The results are {listing(comparable(results), _MOST_NAMES)}."
        raise FlowError("\n  ".join([f"{path}: no column can be drawn.", *reasons, advice]))
    for pair in pairs:
        _report(path, pair, results, say)
    for sentence in left_out:
        say(f"{path}: {sentence}")
    return pairs
