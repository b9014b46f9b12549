"""The delete-one jackknife (Efron and Tibshirani, An Introduction to the Bootstrap, ch. 11).

A quantity is carried as an array of *replicas*: entry 0 of its first axis comes from all
events, and entry 1 + i from all but subsample i. NaN means undefined. Below, x is the full
sample's value, x_i is replica i, and K is the number of subsamples that hold events.
"""

from dataclasses import dataclass

import numpy as np

from ..core.hints import Array

SIGNIFICANCE = 3.0
"""The standard deviations by which a value must differ from zero to count as significant."""

_WORTH_A_LOOP = 500  # numbers in a subsample; np.cumsum is slow along the first axis of many


def replicas(sums: Array) -> Array:
    """Turn sums (subsample, ...) into replicas (replica, ...).

    Adding the others, rather than subtracting one from the total, leaves an exact zero
    where a replica is empty.
    """
    if sums[0].size < _WORTH_A_LOOP:
        up_to = np.cumsum(sums, axis=0)
        out = np.concatenate([np.cumsum(sums[::-1], axis=0)[::-1], np.zeros_like(up_to[:1])])
        out[2:] += up_to[:-1]
        return out
    count = len(sums)
    out = np.zeros((count + 1, *sums.shape[1:]), sums.dtype)
    for index in range(count - 1, -1, -1):  # first, what comes after the subsample left out
        out[index] = out[index + 1] + sums[index]
    before = np.zeros_like(out[0])
    for index in range(1, count):
        before = before + sums[index - 1]
        out[index + 1] += before
    return out


@dataclass(frozen=True)
class Jackknife:
    """Errors and biases, over the subsamples that hold events."""

    filled: Array  # (subsample,): whether it holds events

    def _shifts(self, x: Array) -> Array:
        """Compute x_i - x from replicas, as (filled subsample, ...)."""
        if self.filled.all():  # saves a copy
            return x[1:] - x[0]
        return x[1:][self.filled] - x[0]

    def error(self, x: Array) -> Array:
        """Compute √((K - 1)/K Σ_i |x_i - ⟨x_i⟩|²) as (...), from replicas (replica, ...)."""
        count = int(self.filled.sum())
        if count < 2:
            return np.full(x.shape[1:], np.nan)
        shifts = self._shifts(x)
        deviations = shifts - shifts.sum(axis=0) / count
        squares = (abs(deviations) ** 2).sum(axis=0)
        return np.sqrt((count - 1) / count * squares)

    def deviations(self, shifts: Array) -> Array:
        """Scale a quantity's x_i - x, as (subsample,), so that the squares add to its variance."""
        count = int(self.filled.sum())
        if count < 2:
            return np.full(len(shifts), np.nan)
        centred = np.where(self.filled, shifts - shifts[self.filled].mean(), 0.0)
        return np.sqrt((count - 1) / count) * centred

    def covariance(self, shifts: Array) -> Array:
        """Compute the covariance (quantity, quantity), from x_i - x as (subsample, quantity)."""
        count = int(self.filled.sum())
        quantities = shifts.shape[1]
        if count < 2:
            return np.full((quantities, quantities), np.nan)
        used = shifts[self.filled]
        deviations = used - used.mean(axis=0)
        return (count - 1) / count * deviations.T @ deviations

    def bias(self, x: Array) -> Array:
        """Estimate the part of x that falls as 1/events, (K - 1)(⟨x_i⟩ - x), as (...)."""
        return (self.filled.sum() - 1) * self._shifts(x).mean(axis=0)

    def weighted_bias(self, x: Array, weights: Array) -> Array:
        """Estimate the bias of each term x (replica, ...) of a weighted mean, as (...).

        `weights` has replicas too, and broadcasts against `x`. Weighing each replica keeps the
        estimate right for a group of only a few events. Where it is undefined, it is 0.
        """
        shifts = self._shifts(x)
        weights = np.where(np.isfinite(shifts), weights[1:][self.filled], 0.0)
        weighted = np.nan_to_num(shifts) * weights
        mean_shift = weighted.sum(axis=0) / weights.sum(axis=0)
        return (self.filled.sum() - 1) * np.nan_to_num(mean_shift, posinf=0, neginf=0)

    def centred(self, x: Array) -> Array:
        """Move the replicas so that they show no bias. The value and its error stay the same.

        This is for a value whose bias was taken out already.
        """
        if self.filled.sum() < 2:
            return x
        mean_shift = np.nan_to_num(self._shifts(x).mean(axis=0))
        return np.concatenate([x[:1], x[1:] - mean_shift])

    def unbiased(self, x: Array) -> Array:
        """Give replicas of K x - (K - 1)⟨x_i⟩, which has no bias of order 1/events (Quenouille)."""
        if self.filled.sum() < 2:
            return x
        return self.centred(x - np.nan_to_num(self.bias(x)))

    def sign(self, x: Array, sigmas: float = SIGNIFICANCE) -> Array:
        """Give +1 or -1 where x (replica, ...) differs significantly from 0, else 0, as (...)."""
        is_significant = np.abs(x[0]) > sigmas * self.error(x)
        return np.where(is_significant, np.sign(x[0]), 0.0)


def power(x: Array, exponent: float) -> Array:
    """Raise x (replica, ...) to a power where it is positive; elsewhere the result is NaN.

    The replicas are propagated to first order, as x^e (1 + e (x_i/x - 1)). One that dips below
    zero then still gives a finite error.
    """
    centre = np.where(x[0] > 0, x[0], np.nan)
    relative_shift = x / centre - 1
    return centre**exponent * (1 + exponent * relative_shift)


def product(x: Array, y: Array) -> Array:
    """Multiply x and y (replica, ...), with the replicas to first order: x_i y + x (y_i - y)."""
    return x * y[0] + x[0] * (y - y[0])


def average(x: Array, weights: Array) -> Array:
    """Take the weighted mean of x (replica, group, ...) over the groups, as (replica, ...).

    What is undefined in the full sample has no weight in any replica. What is undefined in one
    replica has none there. `weights` broadcasts against `x`.
    """
    is_defined = np.isfinite(x) & np.isfinite(x[0])
    weights = np.where(is_defined, weights, 0.0)
    weighted = np.where(is_defined, x, 0.0) * weights
    return weighted.sum(axis=1) / weights.sum(axis=1)
