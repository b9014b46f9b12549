"""The consistency checks: the variants of an analysis that they need, filled in one reading.

`comparisons.py` says what is compared, and `verdicts.py` judges the differences.
"""

from typing import Any

import numpy as np

from ..analysis.finishing import finish_sums
from ..config import Config, Weight
from ..config.values import is_number
from ..math.smoothing import quantile_edges
from ..prepare import settle
from ..results import Results
from ..run.analysis import Analysis
from ..sums import Sums
from ..sums.contents import NOMINAL, Contents
from .comparisons import Variants
from .outer import with_outer
from .verdicts import compare

_FRACTIONS = (0.8, 0.6)  # of the mean multiplicity, as the guide suggests
_SHARE_IN_THE_GAP = 0.3  # of the reference particles
_BEYOND_ANY_RAPIDITY = 1000.0
_ORDERS = [2, 4, 6, 8]
_PT_BINS = 5


def _has_key(config: Config, key: str) -> bool:
    """Tell whether the main list of particles has pt, or y."""
    return config.particles is not None and config.particles.has(key)


def _other_weight(harmonic: int, weight: Weight) -> str:
    """Choose a weight that differs, but keeps the symmetry in y that an odd harmonic may need."""
    if weight == "1":
        return "pt"
    if harmonic % 2 == 0 or weight == "pt":
        return "1"
    if isinstance(weight, str):
        return f"({weight}) * pt"
    return "y" if harmonic == 1 else "1"


def _gap(analysis: Analysis) -> tuple[float, float] | None:
    """Choose the ends of a gap in y, or in η, in the middle of the reference particles.

    The result is None if the config has a gap already, or if there can be none.
    """
    config = analysis.config
    if config.reference.gap is not None or not _has_key(config, "y"):
        return None
    (positions,) = analysis.sample(config.reference.gap_in)
    quantiles = [0.5 - _SHARE_IN_THE_GAP / 2, 0.5 + _SHARE_IN_THE_GAP / 2]
    low, high = (float(f"{end:.4g}") for end in np.quantile(positions, quantiles))
    return (low, high) if low < high else None


def _integrated(analysis: Analysis, base: Config, **keys: Any) -> Config:
    """Make a settled variant without selections, with other `keys` under [reference]."""
    reference = analysis.config.reference
    changes: dict[str, Any] = {"orders": reference.orders}
    if "gap" in keys:  # the numbers for momentum conservation depend on it, so they are reopened
        changes["momentum_conservation"] = bool(reference.momentum_conservation)
    variant = base.replace(differential=None, reference=changes | keys)
    return settle.settle(variant, analysis)


def _at_half_r0(config: Config) -> Config:
    r0 = config.reference.r0
    halved = r0 / 2 if is_number(r0) else {key: value / 2 for key, value in r0.items()}
    return config.replace(reference={"r0": halved})


def _reweighted(analysis: Analysis, base: Config, weight: str | None) -> Config:
    """Make a settled variant with the given flow weight, or else with one that is chosen here."""
    reference = analysis.config.reference
    chosen = {n: _other_weight(n, reference.weight_of(n)) for n in reference.harmonics}
    changes = {
        "weight": weight or chosen,
        "r0": None,
        "momentum_conservation": bool(reference.momentum_conservation),
    }
    return settle.settle(base.replace(reference=changes), analysis)


def _gap_variants(analysis: Analysis, base: Config, low: float, high: float) -> dict[str, Config]:
    """Make two variants of V{2} on the same particles: with pairs across a gap, and all pairs."""
    reference = analysis.config.reference
    pairs = {"method": "qcumulant", "multiplicity": "all", "orders": [2]}
    sides = [[-_BEYOND_ANY_RAPIDITY, low], [high, _BEYOND_ANY_RAPIDITY]]
    variable = reference.gap_in
    cut = reference.cut or "true"
    outside_the_gap = f"({cut}) && ({variable} < {low} || {variable} >= {high})"
    return {
        "with gap": _integrated(analysis, base, **pairs, gap=sides),
        "without gap": _integrated(analysis, base, **pairs, gap=None, cut=outside_the_gap),
    }


def _variant_configs(analysis: Analysis, base: Config, weight: str | None) -> dict[str, Config]:
    """Make all variants. Their names have a space, so no variation of the user's can have them."""
    reference = analysis.config.reference
    base = base.replace(
        variations=None, observables=None, fits=None, pairs=None, acceptance={"maps": False}
    )
    rings = {"r0": reference.r0, "p_max": reference.p_max, "q_max": reference.q_max}
    at_points = _integrated(analysis, base, method="points", gap=None, **rings)
    configs = {
        "as series": _integrated(analysis, base, method="series", gap=None),
        "at r0": at_points,
        "at half r0": _at_half_r0(at_points),
        "all particles": _integrated(analysis, base, multiplicity="all"),
    }
    for fraction in _FRACTIONS:
        configs[f"fraction {fraction}"] = _integrated(analysis, base, multiplicity=fraction)
    if base.differential and (weight or _has_key(base, "pt")):
        configs["other weight"] = _reweighted(analysis, base, weight)
    if gap := _gap(analysis):
        configs |= _gap_variants(analysis, base, *gap)
    return configs


def _base_config(analysis: Analysis) -> Config:
    """Add what the checks need to the user's config: all orders up to 8, and a selection."""
    config = analysis.config
    if not config.differential and _has_key(config, "pt"):
        (pt,) = analysis.sample("pt")
        selection = {"cut": config.reference.cut, "pt": quantile_edges(pt, _PT_BINS)}
        config = config.replace(differential={"all": selection})
    changes: dict[str, Any] = {"orders": [*config.reference.orders, *_ORDERS]}
    if config.highest_order < max(_ORDERS):  # higher orders need more points to interpolate
        changes |= {"p_max": None, "q_max": None}
    return config.replace(reference=changes)


def run_checks(analysis: Analysis, weight: str | None) -> Results:
    """Run the analysis with its variants, and give its results with the verdicts in `checks`.

    `weight` is the flow weight to compare with the config's. By default one is chosen.
    """
    base = analysis.prepare(_base_config(analysis))
    configs = _variant_configs(analysis, base, weight)
    sums = analysis.fill(base, further=configs)
    varied = {}
    for name, config in configs.items():
        part = sums.contents.parts.pop(name)
        varied[name] = finish_sums(Sums.holding(Contents(config, {NOMINAL: part})))
    results = finish_sums(sums)

    with_and_without_gap = None
    if "with gap" in varied:
        with_and_without_gap = (varied["with gap"], varied["without gap"])
    variants = Variants(
        base=results,
        series=varied["as series"],
        points=[varied["at r0"], varied["at half r0"]],
        all_particles=varied["all particles"],
        fixed={fraction: varied[f"fraction {fraction}"] for fraction in _FRACTIONS},
        reweighted=varied.get("other weight"),
        with_and_without_gap=with_and_without_gap,
    )
    results.checks = compare(variants)
    return with_outer(results)
