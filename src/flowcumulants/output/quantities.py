"""Whether a published column is the same quantity as one of our results."""

import re
from typing import NamedTuple

from ..results.labels import Gap
from ..results.measurement import Measurement
from .headers import Quantity, bare, gap_in, method_in, quantity_of, without_unit
from .published import Published

_RATIO = re.compile(r"ratio|frac|/[(<]*(n?sc|[vc]'?\d)")
_SCALING = re.compile(r"[/*×·%]|times|cdot|\^[-(]?\d|^x?\d[\d.e-]*x?$|scaled|sqrt")
_OTHER_QUANTITY = re.compile(r"^(rho|chi)(?![a-z])|^<?pt>?$|^<*cos|yield|^sig|^n(ch|part)?$")
_LETTERS = {"v": "a flow v", "c": "a cumulant c", "d": "a cumulant d", "sc": "SC", "nsc": "NSC"}
_QUANTITY = "its quantity"


class Verdict(NamedTuple):
    """How a column compares with a result, in short phrases."""

    unlike: list[str]  # the ways in which it is visibly something else
    unchecked: list[str]  # what could not be compared, such as "its order"
    used: set[str]  # the names of the qualifiers that were compared

    @property
    def is_identified(self) -> bool:
        """Whether the column says at all which quantity it is."""
        return _QUANTITY not in self.unchecked


def _ours(measurement: Measurement) -> Quantity | None:
    """Describe a result. A formula that has no symbol of the papers' gives None."""
    flow = measurement.description.flow
    if flow:
        return Quantity("v", (flow.harmonic,), flow.order, flow.method, flow.gap)
    symbol = measurement.description.symbol.math
    return quantity_of(symbol) if symbol.startswith("$") else None


def _with_qualifiers(quantity: Quantity, column: Published, verdict: Verdict) -> Quantity:
    """Add what the header leaves to the qualifiers."""
    for key, text in column.qualifiers.items():
        name = bare(key)
        value = bare(text)
        gap = gap_in(name + value) or gap_in(value)
        if gap and not quantity.gap:
            quantity = quantity._replace(gap=gap)
        elif name in ("order", "cumulant") and value.isdecimal() and not quantity.order:
            quantity = quantity._replace(order=int(value))
        elif method_in(value) and not quantity.method:
            quantity = quantity._replace(method=method_in(value))
        elif re.match("scal(e|ing)|factor", name) and value not in ("1", "1.0"):
            verdict.unlike.append(f"it is scaled ({key}: {text})")
        elif not gap or gap != quantity.gap:
            continue
        verdict.used.add(key)
    return quantity


def _how(quantity: Quantity) -> str:
    return f"the method {quantity.method}" if quantity.method else f"order {quantity.order}"


def _gap(gap: Gap | None) -> str:
    return f"the gap {gap.text}" if gap else "no gap"


def _of_rest(theirs: str, ours: str) -> str:
    """Name the difference between what two headers have beside their symbols."""
    if ours:
        return f"ours has {ours!r} beside its symbol, and it has {repr(theirs or 'nothing')}"
    if _RATIO.search(theirs):
        return f"it is a ratio ({theirs})"
    if _SCALING.search(theirs):
        return f"it is scaled, or raised to a power ({theirs})"
    return f"its header also says {theirs!r}"


def _compare(theirs: Quantity, ours: Quantity, verdict: Verdict) -> None:
    if theirs.rest != ours.rest:
        verdict.unlike.append(_of_rest(theirs.rest, ours.rest))
    if theirs.letter != ours.letter:
        verdict.unlike.append(
            f"it is {_LETTERS[theirs.letter]}, and ours is {_LETTERS[ours.letter]}"
        )
        return
    if theirs.harmonics != ours.harmonics:
        their_harmonics = ",".join(map(str, theirs.harmonics))
        our_harmonics = ",".join(map(str, ours.harmonics))
        verdict.unlike.append(f"it has harmonic {their_harmonics}, and ours has {our_harmonics}")
    is_vague = bool(ours.order or ours.method) and not (theirs.order or theirs.method)
    if is_vague:
        verdict.unchecked.append("its order or method")
    elif _how(theirs) != _how(ours):
        verdict.unlike.append(f"it has {_how(theirs)}, and ours has {_how(ours)}")
    if theirs.gap == ours.gap:
        return
    # The symbol of a result from event planes does not tell how far away they are.
    if (is_vague and not theirs.gap) or (ours.method in ("EP", "SP") and not ours.gap):
        verdict.unchecked.append("its gap")
    else:
        verdict.unlike.append(f"it has {_gap(theirs.gap)}, and ours has {_gap(ours.gap)}")


def has_our_name(column: Published, measurement: Measurement) -> bool:
    """Whether a column's header is the name of one of our formulas."""
    name = measurement.key.name or ""
    return bool(name) and without_unit(column.name)[0].strip().lower() == name.lower()


def compare_quantities(column: Published, measurement: Measurement) -> Verdict:
    """Compare the symbol, the harmonic, the order or method, the gap, the scale and the weight."""
    verdict = Verdict([], [], {"WEIGHT"})
    header, unit = without_unit(column.name)
    symbol = measurement.description.symbol.math
    if bare(column.name) == bare(symbol):  # whose last bracket may look like a unit
        header = column.name
        unit = ""
    theirs = quantity_of(header)
    ours = _ours(measurement)
    is_named_alike = has_our_name(column, measurement) or bare(header) == bare(symbol)
    if theirs and ours and not (has_our_name(column, measurement) and theirs.rest):
        _compare(_with_qualifiers(theirs, column, verdict), ours, verdict)
    elif is_named_alike:
        pass
    elif ours and (_RATIO.search(bare(header)) or "/" in header) and "/" not in ours.rest:
        verdict.unlike.append(f"it is a ratio ({header})")
    elif ours and _OTHER_QUANTITY.search(bare(header)):
        verdict.unlike.append(f"it is another quantity ({header})")
    else:
        verdict.unchecked.append(_QUANTITY)
    if unit not in ("", "1", "-"):
        verdict.unlike.append(f"it is scaled, being in units of {unit}")
    their_weight = column.qualifiers.get("WEIGHT", "")
    our_weight = measurement.description.weight or ""
    if bare(their_weight) != bare(our_weight):
        verdict.unlike.append(
            f"it has the weight {their_weight or 1}, and ours has the weight {our_weight or 1}"
        )
    return verdict
