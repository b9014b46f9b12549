"""UrQMD's files 13 and 14."""

import re
from itertools import pairwise

import numpy as np

from ...core.hints import Array
from ...errors import BadFileError
from ..head import Head
from ..model import ModelEvents
from .base import TextFormat
from .lines import Lines, Truncated, rows_of
from .urqmd_codes import pdg_code

_COLUMNS = {
    "energy": 4,
    "px": 5,
    "py": 6,
    "pz": 7,
    "mass": 8,
    "species": 9,  # as UrQMD's ityp
    "charge": 11,
    "ncoll": 13,
}
_NUMBER = r"\s*([-+]?[\d.]+)"
_LINES_BEFORE_ROWS = 2  # of a list: its length and time, and the counters of collisions

_LOWEST_CHARGE = -8
_CHARGE_STATES = 16
_LARGEST_ITYP = 2**40


class Urqmd(TextFormat):
    """A header for each event, and a list for each time of output. The last list is used."""

    name = "UrQMD"

    def __init__(self, first_lines: Lines) -> None:
        file = re.search(r"output_file\s+(\d+)", first_lines.text(0))
        if file and file[1] not in ("13", "14"):
            problem = f"UrQMD's file {file[1]} holds no final state. Use its file 13, 14, 19 or 20"
            first_lines.fail(0, problem)

    @staticmethod
    def recognises(head: Head) -> bool:
        return head.first_word.upper() in ("UQMD", "URQMD")

    def starts(self, lines: Lines) -> Array:
        return lines.marked("U")

    def events(self, lines: Lines) -> ModelEvents:
        """Read the events, with PDG codes for UrQMD's own. The reaction plane is at 0."""
        starts = self.starts(lines).tolist()
        if len(lines) and starts[:1] != [0]:
            lines.fail(0, "expected the start of an event here")
        bounds = pairwise([*starts, len(lines)])
        last_lists = [_last_list(lines, start, stop) for start, stop in bounds]
        firsts, counts, numbers, b = np.reshape(last_lists, (-1, 4)).T
        rows, offsets = rows_of(firsts, counts)

        particles = lines.table(rows, _COLUMNS)
        charges = lines.column(rows, _COLUMNS["charge"], "charge", whole=True)
        events = {"event": numbers, "b": b, "psi_rp": np.zeros(len(b))}
        return with_pdg_codes(particles, charges, offsets, events)


def with_pdg_codes(
    particles: dict[str, Array], charges: Array, offsets: Array, events: dict[str, Array]
) -> ModelEvents:
    """Make the events from columns whose `species` is still UrQMD's ityp."""
    codes = _pdg_codes(particles["species"], charges)
    columns = particles | {"ityp": particles["species"], "species": codes}
    chunk = ModelEvents(columns, offsets, events)
    without_code = int((codes == 0).sum())
    chunk.tally["reading", "resonances have no PDG code, and are species 0"] = without_code
    return chunk


def _pdg_codes(ityp: Array, charges: Array) -> Array:
    """Translate each particle. Type and charge are packed into one number, which sorts quickly."""
    charge_states = np.clip(charges - _LOWEST_CHARGE, 0, _CHARGE_STATES - 1)
    packed = ityp.clip(-_LARGEST_ITYP, _LARGEST_ITYP) * _CHARGE_STATES + charge_states
    kinds, kind_of_particle = np.unique(packed, return_inverse=True)
    codes = []
    for kind in kinds.tolist():
        type_number, charge_state = divmod(kind, _CHARGE_STATES)
        codes.append(pdg_code(type_number, charge_state + _LOWEST_CHARGE))
    return np.array(codes, np.int64)[kind_of_particle]


def _last_list(lines: Lines, start: int, stop: int) -> tuple[int, int, float, float]:
    """Return the first row and the length of an event's last list, its number, and b."""
    is_last_event = stop == len(lines)
    of_numbers = np.flatnonzero(~lines.is_words[start:stop])
    if not len(of_numbers):
        kind = Truncated if is_last_event else BadFileError
        lines.fail(start, "the event is truncated: it has no list of particles", kind)
    line = start + int(of_numbers[0])
    header = lines.data[lines.first_bytes[start] : lines.first_bytes[line]].decode("latin-1")
    while line < stop:
        if lines.fields[line] != 2:
            lines.fail(line, "expected the number of particles and the time here")
        announced, time = lines.numbers(line)
        count = lines.particle_count(line, announced)
        first = line + _LINES_BEFORE_ROWS
        if first + count > stop:
            lines.require_rows(line, first, count, stop)
        line = first + count
    if is_last_event and lines.ends_file:
        _require_last_time(lines, first - _LINES_BEFORE_ROWS, time, header)
    number = _value_after(header, "event#")
    b = _value_after(header, r"impact_parameter_real\S*:")
    return first, count, number, b


def _require_last_time(lines: Lines, line: int, time: float, header: str) -> None:
    """Refuse a file that ends between two lists, where an earlier time would pass as final."""
    total = _value_after(header, r"total_time\(fm/c\):")
    step = _value_after(header, r"Delta\(t\)_O\(fm/c\):")
    if step >= 1 and time + step < total + 1:
        problem = f"its last list is at {time:g} fm/c, and not at {total:g}"
        lines.fail(line, f"the event is truncated: {problem}")


def _value_after(header: str, label: str) -> float:
    """Return the number behind a regular expression, or NaN."""
    match = re.search(label + _NUMBER, header)
    try:
        return float(match[1]) if match else np.nan
    except ValueError:
        return np.nan
