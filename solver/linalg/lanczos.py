"""Runs the preconditioned Lanczos process: Steps 0 and 1 of the paper's Algorithm 5.1.

After p steps it has a basis V_p of a Krylov space, and the tridiagonal T_p = V_pᵀ H V_p, with
δ₁, …, δ_p on its diagonal and α₂, …, α_p beside that. The start has the length α₁.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TypeAlias

import numpy as np
from scipy.linalg.blas import daxpy, ddot

from an2c.model.runs import Status
from an2c.solver.core.result import Stop, Vector
from an2c.solver.linalg.hessian import norm
from an2c.solver.linalg.tridiagonal import Tridiagonal

Operator: TypeAlias = Callable[[Vector], Vector]
Subspace: TypeAlias = tuple[Tridiagonal, Vector, float]  # T_p, α₁e₁ and α_{p+1}

LARGEST_REORTHOGONALISED = 128  # beyond this n it would cost more than the products
PASSES = 5  # without it the process need not end at p = n, so it is cut off at this many times n
REORTHOGONALISING_ARRAYS = 3  # of n × n numbers, the basis included
FIRST_CAPACITY = 64  # steps; it is doubled as needed
BYTES_PER_NUMBER = 8


def _preconditioned(r: Vector, inverse: Operator | None) -> tuple[Vector, float]:
    """Return w = M⁻¹r and α = √(wᵀr)."""
    if inverse is None:
        return r, norm(r)
    w = inverse(r)
    square = ddot(w, r)
    if square < 0:
        raise Stop(Status.NUMERICAL_ERROR, "the preconditioner is not positive definite")
    return w, math.sqrt(square)


def _recurrence(
    product: Operator, r: Vector, inverse: Operator | None, reorthogonalise: bool
) -> Iterator[tuple[Vector, float, float]]:
    """Yield v_p, δ_p and α_{p+1} of (5.1) and (5.2), for p = 1, 2, … Here z_p is M v_p."""
    n = len(r)
    w, alpha = _preconditioned(r, inverse)
    if reorthogonalise:
        all_v = np.empty((n, n))
        all_z = np.empty((n, n)) if inverse else all_v
    previous_z = None
    p = 0
    while True:
        z = r / alpha
        v = w / alpha if inverse else z
        r = product(v)
        if previous_z is not None:
            r = daxpy(previous_z, r, n, -alpha)
        delta = ddot(v, r)
        r = daxpy(z, r, n, -delta)
        if reorthogonalise:
            all_v[p] = v
            all_z[p] = z
            r -= all_v[: p + 1].dot(r).dot(all_z[: p + 1])
        w, alpha = _preconditioned(r, inverse)
        if not math.isfinite(delta + alpha):
            raise Stop(Status.NUMERICAL_ERROR, "a Hessian-vector product is not finite")
        previous_z = z
        p += 1
        yield v, delta, alpha


class Lanczos:
    """The process on one matrix from one start. It grows on demand, and keeps what it has built."""

    def __init__(
        self, product: Operator, start: Vector, megabytes: float, inverse: Operator | None = None
    ) -> None:
        """`product` must return a new array. `megabytes`, for the basis, may be infinite."""
        n = len(start)
        self.n = n
        self._most_vectors = megabytes * 1e6 / (BYTES_PER_NUMBER * n)
        reorthogonalise = (
            n <= LARGEST_REORTHOGONALISED and self._most_vectors >= REORTHOGONALISING_ARRAYS * n
        )
        self._most_steps = n if reorthogonalise else PASSES * n
        _, self.alpha_1 = _preconditioned(start, inverse)
        if not 0 < self.alpha_1 < math.inf:
            raise Stop(Status.NUMERICAL_ERROR, "the preconditioned gradient is zero or not finite")
        self._restart = partial(_recurrence, product, start, inverse, reorthogonalise)
        self._process = self._restart()

        self._basis: list[Vector] = []  # its first vectors, as many as there is room for
        self._entries: list[tuple[float, float]] = []  # δ_p and α_{p+1}
        self._subspaces: dict[int, Subspace] = {}
        # The entries again and α₁e₁, as arrays of which each subspace takes a view.
        self._deltas, self._alphas, self._gradient = np.zeros((3, FIRST_CAPACITY))
        self._gradient[0] = self.alpha_1
        self._definite_steps = 0  # the largest p for which T_p is positive definite
        self._last_pivot = 1.0
        self._last_alpha = 0.0

    def __iter__(self) -> Iterator[Subspace]:
        """Yield the subspaces for p = 1, 2, …"""
        return (self._subspace(p) for p, _ in enumerate(self._all_entries(), 1))

    def skipping(self, shift: float, relative: float, absolute: float) -> Iterator[Subspace]:
        """Yield the subspaces, less each definite one that is too small for a shifted Newton step.

        That is one where y = (T_p + shift·I)⁻¹α₁e₁ has a residual α_{p+1}|e_pᵀy| above both
        `relative`·‖y‖ and `absolute`. With T_p + shift·I = LDLᵀ and w the last column of L⁻ᵀ, each
        p adds a multiple of w to y, so the test costs a few scalar operations and no solve.
        """
        beside = 0.0  # α_p
        ratio = 0.0  # the entry of L in row p
        forward = self.alpha_1  # entry p of L⁻¹α₁e₁; entry p + 1 is ± the residual
        yy = yw = ww = 0.0  # inner products
        for p, (delta, alpha) in enumerate(self._all_entries(), 1):
            pivot = delta + shift - ratio * beside
            if p <= self._definite_steps and pivot > 0:
                # Move on to the next w, and add `last` times that to y.
                last = forward / pivot
                yw = -ratio * yw
                ww = 1 + ratio * ratio * ww
                yy = yy + last * (2 * yw + last * ww)
                yw = yw + last * ww

                beside = alpha
                ratio = alpha / pivot
                forward = -alpha * last
                if abs(forward) > absolute and forward * forward > relative * relative * yy:
                    continue
            yield self._subspace(p)

    def combine(self, y: Vector) -> Vector:
        """Return V_p y, from the stored basis or by running the process again."""
        basis: Iterable[Vector] = self._basis
        if len(y) > len(self._basis):
            basis = (v for v, _, _ in self._restart())
        s = np.zeros(self.n)
        for weight, v in zip(y.tolist(), basis, strict=False):
            s = daxpy(v, s, self.n, weight)
        return s

    def _all_entries(self) -> Iterator[tuple[float, float]]:
        """Yield δ_p and α_{p+1} for p = 1, 2, … The last α is zero, which passes any test."""
        yield from self._entries
        while self._last_alpha or not self._entries:
            yield self._take_step()

    def _take_step(self) -> tuple[float, float]:
        """Extend the process by one product, and return the new δ and α."""
        p = len(self._entries)
        v, delta, alpha = next(self._process)
        if p + 1 <= self._most_vectors:
            self._basis.append(v)
        if self._definite_steps == p:  # the pivots π_p of section 5.2
            self._last_pivot = delta - self._last_alpha * self._last_alpha / self._last_pivot
            if self._last_pivot > 0:
                self._definite_steps += 1
        if p == len(self._deltas):
            arrays = self._deltas, self._alphas, self._gradient
            self._deltas, self._alphas, self._gradient = np.hstack([arrays, np.zeros((3, p))])
        self._deltas[p] = delta
        self._alphas[p] = alpha
        self._last_alpha = alpha if p + 1 < self._most_steps else 0.0
        entry = delta, self._last_alpha
        self._entries.append(entry)
        return entry

    def _subspace(self, p: int) -> Subspace:
        """Return subspace p, always the same one, since its matrix remembers its eigenpair."""
        if p not in self._subspaces:
            beside = self._alphas[: max(p - 1, 1)]
            matrix = Tridiagonal(self._deltas[:p], beside, p > self._definite_steps)
            _, next_alpha = self._entries[p - 1]
            self._subspaces[p] = matrix, self._gradient[:p], next_alpha
        return self._subspaces[p]
