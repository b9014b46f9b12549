"""YODA's text format: the scatters of versions 1 and 2, and the binned estimates of version 2."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

from ...errors import FlowError
from .column import Point, Published, column_of, not_one_axis, without_points
from .numbers import number
from .yaml_table import expecting, yaml_documents

_BEGIN = re.compile(r"[\s#]*BEGIN\s+YODA_(\S+?)(?:_V(\d+))?(?:\s+(.*))?")
_END = re.compile(r"[\s#]*END\s+YODA_\S+")
_ANNOTATION = re.compile(r"([^\s#].*?):(?:\s+(.*))?")
_OLD_ANNOTATION = re.compile(r"([^\s#=][^=]*)=(.*)")
_LIST = re.compile(r"(Edges\(A\d+\)|MaskedBins|ErrorLabels):\s*\[(.*)\]")
_QUOTED = re.compile(r'"((?:[^"\\]|\\.)*)"')
_ONE_AXIS = re.compile(r"ESTIMATE[01]D|BINNEDESTIMATE<[DIS]>")
_MORE_AXES = {"SCATTER1D": 0, "SCATTER3D": 2, "ESTIMATE2D": 2, "ESTIMATE3D": 3}
_NO_QUALIFIERS = {"Path", "Type", "Title", "IsRef", "XLabel", "YLabel"}
_NO_QUALIFIERS |= {"ErrorBreakdown", "Variations", "AcceptanceCorrected", "NotEstablished"}
_NO_QUALIFIERS |= {"Positions"}
_NEWEST_VERSION = 3


@dataclass
class _Object:
    kind: str
    version: int
    path: str
    annotations: dict[str, str] = field(default_factory=dict)
    lists: dict[str, str] = field(default_factory=dict)
    rows: list[tuple[str, list[str]]] = field(default_factory=list)  # each with its line
    in_annotations: bool = True

    def add(self, line_number: int, line: str) -> None:
        """Take in one of the lines between BEGIN and END."""
        text = line.strip()
        if text == "---" and self.in_annotations:
            self.in_annotations = False
        elif not text or text.startswith("#"):
            return
        elif self.version == 1 and (old := _OLD_ANNOTATION.fullmatch(text)):
            self.annotations[old[1]] = old[2]
        elif self.version > 1 and self.in_annotations:
            self._annotate(line)
        elif listed := _LIST.fullmatch(text):
            self.lists[listed[1]] = listed[2]
        else:
            self.rows.append((f"line {line_number}", text.split()))

    def _annotate(self, line: str) -> None:
        if found := _ANNOTATION.fullmatch(line):
            self.annotations[found[1]] = found[2] or ""
        elif self.annotations:  # a long one goes on in the next line
            self.annotations[next(reversed(self.annotations))] += f"\n{line}"
        else:
            raise FlowError(f"in {self.path}, {line.strip()[:40]!r} is no 'name: value'.")

    def text(self, name: str) -> str:
        """Give an annotation without the quotation marks that it may have."""
        text = " ".join(self.annotations.get(name, "").split())
        if quoted := _QUOTED.fullmatch(text):
            return _unescaped(quoted[1])
        if re.fullmatch(r"'([^']|'')*'", text):
            return text[1:-1].replace("''", "'")
        return "" if text == "~" else text

    def entries(self, name: str) -> list[str]:
        """Give the entries of a list, which are all quoted or all numbers."""
        text = self.lists.get(name, "")
        if '"' in text:
            return [_unescaped(entry) for entry in _QUOTED.findall(text)]
        return [entry.strip() for entry in text.split(",") if entry.strip()]


def _unescaped(text: str) -> str:
    return re.sub(r'\\(["\\])', r"\1", text)


def _objects(text: str) -> Iterator[_Object]:
    current = None
    for line_number, line in enumerate(text.split("\n"), 1):
        line = line.rstrip()
        if begin := _BEGIN.fullmatch(line):
            if current:
                break
            current = _Object(begin[1].upper(), int(begin[2] or 1), begin[3] or "")
        elif current and _END.fullmatch(line):
            yield current
            current = None
        elif current:
            current.add(line_number, line)
    if current:
        raise FlowError(f"{current.path} has no line END, so the file may be cut short.")


def _breakdown(scatter: _Object) -> dict[int, list[tuple[str, list[str]]]]:
    """Read the errors by source, which YODA 1 keeps for each point in an annotation."""
    if not scatter.text("ErrorBreakdown"):
        return {}
    by_point = {}
    with expecting("an ErrorBreakdown"):
        (points,) = yaml_documents(scatter.annotations["ErrorBreakdown"])
        if isinstance(points, str):  # it was quoted
            (points,) = yaml_documents(points)
        for index, sources in enumerate(points) if isinstance(points, list) else points.items():
            by_point[int(index)] = [
                (str(label or "total"), [sides["dn"], sides["up"]])
                for label, sides in (sources or {}).items()
            ]
    return by_point


def _points_of_scatter(scatter: _Object) -> Iterator[Point]:
    """A row is x, its distances to the two edges, y, and the two sides of the total error."""
    breakdown = _breakdown(scatter)
    for index, (where, cells) in enumerate(scatter.rows):
        if len(cells) < 6:
            raise FlowError(f"{where} has {len(cells)} numbers, but a point needs 6")
        x, below, above = map(number, cells[:3])
        errors = breakdown.get(index) or [("total", cells[4:6])]
        yield Point(where, (x - below, x + above), cells[3], errors)


def _bins(estimate: _Object) -> list[tuple[str, ...]]:
    """Give the x of each row. The rows begin with the underflow, or with "all other labels"."""
    if estimate.kind == "ESTIMATE0D":
        return [("all",)]
    edges = estimate.entries("Edges(A1)")
    if estimate.kind.endswith(("<I>", "<S>")):
        return [("other",), *((edge,) for edge in edges)]
    return list(pairwise(["-inf", *edges, "inf"]))


def _points_of_estimate(estimate: _Object) -> Iterator[Point]:
    """A row is a value, and then a shift down and a shift up for each source of error."""
    bins = _bins(estimate)
    labels = estimate.entries("ErrorLabels")
    masked = estimate.entries("MaskedBins")
    if len(bins) != len(estimate.rows):
        raise FlowError(f"it has {len(estimate.rows)} rows, but its edges call for {len(bins)}")
    for index, (where, (value, *shifts)) in enumerate(estimate.rows):
        if len(shifts) != 2 * len(labels):
            raise FlowError(
                f"{where} has {len(shifts)} errors, but its ErrorLabels call for {2 * len(labels)}"
            )
        errors = []
        for source, label in enumerate(labels):
            errors.append((label or "total", shifts[2 * source : 2 * source + 2]))
        # Early versions of YODA 2 write a flow bin that was never set as 0, with no errors.
        is_flow_bin = bins[index][0] in ("-inf", "other") or bins[index][-1] == "inf"
        is_unset = is_flow_bin and set(shifts) <= {"---"} and value.startswith("0.0")
        if str(index) not in masked and not is_unset:
            yield Point(where, bins[index], value, errors)


def _column(found: _Object) -> Published:
    path = found.text("Path") or found.path
    title = found.text("Title")
    name = found.text("YLabel") or ("" if title.startswith("doi:") else title)
    x_name = "EVENTS" if found.kind == "ESTIMATE0D" else found.text("XLabel")
    if found.version > _NEWEST_VERSION:
        reason = f"its format V{found.version} is newer than V{_NEWEST_VERSION}, the last known"
        return without_points(name, x_name, reason, path)
    if found.kind == "SCATTER2D":
        points = _points_of_scatter(found)
    elif _ONE_AXIS.fullmatch(found.kind):
        points = _points_of_estimate(found)
    elif found.kind in _MORE_AXES or found.kind.startswith("BINNEDESTIMATE"):
        axes = _MORE_AXES.get(found.kind, found.kind.count(",") + 1)
        return without_points(name, x_name, not_one_axis([""] * axes), path)
    else:
        reason = f"it is a {found.kind}, and only a Scatter2D or an Estimate1D can be drawn"
        return without_points(name, x_name, reason, path)
    qualifiers = {key: found.text(key) for key in found.annotations if key not in _NO_QUALIFIERS}
    return column_of(name, x_name, qualifiers, points, path)


def from_yoda(text: str) -> list[Published]:
    """Give a column for each object."""
    return [_column(found) for found in _objects(text)]
