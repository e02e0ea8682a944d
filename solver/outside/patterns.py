"""A Hessian's lower triangle in a fixed pattern, which is how GALAHAD takes it."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from an2c.solver.core.result import Vector
from an2c.solver.linalg.hessian import Matrix

Places: TypeAlias = NDArray[np.intp]
"""Positions in an n × n matrix, counted along its rows."""

ALWAYS_DENSE = 100  # up to this n
DENSE_FROM = 8  # a pattern that outgrows one in this many of all the entries becomes dense


class Outgrown(Exception):
    """A Hessian has an entry outside the pattern. `wider` has room for it."""

    def __init__(self, wider: "LowerPattern") -> None:
        self.wider = wider


class Storage(NamedTuple):
    """A pattern as the arguments of GALAHAD's `load`."""

    scheme: str
    entries: int
    rows: Places | None = None
    columns: Places | None = None

    row_starts: None = None
    """Only a scheme that we do not use has them."""


class LowerPattern:
    """The places of the lower triangle at which a run's Hessians may have entries."""

    def __init__(self, n: int, places: Places | None = None) -> None:
        """Take these places, in rising order, or without any the whole triangle."""
        self.n = n
        self.is_dense = places is None
        self.places = np.flatnonzero(np.tri(n, dtype=bool)) if places is None else places

    @classmethod
    def of(cls, hessian: Matrix) -> "LowerPattern":
        """Return the pattern for a first Hessian. It always holds the diagonal."""
        n = hessian.shape[0]
        if isinstance(hessian, np.ndarray) or n <= ALWAYS_DENSE:
            return cls(n)
        places, _ = _lower_triangle(hessian)
        return cls(n, np.union1d(places, np.arange(n) * (n + 1)))

    def storage(self, by_entries: bool) -> Storage:
        """Describe the pattern, entry by entry if it is sparse or if that is asked for."""
        if self.is_dense and not by_entries:
            return Storage("dense", len(self.places))
        rows, columns = np.divmod(self.places, self.n)
        return Storage("coordinate", len(self.places), rows, columns)

    def entries(self, hessian: Matrix) -> Vector:
        """Return the Hessian's value at each place, or raise `Outgrown` if it has others."""
        if self.is_dense:
            dense = hessian if isinstance(hessian, np.ndarray) else hessian.toarray()
            return dense.take(self.places)
        places, values = _lower_triangle(hessian)
        if np.array_equal(places, self.places):
            return values
        slots = np.searchsorted(self.places, places)  # the last diagonal entry bounds them
        if (self.places[slots] != places).any():
            wider = np.union1d(self.places, places)
            is_dense = DENSE_FROM * len(wider) > self.n**2
            raise Outgrown(LowerPattern(self.n, None if is_dense else wider))
        entries = np.zeros(len(self.places))
        entries[slots] = values
        return entries


def _lower_triangle(hessian: Matrix) -> tuple[Places, Vector]:
    """Return the places and the values of the entries on and below the diagonal."""
    if isinstance(hessian, np.ndarray):
        places = np.flatnonzero(np.tril(hessian))
        return places, hessian.take(places)
    n = hessian.shape[0]
    rows = np.repeat(np.arange(n), np.diff(hessian.indptr))
    is_lower = hessian.indices <= rows
    return (rows * n + hessian.indices)[is_lower], hessian.data[is_lower]
