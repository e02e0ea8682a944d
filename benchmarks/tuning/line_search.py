"""A line-search method to tune. It has eleven mixed parameters, and five are conditional."""

from collections import deque
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from an2c.solver.core.result import Vector

MOST_TRIALS = 30
"""The most values of f in one line search."""


class _Pair(NamedTuple):
    """A step, and the change in the gradient along it."""

    s: Vector
    y: Vector
    curvature: float


def line_search(
    fun: Callable[[Vector], float],
    x0: Vector,
    grad: Callable[[Vector], Vector],
    callback: Callable[[Vector], None],
    method: Literal["cg", "lbfgs", "spectral"] = "cg",
    beta: Literal["fr", "pr", "hs", "dy"] = "pr",
    restart: float = 0.2,
    memory: int = 3,
    rule: Literal["armijo", "wolfe"] = "wolfe",
    c2: float = 0.5,
    expand: float = 2.0,
    c1: float = 1e-4,
    shrink: float = 0.5,
    first_step: float = 1.0,
    window: int = 1,
) -> Vector:
    """Descend along conjugate, quasi-Newton or spectral directions."""
    x = x0
    f = fun(x)
    g = grad(x)
    direction = -first_step * g / np.sqrt(g @ g)
    recent = deque([f], maxlen=window)
    pairs: deque[_Pair] = deque(maxlen=memory if method == "lbfgs" else 1)
    length = 1.0
    while True:
        slope = float(g @ direction)
        reference = max(recent)
        too_short = 0.0
        too_long = np.inf
        for _ in range(MOST_TRIALS):
            new_x = x + length * direction
            f = fun(new_x)
            if not f <= reference + c1 * length * slope:
                too_long = length
            else:
                new_g = grad(new_x)
                if rule == "armijo" or new_g @ direction >= c2 * slope:
                    break
                too_short = length
            if too_long < np.inf:
                length = too_short + shrink * (too_long - too_short)
            else:
                length *= expand
        else:
            return x
        callback(new_x)

        step = new_x - x
        change = new_g - g
        pair = _Pair(step, change, step @ change)
        if method == "cg":
            direction = _conjugate(beta, restart, direction, g, new_g)
            length = min(length * slope / (new_g @ direction), 1e10)
        else:
            if pair.curvature > 0:
                pairs.append(pair)
            direction = _quasi_newton(pairs, new_g, has_updates=method == "lbfgs")
            length = 1.0
        x = new_x
        g = new_g
        recent.append(f)


def _conjugate(beta: str, restart: float, last: Vector, old_g: Vector, g: Vector) -> Vector:
    """Return the next conjugate direction, or −g where Powell's test asks for a restart."""
    squared = g @ g
    overlap = g @ old_g
    if abs(overlap) >= restart * squared:
        return -g
    above = squared if beta in ("fr", "dy") else squared - overlap
    below = old_g @ old_g if beta in ("fr", "pr") else last @ (g - old_g)
    direction = above / below * last - g
    return direction if direction @ g < 0 else -g


def _quasi_newton(pairs: deque[_Pair], g: Vector, has_updates: bool) -> Vector:
    """Return L-BFGS's direction, which without its updates is Barzilai and Borwein's."""
    if not pairs:
        return -g
    updates = pairs if has_updates else ()
    direction = -g
    weights = []
    for pair in reversed(updates):
        weights.append(pair.s @ direction / pair.curvature)
        direction -= weights[-1] * pair.y
    newest = pairs[-1]
    direction *= newest.curvature / (newest.y @ newest.y)
    for pair, weight in zip(updates, reversed(weights), strict=True):
        direction += (weight - pair.y @ direction / pair.curvature) * pair.s
    return direction
