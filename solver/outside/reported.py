"""Finds the point, and any multipliers or count of iterations, in what a solver reports."""

from collections.abc import Mapping
from contextlib import suppress
from numbers import Real
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from an2c.solver.core.result import UNLIMITED, Vector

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


def multipliers_in(reported: "ReportedPoint | None") -> ArrayLike | None:
    """Return the `y` of a record that a solver returned or called back with, if it has one."""
    return reported.get("y") if isinstance(reported, Mapping) else getattr(reported, "y", None)


def declares_infeasible(returned: "ReportedPoint | None") -> bool:
    """Return whether a solver's result has an `infeasible` that is true."""
    if isinstance(returned, Mapping):
        said = returned.get("infeasible")
    else:
        said = getattr(returned, "infeasible", None)
    return isinstance(said, bool | np.bool_) and bool(said)


def as_multipliers(given: ArrayLike, m: int) -> Vector:
    """Return a copy of a solver's multipliers, or explain what they should be."""
    y = _vector(given, m)
    if y is None:
        wanted = f"a real number for each of the {m} constraints"
        raise ValueError(f"a solver's multipliers y must be {wanted}; not {given!r:.60}")
    return y


def iterations_in(returned: "ReportedPoint | None") -> int | None:
    """Return the `nit` of a solver's result, if it has one that is a count.

    An item of a plain tuple is not taken for it, since it might count anything.
    """
    nit = returned.get("nit") if isinstance(returned, Mapping) else getattr(returned, "nit", None)
    if isinstance(nit, bool) or not isinstance(nit, Real):
        return None
    count = float(nit)
    return int(count) if count.is_integer() and 0 <= count < UNLIMITED else None


def _vector(given: Any, n: int) -> Vector | None:
    """Return a new array of the n real numbers that are given, or None if it is anything else."""
    with suppress(ValueError):  # its items differ in shape
        x = np.asarray(given)
        if x.size == n and x.dtype.kind in "fiu":
            return x.astype(float).ravel()
    return None
