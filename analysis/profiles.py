"""Performance profiles, nested performance profiles and data profiles.

Each is the empirical distribution, over the problems, of a solver's ratios or budgets.
"""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[np.float64]

PI_END = 10.0
"""The ratio τ up to which the score π measures the area under a performance profile."""

MOST_WAVES = 10
"""A nested profile averages at most this many performance profiles."""


@dataclass(frozen=True)
class Curve:
    """A step function: from each `tau` on, this `fraction` of the problems counts as solved."""

    tau: list[float]
    fraction: list[float]

    low: list[float] | None = None
    """At each τ, the least fraction that any one repeat has; None without repeats."""

    high: list[float] | None = None
    """At each τ, the greatest fraction that any one repeat has; None without repeats."""


def floored(costs: ArrayLike, floor: float) -> Array:
    """Return the costs with ∞ for each failure, and none below the floor.

    Small costs tie at the floor, so that a cost of zero has ratios too.
    """
    values = np.asarray(costs, dtype=float)
    return np.where(np.isfinite(values), np.maximum(values, floor), np.inf)


def _least_of_rows(costs: Array) -> Array:
    return costs.min(axis=1, initial=np.inf)


def _ratios_to(costs: Array, best: Array) -> Array:
    """Divide each row by its entry of `best`. No ratio is below 1, and a failure's is ∞."""
    with np.errstate(invalid="ignore"):
        return np.where(np.isfinite(costs), np.maximum(costs / best[:, None], 1.0), np.inf)


def ratios(costs: ArrayLike, floor: float = 1.0) -> Array:
    """Return the performance ratios: each cost over the least cost on its problem.

    The row of a problem that all solvers fail is ∞ throughout.
    """
    values = floored(costs, floor)
    return _ratios_to(values, _least_of_rows(values))


def pi_shares(ratio: Array) -> Array:
    """Return what each ratio r adds to the score π: (10 − r) / 9, and nothing beyond 10.

    The mean of a solver's shares is its π, the area under its profile on [1, 10] divided by 9.
    """
    return np.clip((PI_END - ratio) / (PI_END - 1), 0.0, 1.0)


def nested_ratios(costs: ArrayLike, floor: float = 1.0) -> Array:
    """Return the ratios to the best solver left, as the one with the highest π is removed in turn.

    Each removal starts a new wave of ratios. The waves are stacked, so their profile is the mean
    of the waves' profiles. A plain profile ranks only the winner reliably; this one also ranks
    those behind it.
    """
    values = floored(costs, floor)
    remaining = list(range(values.shape[1]))
    wave_count = min(max(len(remaining) - 1, 1), MOST_WAVES)
    waves = []
    for _ in range(wave_count):
        wave = _ratios_to(values, _least_of_rows(values[:, remaining]))
        waves.append(wave)
        if remaining:
            winner = pi_shares(wave[:, remaining]).sum(axis=0).argmax()
            del remaining[winner]
    return np.vstack(waves)


def budgets(costs: ArrayLike, sizes: ArrayLike, floor: float = 1.0) -> Array:
    """Return the costs in units of n + 1, as a data profile counts them.

    `sizes` has the n of each problem.
    """
    return floored(costs, floor) / (np.asarray(sizes, dtype=float)[:, None] + 1)


def curve(values: Array, start: float = 1.0) -> Curve:
    """Return the empirical distribution of one solver's ratios or budgets, from τ = `start` on.

    Failures stay in the denominator, so the curve ends at the fraction of problems solved.
    """
    solved = np.sort(values[np.isfinite(values)])
    tau = np.unique(np.append(solved, start))
    fraction = np.searchsorted(solved, tau, side="right") / max(len(values), 1)
    return Curve(tau.tolist(), fraction.tolist())


def band(values: Array, repeats: ArrayLike, tau: list[float]) -> tuple[list[float], list[float]]:
    """Return the least and the greatest fraction that any one repeat has at each τ.

    `repeats` says to which repeat each of one solver's ratios or budgets belongs.
    """
    repeat_of = np.asarray(repeats)
    fractions = []
    for repeat in np.unique(repeat_of):
        ordered = np.sort(values[repeat_of == repeat])
        fractions.append(np.searchsorted(ordered, tau, side="right") / len(ordered))
    return np.min(fractions, axis=0).tolist(), np.max(fractions, axis=0).tolist()
