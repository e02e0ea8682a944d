"""What a search has tried: its configurations, the runs that it has ordered, and their costs.

A configuration's number is its place in the order of trying, and number 0 has the defaults. A
start is a problem with a repeat, and is known by its place among those that the search may see.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from an2c.analysis.profiles import Array
from an2c.analysis.significance import Flags
from an2c.analysis.statistics import Scale

Numbers: TypeAlias = NDArray[np.intp]


class Order(NamedTuple):
    """A run that a search asks for."""

    number: int
    start: int

    cap: float = math.inf
    """The cost beyond which it is cut short."""


class History:
    """Arrays with a row for each configuration and, but for `points`, a column for each start."""

    def __init__(self, columns: int, starts: int) -> None:
        self.points = np.empty((0, columns))
        self.is_ordered: Flags = np.empty((0, starts), dtype=bool)
        self.caps = np.empty((0, starts))

        self.costs = np.empty((0, starts))
        """NaN until a run's result may be looked at, and ∞ if it failed or was cut."""

        self.seconds = np.empty((0, starts))
        """What each run took whose cost is known, and otherwise 0."""

        self.is_kept: Flags = np.empty(0, dtype=bool)
        self.is_dropped: Flags = np.empty(0, dtype=bool)

    def __len__(self) -> int:
        return len(self.points)

    @property
    def starts(self) -> int:
        """How many runs make a configuration complete."""
        return int(self.costs.shape[1])

    @property
    def runs(self) -> int:
        """How many runs have been ordered."""
        return int(self.is_ordered.sum())

    @property
    def known(self) -> Numbers:
        """For each configuration, how many of its costs are known."""
        return np.asarray((~np.isnan(self.costs)).sum(axis=1))

    @property
    def complete(self) -> Numbers:
        """The configurations that have run from every start, and to the end each time."""
        return np.flatnonzero((self.costs <= self.caps).all(axis=1) & ~self.is_dropped)

    def add(self, points: Sequence[Array]) -> None:
        """Add configurations that have no runs yet."""
        if not points:
            return
        shape = (len(points), self.starts)
        self.points = np.vstack([self.points, *points])
        self.is_ordered = np.vstack([self.is_ordered, np.zeros(shape, dtype=bool)])
        self.caps = np.vstack([self.caps, np.full(shape, math.inf)])
        self.costs = np.vstack([self.costs, np.full(shape, math.nan)])
        self.seconds = np.vstack([self.seconds, np.zeros(shape)])
        self.is_kept = np.concatenate([self.is_kept, np.zeros(len(points), dtype=bool)])
        self.is_dropped = np.concatenate([self.is_dropped, np.zeros(len(points), dtype=bool)])

    def order(self, orders: Sequence[Order]) -> None:
        """Note that these runs have been asked for."""
        if orders:
            numbers, starts, caps = zip(*orders, strict=True)
            self.is_ordered[numbers, starts] = True
            self.caps[numbers, starts] = caps

    def logs(self, numbers: Numbers, scale: Scale) -> Array:
        """Return the logarithms of these configurations' shifted costs, with NaN for no result.

        A run beyond its cap is put halfway between the cap and a failure. That goes for one that
        was reused and so not cut, too, or the trials would depend on what else is stored.
        """
        costs = self.costs[numbers]
        caps = self.caps[numbers]
        at_cap = scale.logs(caps)
        beyond = np.maximum(at_cap, (at_cap + scale.logs(math.inf)) / 2)
        logs = np.where(costs > caps, beyond, scale.logs(costs))
        return np.where(np.isnan(costs), math.nan, logs)
