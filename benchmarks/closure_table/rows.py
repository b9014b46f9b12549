"""The rows of the table. A new one goes into `ROWS`, and its analysis into `settings`."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .columns import HARD_PT, LOW_SHARE, NONFLOW, Hardship
from .truth import Truth

TrueValue = Callable[[Truth], float | tuple[float, float]]

FLOW_TOLERANCE = 0.01  # relative, for a flow
PRODUCT_TOLERANCE = 0.02  # for the square of a flow, a higher product, or a ratio of those


@dataclass(frozen=True)
class Row:
    name: str  # as a warning would call it: the key in [observables], or a symbol
    analysis: str
    truth: TrueValue  # a number, or the range in which the result lies by its definition
    formula: str | None = None
    which: dict[str, Any] = field(
        default_factory=dict
    )  # picks the result; of several bins, the last is taken
    tolerance: float = FLOW_TOLERANCE
    shows: float = 0.1  # a bias of this relative size must fail, in a table of full size
    nonflow: Hardship = NONFLOW  # the kinds that it measures by definition
    incurable: Hardship | None = (
        None  # where no setting helps, and a warning is the answer; NONE: everywhere
    )
    needs_particles: bool = False  # whether its truth does

    @property
    def title(self) -> str:
        return f"`{self.formula}`" if self.formula else f"{self.name}, {_TITLES[self.analysis]}"


_TITLES = {
    "qcumulant": "`qcumulant`",
    "series": "`series`",
    "points": "`points`",
    "gap": "with a gap",
    "particles": "combined by particles",
    "tuples": "combined by tuples",
    "shape": "top 20% of q",
    "mass": "signal of a mass fit",
    "classes": "the offset of a fitted line",
}


def integrated(
    analysis: str, n: int, order: int, truth: TrueValue | None = None, **more: Any
) -> Row:
    which = {"quantity": "V", "harmonic": n, "order": order} | more.pop("which", {})
    return Row(
        f"V_{n}{{{order}}}",
        analysis,
        truth or (lambda t: t.flow(n, order)),
        which=which,
        **{"shows": 0.05} | more,
    )


def differential(analysis: str, order: int, truth: TrueValue | None = None, **more: Any) -> Row:
    which = {"quantity": "v", "harmonic": 2, "order": order} | more.pop("which", {"axis": "pt"})
    true_value = truth or (lambda t: t.hard_flow(order))
    return Row(f"v'_2/2{{{order}}}", analysis, true_value, which=which, **{"shows": 0.05} | more)


def formula(analysis: str, name: str, text: str, truth: TrueValue, **more: Any) -> Row:
    which = {"quantity": "observable", "name": name} | more.pop(
        "which", {"axis": "pt" if "all(" in text else None}
    )
    return Row(name, analysis, truth, text, which, **more)


def product(name: str, text: str, truth: TrueValue, **more: Any) -> Row:
    return formula("formulas", name, text, truth, tolerance=PRODUCT_TOLERANCE, **more)


def _by_particles(t: Truth) -> float:
    return t.average(t.differential(2) / np.sqrt(t.moment(2)), 1, t.hard_share)


def _sixth_over_fourth(t: Truth) -> float:
    return t.average(t.power(2, 6) ** (1 / 6) / t.power(2, 4) ** (1 / 4))


def _normalised(t: Truth) -> float:
    return t.average(t.symmetric() / (t.moment(2) * t.moment(3)))


def _nonlinear_v(t: Truth) -> float:
    return t.average(t.mixed() / np.sqrt(t.moment(2, 2)))


def _nonlinear_chi(t: Truth) -> float:
    return t.average(t.mixed() / t.moment(2, 2))


def _nonlinear_rho(t: Truth) -> float:
    return t.average(t.mixed() / np.sqrt(t.moment(2, 2) * t.moment(4)))


def _signal(t: Truth) -> float:
    return t.average(t.mean(t.signal * t.V[2].conj(), 2)) / t.flow(2, 2)


def _hard_product(t: Truth) -> float:
    return t.scalar_product(t.hard[2], t.forward[2], t.hard_share)


def _hard_plane(t: Truth) -> tuple[float, float]:
    return t.event_plane(t.hard[2], t.forward[2], t.hard_share)


def _hard_mean(t: Truth) -> float:
    return t.scalar_product(t.hard[2], t.spectators, t.hard_share)


def _normalised_asymmetric(t: Truth) -> float:
    return t.average(t.asymmetric() / (t.moment(2) ** 2 * t.moment(3)))


def subtracted(method: str) -> Row:
    """Both samples have the same flow. A method that assumes none in the low one takes that out."""
    left = 1 if method == "template" else 1 - LOW_SHARE
    return formula(
        "subtraction",
        f"less_{method}",
        f"subtracted({method}, 2)",
        lambda t: left * t.diluted_pair(),
        which={"dataset": "high"},
        tolerance=PRODUCT_TOLERANCE,
        shows=0.15 if method in ("peripheral", "template") else 0.4,
        # "jet" takes all of the near side for jets, and small events have fewer whole clusters.
        nonflow=Hardship.CLUSTERS if method == "jet" else Hardship.NONE,
    )


def fit(analysis: str, name: str, truth: TrueValue, **more: Any) -> Row:
    """The parameter a of one of the analysis' [fits]."""
    return Row(name, analysis, truth, which={"name": f"{name}_a"}, **more)


_NONE = Hardship.NONE
_DIJETS = Hardship.DIJETS  # which reach across any gap
_SIGNAL = {"component": "signal", "axis": None}

ROWS: list[Row] = [
    integrated("qcumulant", 2, 2),
    integrated("qcumulant", 3, 2),
    integrated("qcumulant", 2, 4, nonflow=_NONE),
    integrated("qcumulant", 2, 6, nonflow=_NONE),
    differential("qcumulant", 2),
    differential("qcumulant", 4, nonflow=_NONE),
    formula(
        "qcumulant", "ratio", "average(flow(2, 6) / flow(2, 4))", _sixth_over_fourth, nonflow=_NONE
    ),
    formula("qcumulant", "hard_flow", "flow(all(2), 4)", lambda t: t.hard_flow(4), nonflow=_NONE),
    # These two methods keep the guide's terms in 1/M, which only another method removes.
    *(
        row
        for method in ("series", "points")
        for row in (
            integrated(method, 2, 2, incurable=_NONE),
            integrated(method, 2, 4, incurable=_NONE, nonflow=_NONE),
            differential(method, 2, incurable=_NONE),
            differential(method, 4, incurable=_NONE, nonflow=_NONE),
        )
    ),
    integrated("gap", 2, 2, nonflow=_DIJETS),
    integrated("gap", 2, 4, nonflow=_NONE),
    differential("gap", 2, nonflow=_DIJETS),
    differential("gap", 4, nonflow=_NONE, shows=0.07),
    differential("particles", 2, _by_particles),
    integrated("tuples", 2, 2, lambda t: t.flow(2, 2, places=2)),
    integrated("tuples", 2, 4, lambda t: t.flow(2, 4, places=4), nonflow=_NONE),
    integrated(
        "shape",
        2,
        2,
        Truth.top_shape_flow,
        which={"shape": [80, 100]},
        needs_particles=True,
        shows=0.1,
    ),
    product(
        "plain_pair", "corr(A(2), B(-2))", lambda t: t.pooled(abs(t.V[2]) ** 2, 2), nonflow=_DIJETS
    ),
    product("plain_pt", "corr(M(pt))", lambda t: t.pooled(t.mean_pt, 1), nonflow=_NONE),
    product(
        "pt_variance",
        "corr(delta(pt), delta(pt))",
        lambda t: t.pooled(t.delta_pt**2, 2),
        shows=0.5,
        nonflow=Hardship.CLUSTERS,
    ),
    product(
        "pt_across",
        "corr(A(delta(pt)), B(delta(pt)))",
        lambda t: t.pooled(t.delta_pt**2, 2),
        shows=0.5,
        nonflow=_NONE,
    ),
    product(
        "pt_covariance",
        "average(corr(A(2), B(-2), M(delta(pt))))",
        lambda t: t.average(t.pt_covariance()),
        shows=1,
        nonflow=_NONE,
    ),
    product(
        "flow_variance",
        "average(corr(2, 2, -2, -2) - corr(2, -2)^2)",
        lambda t: t.average(t.moment(2, 2) - t.moment(2) ** 2),
        shows=0.3,
    ),
    product("c24", "cumulant(2, 4)", lambda t: -t.average(t.power(2, 4)), shows=0.2, nonflow=_NONE),
    product(
        "c24_sides",
        "cumulant(2, 4, A, B)",
        lambda t: -t.average(t.power(2, 4)),
        shows=0.2,
        nonflow=_NONE,
    ),
    product("sc23", "SC(2, 3)", lambda t: t.average(t.symmetric()), shows=0.7),
    product(
        "sc23_sides",
        "SC(2, 3, A, B)",
        lambda t: t.average(t.symmetric()),
        shows=2.5,
        nonflow=_DIJETS,
    ),
    product("nsc23", "NSC(2, 3)", _normalised, shows=0.7),
    product("nsc23_sides", "NSC(2, 3, A, B)", _normalised, shows=2.5, nonflow=_DIJETS),
    product("v422", "nonlinear_v(4, 2, 2)", _nonlinear_v, shows=0.15),
    product("chi422", "nonlinear_chi(4, 2, 2)", _nonlinear_chi, shows=0.15),
    product("rho422", "nonlinear_rho(4, 2, 2)", _nonlinear_rho, shows=0.15),
    product("rho2", "rho_pt(2)", lambda t: t.average(t.pearson()), shows=0.3),
    product("rho2_sides", "rho_pt(2, A, B, M)", lambda t: t.average(t.pearson()), shows=1),
    product("ac223", "AC(2, 2, 3)", lambda t: t.average(t.asymmetric()), shows=25),
    product("nac223", "NAC(2, 2, 3)", _normalised_asymmetric, shows=25),
    product(
        "pt_second",
        "pt_cumulant(2)",
        lambda t: t.average(t.mean(t.delta_pt**2, 2)),
        shows=0.5,
        nonflow=Hardship.CLUSTERS,
    ),
    formula(
        "radial",
        "mean_flow",
        "mean(v2)",
        lambda t: t.pooled(t.events.v2.to_numpy(), 0),
        nonflow=_NONE,
    ),
    formula(
        "radial",
        "radial_flow",
        "v0(all, A, B)",
        lambda t: t.average(t.radial_flow()),
        which={"axis": "pt"},
        shows=0.2,
        nonflow=_NONE,
    ),
    formula(
        "datasets",
        "between_runs",
        "dataset(first, flow(3, 2)) / dataset(second, flow(2, 2))",
        lambda t: t.flow(3, 2) / t.flow(2, 2),
        tolerance=PRODUCT_TOLERANCE,
    ),
    formula(
        "classes",
        "scaled",
        "flow(2, 2) / classes(30, 40, flow(2, 2))",
        lambda t: t.flow_between(45, 50) / t.flow_between(30, 40),
    ),
    fit(
        "classes",
        "by_class",
        lambda t: np.mean([t.flow_between(x, x + 5) for x in range(30, 50, 5)]),
    ),
    fit("classes", "by_rapidity", lambda t: t.flow_between(45, 50)),
    formula(
        "pairs",
        "long_pair",
        "pair_harmonic(P, 2)",
        lambda t: t.pooled(abs(t.V[2]) ** 2, 2),
        tolerance=PRODUCT_TOLERANCE,
        nonflow=_DIJETS,
    ),
    formula(
        "pairs",
        "factorised",
        "factorisation(grid, 2)",
        lambda t: 1.0,
        which={"bin": [[0, HARD_PT], [HARD_PT, 20]]},
        nonflow=_DIJETS,
    ),
    formula("pairs", "no_jet", "1 + jet_yield(P)", lambda t: 1.0, shows=0.2),
    formula(
        "pairs",
        "ridge",
        "ridge_yield(P)",
        Truth.ridge,
        tolerance=PRODUCT_TOLERANCE,
        nonflow=_DIJETS,
    ),
    *map(subtracted, ("peripheral", "jet", "c1", "template")),
    formula(
        "zeros",
        "zeros_all",
        "LYZ(2)",
        lambda t: t.lee_yang(t.V[2]),
        nonflow=_NONE,
        incurable=Hardship.FEW,
    ),
    formula(
        "zeros",
        "zeros_hard",
        "LYZ(all(2), 2)",
        lambda t: t.lee_yang(t.hard[2]),
        nonflow=_NONE,
        incurable=Hardship.FEW,
    ),
    formula(
        "sides",
        "sp_far",
        "SP(left(2), B(2), A(2))",
        lambda t: t.scalar_product(t.V[2], t.V[2]),
        nonflow=_DIJETS,
    ),
    formula(
        "sides",
        "ep_far",
        "EP(left(2), B(2), A(2))",
        lambda t: t.event_plane(t.V[2], t.V[2]),
        nonflow=_DIJETS,
    ),
    formula("sides", "sp_sub", "SP_sub(all(2), A(2), B(2))", _hard_product, nonflow=_DIJETS),
    formula("sides", "ep_sub", "EP_sub(all(2), A(2), B(2))", _hard_plane, nonflow=_DIJETS),
    formula("stored", "sp_stored", "SP(all(2), east(2), west(2))", _hard_product, nonflow=_NONE),
    formula("stored", "ep_stored", "EP(all(2), east(2), west(2))", _hard_plane, nonflow=_NONE),
    formula(
        "stored", "full_stored", "EP_full(all(2), east(2), west(2))", _hard_plane, nonflow=_NONE
    ),
    formula("stored", "sp_spectators", "SP(all(2), north(1), south(1))", _hard_mean, nonflow=_NONE),
    formula("stored", "ep_spectators", "EP(all(2), north(1), south(1))", _hard_mean, nonflow=_NONE),
    formula(
        "segmented",
        "sp2_hits",
        "SP(2, front(2), back(2))",
        lambda t: t.scalar_product(t.V[2], t.forward[2]),
        nonflow=_NONE,
    ),
    formula(
        "segmented",
        "ep2_hits",
        "EP(2, front(2), back(2))",
        lambda t: t.event_plane(t.V[2], t.forward[2]),
        nonflow=_NONE,
    ),
    formula(
        "segmented",
        "sp3_hits",
        "SP(3, front(3), back(3))",
        lambda t: t.scalar_product(t.V[3], t.forward[3]),
        nonflow=_NONE,
    ),
    formula(
        "segmented",
        "sp4_hits",
        "SP(4, front(4), back(4))",
        lambda t: t.scalar_product(t.V[4], t.forward[4]),
        nonflow=_NONE,
        shows=0.2,
        incurable=Hardship.SECTORS,
    ),
    differential("mass", 2, _signal, which=_SIGNAL, shows=0.09),
    formula(
        "mass",
        "sp_signal",
        "SP(lambda(2), front(2), back(2))",
        lambda t: t.scalar_product(t.signal, t.forward[2]),
        which=_SIGNAL,
        nonflow=_NONE,
    ),
]
