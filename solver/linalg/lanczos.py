"""The preconditioned Lanczos process: Steps 0 and 1 of Algorithm 5.1."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.linalg.blas import daxpy, ddot

from an2c.solver.core.result import Status, Stop, Vector
from an2c.solver.linalg.hessian import norm
from an2c.solver.linalg.tridiagonal import Tridiagonal

Operator = Callable[[Vector], Vector]
Subspace = tuple[Tridiagonal, Vector, float]  # T_p, α₁e₁ and α_{p+1}

LARGEST_REORTHOGONALISED = 128  # beyond this n it would cost more than the products
PASSES = 5  # without it the process need not end at p = n, so it is cut off at this many times n


def _length(r: Vector, inverse: Operator | None) -> tuple[Vector, float]:
    """w = M⁻¹r and α = √(wᵀr)."""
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
    """v_p, δ_p and α_{p+1} of (5.1) and (5.2), for p = 1, 2, …"""
    n, p, z = len(r), 0, r
    w, alpha = _length(r, inverse)
    if reorthogonalise:
        vs = np.empty((n, n))
        zs = np.empty((n, n)) if inverse else vs
    while True:
        previous, z = z, r / alpha
        v = w / alpha if inverse else z
        r = product(v)
        if p:
            r = daxpy(previous, r, n, -alpha)
        delta = ddot(v, r)
        r = daxpy(z, r, n, -delta)
        if reorthogonalise:
            vs[p], zs[p] = v, z
            r -= vs[: p + 1].dot(r).dot(zs[: p + 1])
        w, alpha = _length(r, inverse)
        if not math.isfinite(delta + alpha):
            raise Stop(Status.NUMERICAL_ERROR, "a Hessian-vector product is not finite")
        p += 1
        yield v, delta, alpha


class Lanczos:
    """Grows on demand and keeps what it has built. `product` must return a new array."""

    def __init__(
        self, product: Operator, start: Vector, megabytes: float, inverse: Operator | None = None
    ) -> None:
        self.n = n = len(start)
        self.room = megabytes * 1e6 / (8 * n)  # for so many vectors; it may be infinite
        reorthogonalise = n <= LARGEST_REORTHOGONALISED and self.room >= 3 * n
        self.longest = n if reorthogonalise else PASSES * n
        self.alpha_1 = _length(start, inverse)[1]
        if not 0 < self.alpha_1 < math.inf:
            raise Stop(Status.NUMERICAL_ERROR, "the preconditioned gradient is zero or not finite")
        self._restart = partial(_recurrence, product, start, inverse, reorthogonalise)
        self._process = self._restart()
        self._basis: list[Vector] = []
        self._entries: list[tuple[float, float]] = []  # δ_p and α_{p+1}
        self._subspaces: dict[int, Subspace] = {}
        self._deltas, self._alphas, self._gradient = np.zeros((3, 64))  # doubled as needed
        self._gradient[0] = self.alpha_1
        self._definite = 0  # the largest p for which T_p is positive definite
        self._pivot, self._alpha = 1.0, 0.0

    def _grown(self) -> Iterator[tuple[float, float]]:
        """δ_p and α_{p+1} for p = 1, 2, … The last α is zero, which passes any test."""
        yield from self._entries
        while self._alpha or not self._entries:
            p = len(self._entries)
            v, delta, alpha = next(self._process)
            if p + 1 <= self.room:
                self._basis.append(v)
            if self._definite == p:  # the pivots π_p of section 5.2
                self._pivot = delta - self._alpha * self._alpha / self._pivot
                self._definite += self._pivot > 0
            if p == len(self._deltas):
                arrays = self._deltas, self._alphas, self._gradient
                self._deltas, self._alphas, self._gradient = np.hstack([arrays, np.zeros((3, p))])
            self._deltas[p], self._alphas[p] = delta, alpha
            self._alpha = alpha if p + 1 < self.longest else 0.0
            self._entries.append((delta, self._alpha))
            yield delta, self._alpha

    def _subspace(self, p: int) -> Subspace:
        if p not in self._subspaces:
            matrix = Tridiagonal(self._deltas[:p], self._alphas[: p - 1 or 1], p > self._definite)
            self._subspaces[p] = matrix, self._gradient[:p], self._entries[p - 1][1]
        return self._subspaces[p]

    def __iter__(self) -> Iterator[Subspace]:
        return (self._subspace(p) for p, _ in enumerate(self._grown(), 1))

    def skipping(self, shift: float, relative: float, absolute: float) -> Iterator[Subspace]:
        """The same, less each definite T_p whose y = (T_p + shift·I)⁻¹α₁e₁ is not good enough:
        whose residual α_{p+1}|e_pᵀy| is above both `relative`·‖y‖ and `absolute`.

        With T_p + shift·I = LDLᵀ and w the last column of L⁻ᵀ, each p adds a multiple of w to y,
        so the test costs a few scalar operations and no solve.
        """
        ratio, beside, forward, yy, yw, ww = 0.0, 0.0, self.alpha_1, 0.0, 0.0, 0.0
        for p, (delta, alpha) in enumerate(self._grown(), 1):
            if p <= self._definite and (pivot := delta + shift - ratio * beside) > 0:
                last, yw, ww = forward / pivot, -ratio * yw, 1 + ratio * ratio * ww
                yy, yw = yy + last * (2 * yw + last * ww), yw + last * ww
                ratio, beside, forward = alpha / pivot, alpha, -alpha * last
                if abs(forward) > absolute and forward * forward > relative * relative * yy:
                    continue
            yield self._subspace(p)

    def combine(self, y: Vector) -> Vector:
        """V_p y, from the stored basis or by running the process again."""
        basis = self._basis if len(y) <= len(self._basis) else (v for v, _, _ in self._restart())
        s = np.zeros(self.n)
        for weight, v in zip(y.tolist(), basis, strict=False):
            s = daxpy(v, s, self.n, weight)
        return s
