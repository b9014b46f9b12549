"""The variations of an analysis that the consistency checks compare, filled in one reading."""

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
from .verdicts import Variants, compare

_FRACTIONS = (0.8, 0.6)
_SHARE_IN_THE_GAP = 0.3


def _other_weight(harmonic: int, weight: Weight) -> str:
    """A weight that differs, but keeps the symmetry in y that an odd harmonic may need."""
    if weight == "1":
        return "pt"
    if harmonic % 2 == 0 or weight == "pt":
        return "1"
    return f"({weight}) * pt" if isinstance(weight, str) else "y" if harmonic == 1 else "1"


def _gap(analysis: Analysis) -> list[list[float]] | None:
    """Two ranges of y, or of η, that leave out the middle of the reference particles; None if there can be none."""
    config = analysis.config
    if config.reference.gap is not None or not (config.particles and config.particles.has("y")):
        return None
    (positions,) = analysis.sample(config.reference.gap_in)
    ends = np.quantile(positions, [0.5 - _SHARE_IN_THE_GAP / 2, 0.5 + _SHARE_IN_THE_GAP / 2])
    low, high = (float(f"{end:.4g}") for end in ends)
    return [[-1000.0, low], [high, 1000.0]] if low < high else None


def _variations(analysis: Analysis, base: Config, weight: str | None) -> dict[str, Config]:
    """Their names have a space, so they cannot be a user's."""
    reference, has_pt = analysis.config.reference, bool(base.particles and base.particles.has("pt"))
    base = base.replace(variations=None, observables=None, acceptance={"maps": False})

    def varied(**keys: object) -> Config:
        balanced = (
            {"momentum_conservation": bool(reference.momentum_conservation)}
            if "gap" in keys
            else {}
        )
        return settle.settle(
            base.replace(
                differential=None, reference={"orders": reference.orders, **balanced, **keys}
            ),
            analysis,
        )

    wide = varied(
        method="points", gap=None, r0=reference.r0, p_max=reference.p_max, q_max=reference.q_max
    )
    r0 = wide.reference.r0
    found = {
        "as series": varied(method="series", gap=None),
        "at r0": wide,
        "at half r0": wide.replace(
            reference={
                "r0": r0 / 2 if is_number(r0) else {key: value / 2 for key, value in r0.items()}
            }
        ),
        "all particles": varied(multiplicity="all"),
        **{f"fraction {fraction}": varied(multiplicity=fraction) for fraction in _FRACTIONS},
    }
    if base.differential and (weight or has_pt):
        others = weight or {
            n: _other_weight(n, reference.weight_of(n)) for n in reference.harmonics
        }
        changes = {
            "weight": others,
            "r0": None,
            "momentum_conservation": bool(reference.momentum_conservation),
        }
        found["other weight"] = settle.settle(base.replace(reference=changes), analysis)
    if gap := _gap(analysis):
        pairs = {"method": "qcumulant", "multiplicity": "all", "orders": [2]}
        along = reference.gap_in
        outside = (
            f"({reference.cut or 'true'}) && ({along} < {gap[0][1]} || {along} >= {gap[1][0]})"
        )
        found |= {
            "with gap": varied(**pairs, gap=gap),
            "without gap": varied(**pairs, gap=None, cut=outside),
        }
    return found


def run_checks(analysis: Analysis, weight: str | None) -> Results:
    config = analysis.config
    if not config.differential and config.particles is not None and config.particles.has("pt"):
        bins = {"cut": config.reference.cut, "pt": quantile_edges(analysis.sample("pt")[0], 5)}
        config = config.replace(differential={"all": bins})
    rings = {"p_max": None, "q_max": None} if config.highest_order < 8 else {}
    base = analysis.prepare(
        config.replace(reference={"orders": [*config.reference.orders, 2, 4, 6, 8], **rings})
    )
    variations = _variations(analysis, base, weight)
    sums = analysis.fill(base, further=variations)
    varied = {
        name: finish_sums(Sums.holding(Contents(each, {NOMINAL: sums.contents.parts.pop(name)})))
        for name, each in variations.items()
    }
    results = finish_sums(sums)
    results.checks = compare(
        Variants(
            base=results,
            series=varied["as series"],
            points=[varied["at r0"], varied["at half r0"]],
            all_particles=varied["all particles"],
            fixed={fraction: varied[f"fraction {fraction}"] for fraction in _FRACTIONS},
            reweighted=varied.get("other weight"),
            with_and_without_gap=(varied["with gap"], varied["without gap"])
            if "with gap" in varied
            else None,
        )
    )
    return results
