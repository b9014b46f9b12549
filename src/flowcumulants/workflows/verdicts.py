"""Judging the comparisons of the consistency checks: each passes, fails, or is undecided."""

from statistics import NormalDist
from typing import Any

import numpy as np

from ..math.jackknife import Jackknife
from .comparisons import NONFLOW_RULED_OUT, TOLERANCE, ClassComparisons, Comparison, Variants

_FALSE_ALARMS = 0.01  # the chance that any comparison fails on sound data


def compare(variants: Variants) -> list[dict[str, Any]]:
    """Make all comparisons in all classes, and give a row with the verdict of each."""
    base = variants.base
    classes = base.config.event_classes
    found = []
    with np.errstate(all="ignore"):
        for event_class in range(len(classes)):
            for comparison in ClassComparisons(variants, event_class):
                found.append((event_class, comparison))
    count = sum(comparison.difference[0].size for _, comparison in found)
    sigmas = _threshold(count, freedom=base.config.events.subsamples - 1)

    rows = []
    for event_class, comparison in found:
        centrality, shape = classes[event_class]
        row: dict[str, Any] = {"check": comparison.check}
        row["centrality"] = list(centrality) if centrality else None
        if shape:
            row["shape"] = list(shape)
        row["compared"] = comparison.compared
        rows.append(row | _judge(comparison, base.jackknives[event_class], sigmas))
    return rows


def _threshold(comparisons: int, freedom: int) -> float:
    """Compute by how many errors a difference must be off, if there are so many to look at.

    A jackknife error is itself uncertain, so this is a quantile of Student's t. It is expanded
    about the normal quantile z, in powers of 1 / freedom.
    """
    tail = _FALSE_ALARMS / 2 / max(comparisons, 4)
    z = NormalDist().inv_cdf(1 - tail)
    first_order = (z**3 + z) / (4 * freedom)
    second_order = (5 * z**5 + 16 * z**3 + 3 * z) / (96 * freedom**2)
    return z + first_order + second_order


def _judge(comparison: Comparison, errors: Jackknife, sigmas: float) -> dict[str, Any]:
    """Give the difference, its error, its limit and the verdict, for the worst of any bins."""
    with np.errstate(all="ignore"):
        difference = comparison.difference[0].ravel()
        error = errors.error(comparison.difference).ravel()
        limit = np.maximum(sigmas * error, np.ravel(comparison.allowed))
        # Without any error or allowance, only an exact zero can be judged.
        without_limit = np.where(difference == limit, 0.0, np.nan)
        ratio = np.where(limit > 0, np.abs(difference) / limit, without_limit)
    if np.isnan(ratio).all():
        return {"difference": None, "error": None, "limit": None, "verdict": "undecided"}
    worst = np.nanargmax(ratio)
    verdict = _verdict(comparison, difference[worst], error[worst], ratio[worst] > 1)
    return {
        "difference": float(difference[worst]),
        "error": float(error[worst]),
        "limit": float(limit[worst]),
        "verdict": verdict,
    }


def _verdict(comparison: Comparison, difference: float, error: float, is_beyond: bool) -> str:
    """Apply the comparison's rule to a difference, which `is_beyond` its limit or not."""
    if comparison.rule == "equal":
        return "fail" if is_beyond else "pass"
    is_positive = is_beyond and difference > 0
    if comparison.rule == "above":
        return "pass" if is_positive else "undecided"
    if is_positive:
        return "fail" if comparison.can_fail else "undecided"
    ruled_out = comparison.allowed * NONFLOW_RULED_OUT / TOLERANCE
    is_small = difference + 2 * error < ruled_out
    return "pass" if is_small and comparison.can_pass else "undecided"
