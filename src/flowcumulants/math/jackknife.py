"""The delete-one jackknife.

A quantity is carried as an array of *replicas*: entry 0 of its first axis comes from all
events, and entry 1 + i from all but subsample i. NaN means undefined.
"""

from dataclasses import dataclass

import numpy as np

from ..core.hints import Array

SIGNIFICANCE = 3.0


def replicas(sums: Array) -> Array:
    """Replicas from sums of shape (subsample, ...).

    Adding the others, rather than subtracting one from the total, leaves an exact zero
    where a replica is empty.
    """
    before, after = np.cumsum(sums, axis=0), np.cumsum(sums[::-1], axis=0)[::-1]
    return np.concatenate([after[:2], before[:-2] + after[2:], before[-2:-1]])


@dataclass(frozen=True)
class Jackknife:
    """Errors over the subsamples that hold events."""

    filled: Array

    def error(self, x: Array) -> Array:
        n = int(self.filled.sum())
        if n < 2:
            return np.full(x.shape[1:], np.nan)
        shifts = (x[1:] if n == len(self.filled) else x[1:][self.filled]) - x[0]
        return np.sqrt((n - 1) / n * (abs(shifts - shifts.sum(axis=0) / n) ** 2).sum(axis=0))

    def covariance(self, shifts: Array) -> Array:
        """From replicas less the full sample's values, as (subsample, quantity)."""
        n = int(self.filled.sum())
        if n < 2:
            return np.full((shifts.shape[1],) * 2, np.nan)
        centred = shifts[self.filled] - shifts[self.filled].mean(axis=0)
        return (n - 1) / n * centred.T @ centred

    def bias(self, x: Array) -> Array:
        """The estimate of the part of x that falls as 1/events."""
        return (self.filled.sum() - 1) * np.mean(x[1:][self.filled] - x[0], axis=0)

    def weighted_bias(self, x: Array, weights: Array) -> Array:
        """The bias of each term of a weighted mean. `weights` has replicas too, and broadcasts against `x`.

        Weighing each replica keeps the estimate right for a group of only a few events.
        """
        shifts = x[1:][self.filled] - x[0]
        weights = np.where(np.isfinite(shifts), weights[1:][self.filled], 0.0)
        mean_shift = (np.nan_to_num(shifts) * weights).sum(axis=0) / weights.sum(axis=0)
        return (self.filled.sum() - 1) * np.nan_to_num(mean_shift, posinf=0, neginf=0)

    def centred(self, x: Array) -> Array:
        """The same value and error, with replicas that show no bias. For a value whose bias was taken out."""
        if self.filled.sum() < 2:
            return x
        mean_shift = np.nan_to_num(np.mean(x[1:][self.filled] - x[0], axis=0))
        return np.concatenate([x[:1], x[1:] - mean_shift])

    def unbiased(self, x: Array) -> Array:
        """K x - (K - 1) ⟨x of the replicas⟩ for K subsamples, which has no bias of order 1/events (Quenouille)."""
        if self.filled.sum() < 2:
            return x
        return self.centred(x - np.nan_to_num(self.bias(x)))

    def sign(self, x: Array, sigmas: float = SIGNIFICANCE) -> Array:
        """+1 or -1 where x differs significantly from zero, else 0."""
        return np.where(np.abs(x[0]) > sigmas * self.error(x), np.sign(x[0]), 0.0)


def power(x: Array, exponent: float) -> Array:
    """x^exponent where x > 0, with the replicas propagated linearly.

    A replica that dips below zero then still gives a finite error.
    """
    centre = np.where(x[0] > 0, x[0], np.nan)
    return centre**exponent * (1 + exponent * (x / centre - 1))


def product(x: Array, y: Array) -> Array:
    """x·y with the replicas propagated linearly."""
    return x * y[0] + x[0] * (y - y[0])


def average(x: Array, weights: Array) -> Array:
    """The weighted mean along axis 1. What is undefined in the full sample has no weight in
    any replica; what is undefined in one replica has none there."""
    used = np.isfinite(x) & np.isfinite(x[0])
    weights = np.where(used, weights, 0.0)
    return (np.where(used, x, 0.0) * weights).sum(axis=1) / weights.sum(axis=1)
