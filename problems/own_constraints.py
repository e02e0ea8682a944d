"""Evaluates a user's constraints as one vector, with derivatives in fixed sparsity patterns.

SciPy's sparse arrays drop entries that happen to be zero, so the matrices that a user returns may
change their pattern from point to point. A solver is promised one pattern. It is the one that the
user declares; else for a small matrix the full one; else all that is stored at a few trial points.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator

from an2c.problems.base import ALWAYS_DENSE, Matrix, Vector
from an2c.problems.fixed_pattern import FixedPattern, OutsidePattern, Shape
from an2c.problems.stated_constraints import Block, attribute_of
from an2c.problems.values import Hessians, real, real_matrix

JACOBIAN_PATTERN = "cons_jacobian_pattern"
HESSIAN_PATTERN = "lagrangian_hess_pattern"

TRIAL_DISTANCES = (1e-2, 1e-1, 1.0, 1.0, 10.0)  # from the start, times 1 + |x₀| in each variable
MOST_BEND = 1e-6  # of a linear constraint between two points, relative to its values there

HessianTerms = Callable[[Vector, Vector, float], Sequence[Matrix]]
"""Gives matrices whose sum is the Hessian of the Lagrangian, from x, y and the weight of f."""


class OwnConstraints:
    """A user's blocks of constraints, end to end, with all that their functions return checked."""

    def __init__(
        self, name: str, given: Any, blocks: list[Block], x0: Vector, box: tuple[Vector, Vector]
    ) -> None:
        """Count the constraints by their values at the start, or raise `ValueError`."""
        self._name = name
        self._box = box
        self._start = np.clip(x0, *box)
        self.n = len(x0)
        self._rows: list[tuple[Block, slice]] = []
        self.m = 0
        for block in blocks:
            rows = self._count(block)
            self._rows.append((block, slice(self.m, self.m + rows)))
            self.m += rows
        self.lower = self._joined(lambda block: block.lower)
        self.upper = self._joined(lambda block: block.upper)
        self.is_linear = self._joined(lambda block: block.is_linear)
        self._checked_hessians = [Hessians(self.n, self._of("hess", block)) for block in blocks]
        shapes = {JACOBIAN_PATTERN: (self.m, self.n), HESSIAN_PATTERN: (self.n, self.n)}
        self._declared = {key: _declared(given, key, shape) for key, shape in shapes.items()}
        self._hessian_pattern: FixedPattern | None = None
        self._check_linearity()

    def values(self, x: Vector) -> Vector:
        """Return c(x)."""
        return np.concatenate([self._values_of(block, rows, x) for block, rows in self._rows])

    def jacobian(self, x: Vector) -> csr_array:
        """Return the Jacobian in its fixed pattern. Every block must have one."""
        values = []
        for (block, rows), pattern in zip(self._rows, self._block_patterns, strict=True):
            try:
                values.append(pattern.values(self._jacobian_of(block, rows, x)))
            except OutsidePattern as entry:
                where = rows.start + entry.row, entry.column
                raise self._outside("the constraints' Jacobian", where, JACOBIAN_PATTERN) from None
        return self._jacobian_pattern.matrix(np.concatenate(values))

    def hessians(self, x: Vector, y: Vector) -> Iterator[Matrix]:
        """Yield the Hessian of yᵀc for each block that gives one."""
        for (block, rows), checked in zip(self._rows, self._checked_hessians, strict=True):
            if block.hessian:
                matrix = block.hessian(real(x, "x"), y[rows].copy())
                is_operator = isinstance(matrix, LinearOperator)
                yield checked(matrix @ np.eye(self.n) if is_operator else matrix)

    def summed(self, terms: HessianTerms, x: Vector, y: Vector, weight: float) -> csr_array:
        """Return the Hessian of the Lagrangian in its fixed pattern."""
        if self._hessian_pattern is None:
            self._hessian_pattern = self._pattern_of_hessian(terms)
        pattern = self._hessian_pattern
        total = np.zeros(pattern.size)
        try:
            for term in terms(x, y, weight):
                total += pattern.values(term)
        except OutsidePattern as entry:
            where = entry.row, entry.column
            raise self._outside("the Lagrangian's Hessian", where, HESSIAN_PATTERN) from None
        return pattern.matrix(total)

    def is_same_as(self, other: "OwnConstraints") -> bool:
        """Return whether both leave the same room to their bounds at the start, in any order."""
        if self.m != other.m:
            return False
        return bool(np.allclose(self._room(), other._room(), equal_nan=True))

    def _room(self) -> Vector:
        c = self.values(self._start)
        return np.sort([c - self.lower, self.upper - c])

    def _of(self, function: str, block: Block) -> str:
        """Return what messages call a block's `fun`, `jac` or `hess`."""
        if block.what == "cons":
            return f"{'cons_jacobian' if function == 'jac' else 'cons'}(x) of {self._name}"
        return f"{function} of {block.what} of {self._name}"

    def _count(self, block: Block) -> int:
        rows = real(block.values(self._start.copy()), self._of("fun", block)).size
        if block.rows not in (None, rows):
            raise ValueError(f"{block.what} has {rows} values, but bounds for {block.rows}")
        return rows

    def _joined(self, part: Callable[[Block], Any]) -> Any:
        """Return something that each block has for all its rows or for each, for every row."""
        return np.concatenate(
            [np.broadcast_to(part(block), rows.stop - rows.start) for block, rows in self._rows]
        )

    def _values_of(self, block: Block, rows: slice, x: Vector) -> Vector:
        what = self._of("fun", block)
        values = real(block.values(real(x, "x")), what).ravel()
        if len(values) != rows.stop - rows.start:
            raise ValueError(f"{what} must have length {rows.stop - rows.start}, not {len(values)}")
        return values

    def _jacobian_of(self, block: Block, rows: slice, x: Vector) -> Matrix:
        assert block.jacobian is not None
        what = self._of("jac", block)
        shape = rows.stop - rows.start, self.n
        matrix = real_matrix(block.jacobian(real(x, "x")), what)
        if self.n == 1 and matrix.shape == (1, shape[0]):  # a vector stands for the one column
            return matrix.T
        if matrix.shape != shape:
            raise ValueError(f"{what} must return shape {shape}, not {matrix.shape}")
        return matrix

    def _check_linearity(self) -> None:
        """Refuse a constraint that is said to be linear and is not, since solvers rely on that."""
        if not any(block.is_linear.any() and block.matrix is None for block, _ in self._rows):
            return
        at_start = self.values(self._start)

        def is_bent(x: Vector) -> Any:
            at_x = self.values(x)
            bend = at_start + at_x - 2 * self.values((self._start + x) / 2)
            return abs(bend) > MOST_BEND * (1 + abs(at_start) + abs(at_x))

        bent = np.flatnonzero(self.is_linear & np.any(self._at_trial_points(is_bent), axis=0))
        if len(bent):
            raise ValueError(f"constraint_is_linear is true of row {bent[0]}, which is not linear")

    def _at_trial_points(self, function: Callable[[Vector], Any]) -> list[Any]:
        """Return a function's results at the start, and at fixed random points within bounds."""
        results = [function(self._start)]
        lower, upper = self._box
        generator = np.random.default_rng(0)
        for distance in TRIAL_DISTANCES:
            reach = distance * (1 + abs(self._start))
            lowest = np.maximum(lower, self._start - reach)
            highest = np.minimum(upper, self._start + reach)
            # The point is ours, and may lie outside the function's domain.
            with suppress(Exception), np.errstate(all="ignore"):
                results.append(function(generator.uniform(lowest, highest)))
        return results

    @cached_property
    def _block_patterns(self) -> list[FixedPattern]:
        return [self._pattern_of_block(block, rows) for block, rows in self._rows]

    @cached_property
    def _jacobian_pattern(self) -> FixedPattern:
        return FixedPattern.stacked(self._block_patterns)

    def _pattern_of_block(self, block: Block, rows: slice) -> FixedPattern:
        shape = rows.stop - rows.start, self.n
        if (declared := self._declared[JACOBIAN_PATTERN]) is not None:
            return FixedPattern.covering(shape, [declared[rows]])
        if block.matrix is not None:
            return FixedPattern.covering(shape, [block.matrix])
        if self.m * self.n <= ALWAYS_DENSE**2:
            return FixedPattern.full(shape)
        found = self._at_trial_points(lambda x: self._jacobian_of(block, rows, x))
        return FixedPattern.covering(shape, found)

    def _pattern_of_hessian(self, terms: HessianTerms) -> FixedPattern:
        shape = self.n, self.n
        if (declared := self._declared[HESSIAN_PATTERN]) is not None:
            found = [declared]
        elif self.n <= ALWAYS_DENSE:
            return FixedPattern.full(shape)
        else:
            y = np.random.default_rng(0).uniform(1, 2, self.m)
            at_points = self._at_trial_points(lambda x: terms(x, y, 1.0))
            found = [term for at_point in at_points for term in at_point]
        return FixedPattern.covering(shape, [*found, *(matrix.T for matrix in found)])

    def _outside(self, what: str, entry: tuple[int, int], attribute: str) -> ValueError:
        if self._declared[attribute] is None:
            cause = f"which was not stored at any point tried before; declare it in {attribute}"
        else:
            cause = f"which {attribute} leaves out"
        return ValueError(f"{what} of {self._name} has a nonzero at {list(entry)}, {cause}")


def _declared(given: Any, attribute: str, shape: Shape) -> csr_array | None:
    """Return a matrix that stores the entries which the user has declared, if there is one."""
    pattern = attribute_of(given, attribute)
    if pattern is None:
        return None
    try:
        matrix = csr_array(real_matrix(pattern, attribute))
    except (TypeError, ValueError):
        raise ValueError(f"{attribute} must be a matrix, not {pattern!r:.40}") from None
    if matrix.shape != shape:
        raise ValueError(f"{attribute} must have shape {shape}, not {matrix.shape}")
    return matrix
