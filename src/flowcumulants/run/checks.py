"""The variants of an analysis that the consistency checks compare, filled in one reading."""

from ..config import Config, Weight
from ..config.values import is_number
from ..finishing import finish_sums
from ..finishing.checks import Variants, compare
from ..math.smoothing import quantile_edges
from ..results import Results
from . import settle
from .analysis import Analysis

_FRACTIONS = (0.8, 0.6)


def _other_weight(harmonic: int, weight: Weight) -> str:
    """A weight that differs, but keeps the symmetry in y that an odd harmonic may need."""
    if weight == "1":
        return "pt"
    if harmonic % 2 == 0 or weight == "pt":
        return "1"
    return f"({weight}) * pt" if isinstance(weight, str) else "y" if harmonic == 1 else "1"


def run_checks(analysis: Analysis, weight: str | None) -> Results:
    config = analysis.config
    reference, orders = config.reference, config.reference.orders
    has_pt = config.particles is not None and config.particles.has("pt")
    if not config.differential and has_pt:
        bins = {"cut": reference.cut, "pt": quantile_edges(analysis.sample("pt")[0], 5)}
        config = config.replace(differential={"all": bins})
    rings = {"p_max": None, "q_max": None} if config.highest_order < 8 else {}
    base = analysis.prepare(config.replace(reference={"orders": [*orders, 2, 4, 6, 8], **rings}))

    def variant(**keys: object) -> Config:
        changed = base.replace(differential=None, acceptance={"maps": False}, reference={"orders": orders, **keys})
        return settle.settle(changed, analysis.look)

    given = {"r0": reference.r0, "p_max": reference.p_max, "q_max": reference.q_max}
    wide = variant(method="points", gap=None, **given)
    r0 = wide.reference.r0
    half = r0 / 2 if is_number(r0) else {key: value / 2 for key, value in r0.items()}
    configs = [base, variant(method="series", gap=None), wide, wide.replace(reference={"r0": half})]
    configs += [variant(multiplicity=multiplicity) for multiplicity in ("all", *_FRACTIONS)]
    if config.differential and (weight or has_pt):
        others = weight or {n: _other_weight(n, reference.weight_of(n)) for n in reference.harmonics}
        reweighted = base.replace(reference={"weight": others, "r0": None}, acceptance={"maps": False})
        configs.append(settle.settle(reweighted, analysis.look))

    results = [finish_sums(sums) for sums in analysis.fill(configs)]
    fixed = dict(zip(_FRACTIONS, results[5:7], strict=True))
    variants = Variants(results[0], results[1], results[2:4], results[4], fixed, next(iter(results[7:]), None))
    results[0].checks = compare(variants)
    return results[0]
