"""Finds the bounds of a user's problem, under each of their usual names.

`given` is the user's object, which may have any type and any attributes.
"""

from types import SimpleNamespace
from typing import Any, Literal

import numpy as np

from an2c.problems.base import Vector
from an2c.problems.values import box_of

BOTH_SIDES = ("bounds", "bnds")
ONE_SIDE_EACH = (
    ("lower", "upper"),
    ("lb", "ub"),
    ("xl", "xu"),  # OptiProfiler
    ("bl", "bu"),  # PyCUTEst
    ("xlower", "xupper"),  # S2MPJ
    ("lbx", "ubx"),  # CasADi
    ("lvar", "uvar"),  # NLPModels
    ("x_L", "x_U"),  # IPOPT
    ("x_lower", "x_upper"),
    ("lower_bound", "upper_bound"),
    ("lower_bounds", "upper_bounds"),
)


def stated_bounds(given: Any, n: int) -> tuple[Vector, Vector]:
    """Return the lower and the upper bounds, or raise `ValueError` if they are not valid."""
    lowers: dict[str, Vector] = {}
    uppers: dict[str, Vector] = {}
    for name in BOTH_SIDES:
        if (bounds := getattr(given, name, None)) is not None:
            lowers[name], uppers[name] = box_of(bounds, n)
    for lower_name, upper_name in ONE_SIDE_EACH:
        if getattr(given, lower_name, None) is not None:
            lowers[lower_name] = _one_side(given, lower_name, "lb", n)
        if getattr(given, upper_name, None) is not None:
            uppers[upper_name] = _one_side(given, upper_name, "ub", n)
    return box_of(SimpleNamespace(lb=_agreed(lowers), ub=_agreed(uppers)), n)


def _one_side(given: Any, name: str, side: Literal["lb", "ub"], n: int) -> Vector:
    """Return the n bounds that one attribute holds."""
    sides = {"lb": None, "ub": None} | {side: getattr(given, name)}
    try:
        lower, upper = box_of(SimpleNamespace(**sides), n)
    except ValueError:
        wanted = f"one number, or one for each of the {n} variables"
        raise ValueError(f"{name} is read as bounds, which must be {wanted}") from None
    return lower if side == "lb" else upper


def _agreed(by_name: dict[str, Vector]) -> Vector | None:
    """Return the bounds on one side, which must be the same under every name."""
    if not by_name:
        return None
    (first_name, first), *others = by_name.items()
    for name, other in others:
        if not np.array_equal(first, other):
            raise ValueError(f"{first_name} and {name} give different bounds; keep one of them")
    return first
