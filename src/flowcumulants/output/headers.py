"""What a table's headers say: which quantity a column is, and which variable an axis is.

A header is free text. Whatever is not understood in it is kept, so that it counts as a difference.
"""

import html
import re
from typing import NamedTuple

from ..results.labels import Gap
from ..results.notation import mathematics_as_text

_FONT = r"[\\#](?:math[a-z]+|text[a-z]*|rm|it|bf|left|right)(?![a-z])\s*"
_SPELLINGS = {"δ": "delta", "η": "eta", "ρ": "rho", "χ": "chi", "⊥": "perp", "′": "'", "²": "^2"}
_SPELLINGS |= {"≥": ">", ">=": ">", r"\geq": ">", r"\gt": ">", r"\vert": "|", "–": "-", "−": "-"}
_SPELLINGS |= {r"\langle": "<", r"\rangle": ">", "⟨": "<", "⟩": ">", "#": ""}
_SPELLINGS |= {chr(0x2080 + digit): f"_{digit}" for digit in range(10)}

_GAP = re.compile(
    r"(?:\||abs\()?(?:(?:delta|d)\(?(eta|y)(?:rap)?\)?|(eta|y)?-?gap)[|)]?[>=:]*(\d*\.?\d+)"
)
_SUBEVENTS = re.compile(r"(\d)-?sub(?:-?events?)?")
_ORDER = re.compile(r"(?:qc|c=)?(\d+)(?:pc|qc|-?particles?)?")
_METHODS = {"ep": "EP", "eventplane": "EP", "sp": "SP", "scalarproduct": "SP"}
_METHODS |= {"lyz": "LYZ", "leeyangzeros": "LYZ", "leeyangzeroes": "LYZ"}
_FLOW = re.compile(
    r"(?P<letter>[vcd])(?:'(?=\d+/(?P<plane>\d+))|')?(?P<harmonic>\d+)(?(plane)/\d+)"
    r"(?:\{(?P<braced>[^{}]*)\}|\((?P<bracketed>[^()]*)\)|\^?(?P<method>ep|sp|lyz))?"
)
_SYMMETRIC = re.compile(r"(?P<letter>n?sc)\((?P<harmonics>\d+(?:,\d+)+)\)")
_CLASS = re.compile(r"[(,]?(?:centrality)?(\d+\.?\d*)%?(?:-+|to)(\d+\.?\d*)(?:%|pct)\)?")

_AXES = {
    "centrality": r".*centrality.*|centr?|percentile",
    "pt": r"<?(pt|pperp|transversemomentum)>?(\^[^/*\d][^/*]*|\(p=\w+\))?",
    "y": r"(y|yrap|rapidity|rap)(cm|cms)?",
    "eta": r"eta|etarap|pseudorapidity",
    "b": r"<?(b|impactparameter)>?",
    "nch": r"<?(nch|mult|multiplicity)>?",
    "npart": r"<?npart>?|mean\(npart\)",
}
_UNITS = {"pct": "%", "percent": "%", "gev/c": "gev", "mev/c": "mev"}
_UNITS |= {"gev/c^2": "gev", "gev/c2": "gev", "mev/c^2": "mev", "mev/c2": "mev"}


class Quantity(NamedTuple):
    """What a header such as "v2{2, |Δη| > 1}" says. None means that it does not say."""

    letter: str  # "v", "c", "d", "sc" or "nsc"
    harmonics: tuple[int, ...]
    order: int | None = None
    method: str | None = None
    gap: Gap | None = None
    rest: str = ""  # all else, such as "/nq"


def bare(text: str) -> str:
    r"""Strip a header of case, spaces and LaTeX, so that "$v_{2}\{4\}$" becomes "v2{4}"."""
    text = html.unescape(text).lower()
    text = re.sub(rf"{_FONT}\{{([^{{}}]*)\}}", r"\1", text)
    text = re.sub(rf"(?<!\\)\{{\s*{_FONT}([^{{}}]*)\}}", r"\1", text)
    text = re.sub(rf"{_FONT}|\\[,;:! ]|[$~\s]", "", text)
    for written, plain in _SPELLINGS.items():
        text = text.replace(written, plain)
    text = re.sub(r"([_^])\{([^{}]*)\}", r"\1\2", text)
    return re.sub(r"[\\_]", "", text)


def without_unit(header: str) -> tuple[str, str]:
    """Split "PT [GEV]", or "pT (GeV/c)", into its name and its bare unit."""
    in_brackets = re.fullmatch(r"(.*\S)\s*\[([^\[\]]*)\]\$?", header.strip())
    found = in_brackets or re.fullmatch(r"(.*\S)\s*\(([^()]*)\)\$?", header.strip())
    if not found:
        return header, ""
    unit = bare(found[2])
    unit = _UNITS.get(unit, unit)
    if in_brackets or unit in ("%", "gev", "mev", "fm", "rad"):
        return found[1], unit
    return header, ""


def variable_of(name: str) -> str:
    """Give one spelling for a variable, such as "pt". It is empty if the name says nothing."""
    text = re.sub(r"[{}:]", "", bare(mathematics_as_text(name) if r"\frac" in name else name))
    for variable, pattern in _AXES.items():
        if re.fullmatch(pattern, text):
            return variable
    return text


def is_usual_variable(variable: str) -> bool:
    return variable in _AXES


def gap_in(text: str) -> Gap | None:
    """Read a bare text that is nothing but a gap, as "|deltaeta|>1" or "3sub" are."""
    if found := _GAP.fullmatch(text):
        return Gap("y" if "y" in (found[1], found[2]) else "η", float(found[3]))
    if found := _SUBEVENTS.fullmatch(text):
        return Gap(subevents=int(found[1]))
    return None


def method_in(text: str) -> str | None:
    """Read a bare text that names a method other than cumulants."""
    return _METHODS.get(text.replace("-", "").removesuffix("method"))


def class_in(header: str) -> tuple[float, float] | None:
    """Find a centrality class such as "10-20%" in a header."""
    found = _CLASS.search(_spaced_from_harmonic(header))
    return (float(found[1]), float(found[2])) if found else None


def _spaced_from_harmonic(header: str) -> str:
    """Give the bare header, in which "v2 10-20%" has not become "v210-20%"."""
    return bare(re.sub(r"(?<=[\d}$])\s+(?=\d+\.?\d*\s*%?\s*(-|–|to))", ",", header))


def _with_tag(quantity: Quantity, tag: str) -> Quantity:
    """Add one of the things that stand between a symbol's braces."""
    if (order := _ORDER.fullmatch(tag)) and quantity.order is None:
        return quantity._replace(order=int(order[1]))
    if method := method_in(tag):
        return quantity._replace(method=method)
    if (gap := gap_in(tag)) and quantity.gap is None:
        return quantity._replace(gap=gap)
    if tag in ("", "pt"):
        return quantity
    return quantity._replace(rest=f"{quantity.rest} {tag}".strip())


def quantity_of(header: str) -> Quantity | None:
    """Read a header without its unit. Returns None if it has no symbol that is known here."""
    text = _CLASS.sub("", _spaced_from_harmonic(header))
    if found := _SYMMETRIC.search(text):
        harmonics = tuple(sorted(map(int, found["harmonics"].split(","))))
        quantity = Quantity(found["letter"], harmonics)
    elif found := _FLOW.search(text):
        quantity = Quantity(found["letter"], (int(found["harmonic"]),))
        if found["plane"] not in (None, found["harmonic"]):
            quantity = quantity._replace(rest=f"in the plane of harmonic {found['plane']}")
        tags = found["braced"] or found["bracketed"] or found["method"] or ""
        for tag in re.split("[,;]", tags):
            quantity = _with_tag(quantity, tag)
    else:
        return None
    before = text[: found.start()]
    after = text[found.end() :].removeprefix("(pt)").strip(",;")
    in_brackets = re.fullmatch(r"[({](.*)[)}]", after)
    gap = gap_in(in_brackets[1] if in_brackets else after)
    if gap and quantity.gap is None:
        quantity = quantity._replace(gap=gap)
        after = ""
    # A divisor's gap gets one spelling, so that two ratios can be compared as text.
    after = _GAP.sub(lambda divisors: (gap_in(divisors[0]) or Gap()).text, after)
    rest = " ".join(filter(None, (before, quantity.rest, after)))
    return quantity._replace(rest=rest)
