"""The symbols that papers use for the usual formulas, such as v₂{2, |Δη| > 0.8} and SC(2,3)."""

from typing import NamedTuple

from ...config import Config
from ...expressions.parse import Node, parse
from ...results.labels import Gap, Label, gap_of_pairs, gap_of_reference
from ...results.measurement import FlowKind
from ...selection.ranges import gap_between
from .arguments import signed_number

_PLANE_METHODS = {"SP": "SP", "SP_sub": "SP", "EP": "EP", "EP_sub": "EP", "EP_full": "EP"}
_NONLINEAR = {"nonlinear_v": "v", "nonlinear_chi": r"\chi", "nonlinear_rho": r"\rho"}


class Symbol(NamedTuple):
    mathematics: str
    flow: FlowKind | None = None  # what it is, if it is a flow
    is_cumulant: bool = False  # then `flow` is what its root would be


class _Place(NamedTuple):
    """An argument such as 2, A or A(2)."""

    set: str | None
    harmonic: int | None


def _place(node: Node) -> _Place | None:
    if node.kind in ("name", "branch"):
        return _Place(node.value, None)
    in_set = node.kind == "apply" and len(node.children) == 1
    number = signed_number(node.children[0] if in_set else node)
    return None if number is None else _Place(node.value if in_set else None, int(number))


def _of_flow(flow: FlowKind, letter: str = "v") -> Symbol:
    tags = [str(flow.order) if flow.order else rf"\mathrm{{{flow.method}}}"]
    if flow.gap:
        tags.append(flow.gap.mathematics)
    inside = r",\,".join(tags)
    return Symbol(rf"{letter}_{{{flow.harmonic}}}\{{{inside}\}}", flow, is_cumulant=letter != "v")


def _gap(config: Config, names: list[str]) -> Gap | None:
    """Describe the sub-events that a formula's members come from. One or none has no gap."""
    if len(names) < 2:
        return None
    if len(names) == 2 and (found := gap_between(config, *names)):
        return Gap(*found)
    return Gap(subevents=len(names))


def _with_gap(mathematics: str, gap: Gap | None) -> Symbol:
    return Symbol(rf"{mathematics},\ {gap.mathematics}" if gap else mathematics)


def _of_call(config: Config, function: str, places: list[_Place]) -> Symbol | None:
    numbers = [place.harmonic for place in places if place.harmonic is not None]
    sets = [place.set for place in places if place.set and place.set != "reference"]
    subevents = [name for name in sets if name in config.subevents]
    if function == "v0":
        return _with_gap("v_{0}", _gap(config, sets[1:] if sets[1:] == subevents else []))
    if not numbers:
        return None
    if function == "factorisation":
        return Symbol(f"r_{{{numbers[0]}}}")
    if function == "pair_harmonic":
        apart = gap_of_pairs(config, sets[0])
        return _with_gap(rf"V_{{{numbers[0]}\Delta}}", apart if apart.width else None)
    first = numbers[0]
    if function == "flow" and len(numbers) == 2:
        gap = gap_of_reference(config, of_interest=bool(sets))
        return _of_flow(FlowKind(first, numbers[1], gap=gap))
    if function in _PLANE_METHODS:
        return _of_flow(FlowKind(first, method=_PLANE_METHODS[function]))
    if function == "LYZ":
        return _of_flow(FlowKind(first, method="LYZ"))
    if sets != subevents or len(set(sets)) == 1:
        return None  # it is about some particles only, and its name says so better
    gap = _gap(config, list(dict.fromkeys(subevents)))
    if function == "cumulant":
        return _of_flow(FlowKind(first, numbers[1], gap=gap), "c")
    if function == "corr" and len(places) == 2 and numbers == [first, -first] and len(sets) != 1:
        return _of_flow(FlowKind(abs(first), 2, gap=gap), "c")
    if function in ("SC", "NSC", "AC", "NAC"):
        return _with_gap(rf"\mathrm{{{function}}}({','.join(map(str, numbers))})", gap)
    if function in _NONLINEAR:
        lower = "".join(map(str, numbers[1:]))
        return _with_gap(rf"{_NONLINEAR[function]}_{{{first},{lower}}}", gap)
    if function == "pt_cumulant":
        return _with_gap(rf"\kappa_{{{first}}}([p_{{T}}])", gap)
    if function == "rho_pt":
        return _with_gap(rf"\rho(v_{{{first}}}^{{2}},[p_{{T}}])", gap)
    return None


def _root(config: Config, node: Node, degree: float) -> Symbol | None:
    """Recognise √c{2} and (-c{4})^(1/4), which are v{2} and v{4}."""
    is_negated = node.kind == "unary" and node.value == "-"
    inner = _of_node(config, node.children[0] if is_negated else node)
    if inner is None or inner.flow is None or not inner.is_cumulant:
        return None
    is_flow = (inner.flow.order, degree, is_negated) in ((2, 2, False), (4, 4, True))
    return _of_flow(inner.flow) if is_flow else None


def _degree_of_root(exponent: Node) -> float | None:
    if exponent.kind == "number" and exponent.value:
        return 1 / exponent.value
    numbers = [signed_number(child) for child in exponent.children]
    is_inverse = exponent.kind == "binary" and exponent.value == ("/",) and numbers[0] == 1
    return numbers[1] if is_inverse else None


def _of_node(config: Config, node: Node) -> Symbol | None:
    children = node.children
    if node.kind in ("name", "branch") and node.value in config.observables:
        return _of_node(config, parse(config.observables[node.value], formula=True))
    if node.kind == "apply" and node.value == "average":
        return _of_node(config, children[0])
    if node.kind == "apply" and node.value == "sqrt":
        return _root(config, children[0], 2)
    if node.kind == "apply":
        places = [place for place in map(_place, children) if place]
        return _of_call(config, node.value, places) if len(places) == len(children) else None
    if node.kind == "binary" and node.value == ("^",):
        degree = _degree_of_root(children[1])
        return _root(config, children[0], degree) if degree else None
    if node.kind == "binary" and node.value == ("/",):
        above, below = (_of_node(config, child) for child in children)
        # Two equal symbols differ in their particles, which no symbol shows.
        if above and below and above.flow and below.flow and above != below:
            return Symbol(f"{above.mathematics}/{below.mathematics}")
    return None


def symbol_of(config: Config, name: str) -> tuple[Label, FlowKind | None]:
    """Give a formula's label, and what flow it is, if any. In plain text it keeps its name."""
    symbol = _of_node(config, Node("name", name))
    if symbol is None:
        return Label.plain(name), None
    label = Label.given(f"${symbol.mathematics}$")._replace(text=name)
    return label, None if symbol.is_cumulant else symbol.flow
