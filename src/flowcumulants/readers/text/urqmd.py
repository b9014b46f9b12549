"""UrQMD's f13 and f14: a header for each event, and a list for each time of output. The last is used."""

import re
from functools import cache

import numpy as np

from ...core import species
from ...core.hints import Array
from ...errors import BadFileError
from ..model import ModelEvents
from .base import Format
from .lines import Lines, Truncated, rows_of

_COLUMNS = {
    "energy": 4,
    "px": 5,
    "py": 6,
    "pz": 7,
    "mass": 8,
    "species": 9,
    "charge": 11,
    "ncoll": 13,
}
_NUMBER = r"\s*([-+]?[\d.]+)"

_NUCLEONS = {
    1: (2112, 2212), 2: (12112, 12212), 3: (1214, 2124), 4: (22112, 22212), 5: (32112, 32212), 6: (2116, 2216),
    7: (12116, 12216), 8: (21214, 22124), 9: (42112, 42212), 10: (31214, 32124), 14: (1218, 2128),
}  # fmt: skip
_DELTAS = {
    17: (1114, 2114, 2214, 2224), 18: (31114, 32114, 32214, 32224), 19: (1112, 1212, 2122, 2222),
    20: (11114, 12114, 12214, 12224), 21: (11112, 11212, 12122, 12222), 22: (1116, 1216, 2126, 2226),
    23: (21112, 21212, 22122, 22222), 24: (21114, 22114, 22214, 22224), 25: (11116, 11216, 12126, 12226),
    26: (1118, 2118, 2218, 2228),
}  # fmt: skip
_LAMBDAS = (
    3122,
    13122,
    3124,
    23122,
    33122,
    13124,
    43122,
    53122,
    3126,
    13126,
    23124,
    3128,
    23126,
)  # from ityp 27
_SIGMAS = (
    3112,
    3114,
    13112,
    13114,
    23112,
    3116,
    13116,
    23114,
    3118,
)  # the negative ones, from ityp 40
_OTHERS = {
    49: (3312, 3322), 50: (3314, 3324), 52: (13314, 13324), 55: (3334,), 100: (22,), 102: (221,), 103: (223,),
    105: (9010221,), 107: (331,), 109: (333,), 112: (10221,), 115: (20223,), 116: (20333,), 119: (225,), 120: (335,),
    123: (10223,), 124: (10333,), 127: (100223,), 128: (100333,), 131: (30223,), 135: (443,), 136: (10441,),
    137: (100443,), 138: (431,), 139: (433,), 106: (311, 321), 108: (313, 323), 110: (10311, 10321),
    113: (10313, 10323), 117: (315, 325), 121: (20313, 20323), 125: (100313, 100323), 129: (30313, 30323),
    133: (421, 411), 134: (423, 413),
}  # fmt: skip
_TRIPLETS = {
    101: 111,
    104: 113,
    111: 9000111,
    114: 20113,
    118: 115,
    122: 10113,
    126: 100113,
    130: 30113,
}
_FROM_PYTHIA = 1000  # added to the PDG code of a particle that UrQMD does not know


@cache
def pdg_code(ityp: int, charge: int) -> int:
    """0 for the few resonances that have none."""
    kind, sign = abs(ityp), -1 if ityp < 0 else 1
    if kind > _FROM_PYTHIA:
        return sign * (kind - _FROM_PYTHIA)
    codes: tuple[int, ...] = _NUCLEONS.get(kind) or _DELTAS.get(kind) or _OTHERS.get(kind) or ()
    if kind in _TRIPLETS:
        codes = (_TRIPLETS[kind], _TRIPLETS[kind] + 100, -_TRIPLETS[kind] - 100)
    elif 27 <= kind < 40:
        codes = (_LAMBDAS[kind - 27],)
    elif 40 <= kind < 49:
        codes = tuple(_SIGMAS[kind - 40] + step for step in (0, 100, 110))
    return next((sign * code for code in codes if species.charge(sign * code) == charge), 0)


class Urqmd(Format):
    name = "UrQMD"

    def __init__(self, head: Lines) -> None:
        if (file := re.search(r"output_file\s+(\d+)", head.text(0))) and file[1] not in (
            "13",
            "14",
        ):
            head.fail(
                0, f"UrQMD's file {file[1]} holds no final state. Use its file 13, 14, 19 or 20"
            )

    @staticmethod
    def recognises(head: list[list[str]]) -> bool:
        return head[0][0].upper() in ("UQMD", "URQMD")

    def starts(self, lines: Lines) -> Array:
        return lines.marked("U")

    def events(self, lines: Lines) -> ModelEvents:
        starts = self.starts(lines).tolist()
        if len(lines) and starts[:1] != [0]:
            lines.fail(0, "expected the start of an event here")
        found = [
            self._event(lines, *each)
            for each in zip(starts, [*starts[1:], len(lines)], strict=False)
        ]
        firsts, counts, numbers, b = np.reshape(found, (-1, 4)).T
        rows, offsets = rows_of(firsts, counts)
        particles = lines.table(rows, _COLUMNS)
        charges = np.clip(lines.column(rows, _COLUMNS["charge"], "charge", whole=True), -8, 7)
        kinds, places = np.unique(
            particles["species"].clip(-(2**40), 2**40) * 16 + charges + 8, return_inverse=True
        )
        codes = np.array([pdg_code(kind // 16, kind % 16 - 8) for kind in kinds.tolist()], np.int64)
        particles |= {"ityp": particles["species"], "species": codes[places]}
        events = ModelEvents(
            particles, offsets, {"event": numbers, "b": b, "psi_rp": np.zeros(len(b))}
        )
        events.tally["reading", "resonances have no PDG code, and are species 0"] = int(
            (codes[places] == 0).sum()
        )
        return events

    def _event(self, lines: Lines, start: int, stop: int) -> tuple[float, float, float, float]:
        """Its last list's first row and length, its number, and b."""
        line = start + int(np.append(lines.is_words[start:stop], False).argmin())
        header = lines.data[lines.first_bytes[start] : lines.first_bytes[line]].decode("latin-1")
        kind = Truncated if stop == len(lines) else BadFileError
        if line == stop:
            lines.fail(start, "the event is truncated: it has no list of particles", kind)
        while line < stop:
            if lines.fields[line] != 2:
                lines.fail(line, "expected the number of particles and the time here")
            count, time = lines.numbers(line)
            first, count = (
                line + 2,
                lines.particle_count(line, count),
            )  # a line of collision counters comes between
            if first + count > stop:
                lines.require_rows(line, first, count, stop)
            line = first + count
        total, step = (_told(header, rf"{key}\(fm/c\):") for key in ("total_time", r"Delta\(t\)_O"))
        if stop == len(lines) and lines.ends_file and time + step < total + 1 and step >= 1:
            lines.fail(
                first - 2,
                f"the event is truncated: its last list is at {time:g} fm/c, and not at {total:g}",
            )
        return first, count, _told(header, "event#"), _told(header, r"impact_parameter_real\S*:")


def _told(header: str, label: str) -> float:
    match = re.search(label + _NUMBER, header)
    try:
        return float(match[1]) if match else np.nan
    except ValueError:
        return np.nan
