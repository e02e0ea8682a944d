"""A Hessian's lower triangle in a fixed pattern, which is how GALAHAD takes it."""

from typing import Any

import numpy as np

from an2c.solver.core.result import Vector

ALWAYS_DENSE = 100


class Outgrown(Exception):
    """A Hessian has an entry outside the pattern. `wider` has room for it."""

    def __init__(self, wider: "Pattern") -> None:
        self.wider = wider


def _lower(hessian: Any) -> tuple[Any, Vector]:
    """The places, counted along rows, and the values of its lower triangle's entries."""
    n = hessian.shape[0]
    if isinstance(hessian, np.ndarray):
        places = np.flatnonzero(np.tril(hessian))
        return places, hessian.take(places)
    rows = np.repeat(np.arange(n), np.diff(hessian.indptr))
    picked = hessian.indices <= rows
    return (rows * n + hessian.indices)[picked], hessian.data[picked]


class Pattern:
    def __init__(self, n: int, places: Any = None) -> None:
        """Without `places` it is dense."""
        self.n, self.is_dense = n, places is None
        self.places = np.flatnonzero(np.tri(n, dtype=bool)) if places is None else places

    @classmethod
    def of(cls, hessian: Any) -> "Pattern":
        n = hessian.shape[0]
        if isinstance(hessian, np.ndarray) or n <= ALWAYS_DENSE:
            return cls(n)
        return cls(n, np.union1d(_lower(hessian)[0], np.arange(n) * (n + 1)))

    def description(self, by_entries: bool) -> tuple[Any, ...]:
        if self.is_dense and not by_entries:
            return "dense", len(self.places), None, None, None
        return "coordinate", len(self.places), *np.divmod(self.places, self.n), None

    def entries(self, hessian: Any) -> Vector:
        if self.is_dense:
            return (hessian if isinstance(hessian, np.ndarray) else hessian.toarray()).take(
                self.places
            )
        places, values = _lower(hessian)
        if np.array_equal(places, self.places):
            return values
        slots = np.searchsorted(self.places, places)  # the last diagonal entry bounds them
        if (self.places[slots] != places).any():
            wider = np.union1d(self.places, places)
            raise Outgrown(Pattern(self.n, None if 8 * len(wider) > self.n**2 else wider))
        entries = np.zeros(len(self.places))
        entries[slots] = values
        return entries
