"""The lowest f that local solvers have reached from x₀, for the catalogue's problems.

The values are in data/best_known.csv, which `python -m benchmarks.best_known` writes.
"""

import csv
import math
from collections import defaultdict
from functools import cache
from typing import NamedTuple

from an2c.model.conditions import Backend
from an2c.problems.catalogue import UNLIKE_SIF
from an2c.problems.locations import DATA
from an2c.problems.spec import lookup

FILE = DATA / "best_known.csv"

SAME_START = 1e-9
"""Two values of f₀ that agree to this share differ by rounding alone."""


class BestKnown(NamedTuple):
    """A line of the file, whose columns are these fields."""

    instance: str

    bounds: str
    """`kept` or `ignored`; empty if the problem has none."""

    n: int

    f0: float
    """f at x₀, by which another back end's problem is recognised as the same."""

    f: float
    """With constraints it is f at a feasible point, and so may be above `f0`."""

    solver: str
    """The one that reached `f`."""


def best_known(
    instance: str, backend: Backend, keeps_bounds: bool, n: int | None, f0: float | None
) -> float | None:
    """Return the best known f of a catalogue's problem as a sweep ran it, or None if there is none.

    `f0` is f at x₀, or None if the runs began elsewhere. A site's SIF file has defaults of its own,
    and may be of another edition, so it is known only by its name, its n and its `f0` together.
    """
    spec = lookup(instance, own={})
    if spec is None or (f0 is None and backend != "compiled"):
        return None
    if backend != "compiled" and spec.entry.name in UNLIKE_SIF:  # though f₀ may well agree
        return None
    stated = spec.arguments if backend == "compiled" else spec.given
    for known in _by_name().get(spec.entry.name, ()):
        is_same = (
            (known.bounds == "kept") == keeps_bounds
            and known.n == n
            and (f0 is None or math.isclose(known.f0, f0, rel_tol=SAME_START))
        )
        if is_same and _has_parameters(known, stated):
            return known.f
    return None


def _has_parameters(known: BestKnown, stated: dict[str, float]) -> bool:
    spec = lookup(known.instance, own={})
    return spec is not None and stated.items() <= spec.arguments.items()


def all_best_known() -> list[BestKnown]:
    """Return every line of the file."""
    with FILE.open(encoding="utf-8") as file:
        _, *rows = csv.reader(file)
    return [
        BestKnown(instance, bounds, int(n), float(f0), float(f), solver)
        for instance, bounds, n, f0, f, solver in rows
    ]


@cache
def _by_name() -> dict[str, list[BestKnown]]:
    by_name = defaultdict(list)
    for known in all_best_known():
        by_name[known.instance.partition(":")[0]].append(known)
    return dict(by_name)
