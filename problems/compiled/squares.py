"""Computes residuals and their Jacobian, for a problem whose objective is a sum of squares.

In a system of equations each group is a residual. In an objective whose groups are all (wt)² of
their arguments t, the residuals are the wt.
"""

import numpy as np
from scipy.sparse import csr_array

from an2c.problems.base import Indices, Vector
from an2c.problems.compiled.copying import copier
from an2c.problems.compiled.layout import Loop
from an2c.problems.compiled.programs import Programs

PROBES = (-2.7, 0.0, 0.6, 31.0)  # the arguments at which a group must look like a square
PROBE_TOLERANCE = 1e-13


class Squares:
    """The programs for residuals. They work in the problem's space, and spoil its derivatives."""

    def __init__(self, work: Programs, weights: Vector | None) -> None:
        """`weights` are the w of an objective, or None for a system of equations."""
        step = work.shared.step
        count = len(work.term)
        self.residuals = np.zeros(count)
        r = self.residuals
        if weights is None:
            slope = np.zeros(count)  # of each residual by its argument
            to_residuals = work.group_steps(Loop.RESIDUALS, r, slope)
        else:
            slope = weights
            to_residuals = [step("scale", count, np.arange(count, dtype=np.int32), weights, r, r)]
        self.compute_residuals = work.shared.program(
            [*work.argument_steps(Loop.VALUES, r), *to_residuals]
        )

        # The Jacobian is J, back in the groups' order, with each row times its slope.
        pattern, source = _in_order_of_groups(work)
        rows = np.repeat(np.arange(count, dtype=np.int32), np.diff(pattern.indptr))
        entries = np.zeros(len(source))
        self.compute_jacobian = work.shared.program(
            [
                *work.argument_steps(Loop.DERIVATIVES, r),
                *to_residuals,
                *work.jacobian_steps(work.layout.jacobian, work.jacobian),
                step("gather", len(source), source, work.jacobian, entries),
                step("scale", len(rows), rows, slope, entries, entries),
            ]
        )
        self.copy_jacobian = copier(pattern, entries)


def squares_of(work: Programs) -> Squares | None:
    """Return the programs for a problem's residuals, or None if it is not a sum of squares."""
    if work.layout.overview.is_equations:
        return Squares(work, None)
    if not len(work.term):  # a feasibility problem has no objective
        return None
    weights = _weights(work)
    return None if weights is None else Squares(work, weights)


def _weights(work: Programs) -> Vector | None:
    """Return w if each group's term is (wt)², as far as a few values of t can tell."""
    term, slope, curvature = np.zeros((3, len(work.term)))
    probe = work.shared.program(work.group_steps(Loop.DERIVATIVES, term, slope, curvature))
    curvatures = []
    for t in PROBES:
        term[:] = t
        probe()
        curvatures.append(curvature.copy())
        is_square = _agree(term, curvature / 2 * t * t) and _agree(curvature, curvatures[0])
        if not (is_square and (curvature > 0).all()):
            return None
    return np.sqrt(curvature / 2)


def _agree(found: Vector, expected: Vector) -> bool:
    return np.allclose(found, expected, rtol=PROBE_TOLERANCE, atol=0)


def _in_order_of_groups(work: Programs) -> tuple[csr_array, Indices]:
    """Return the pattern of J with row i for group i, and the place in J of each of its entries."""
    stored = work.layout.jacobian
    numbers = np.arange(1.0, len(work.jacobian) + 1)  # from 1, so that none is taken for a zero
    numbered = csr_array((numbers, stored.column, stored.start), (len(work.term), work.n))
    pattern = numbered[np.argsort(stored.groups)]
    return pattern, (pattern.data - 1).astype(np.int32)
