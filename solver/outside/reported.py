"""Finds the point in whatever a solver returns, or calls back with."""

from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from an2c.solver.core.result import Vector

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

ReportedPoint: TypeAlias = "ArrayLike | OptimizeResult | tuple[Any, ...] | Mapping[str, Any]"
"""x, a record that has `x`, or a tuple such as (x, f, nit) that starts with x."""


def as_point(given: ReportedPoint, n: int) -> Vector:
    """Return a copy of the point that the solver reported, or explain what it should be."""
    inner = given.get("x") if isinstance(given, Mapping) else getattr(given, "x", given)
    x = _vector(inner, n)
    if x is None and isinstance(inner, tuple | list) and inner:
        x = _vector(inner[0], n)
    if x is None:
        wanted = f"x, which is {n} real numbers, a tuple that starts with x, or an OptimizeResult"
        raise ValueError(f"a solver must return, and call back with, {wanted}; not {given!r:.60}")
    return x


def _vector(given: Any, n: int) -> Vector | None:
    """Return a new array of the n real numbers that are given, or None if it is anything else."""
    with suppress(ValueError):  # its items differ in shape
        x = np.asarray(given)
        if x.size == n and x.dtype.kind in "fiu":
            return x.astype(float).ravel()
    return None
