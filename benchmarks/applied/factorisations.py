"""Factorisations of a table at a low rank, from all its entries or from some."""

from collections.abc import Iterator

import casadi
import numpy as np

from an2c.solver.core.result import Vector
from benchmarks.applied.data import frame, from_sklearn, standard
from benchmarks.applied.terms import Case, SumOfTerms, Symbol, Term, side_by_side


def _product(z: Symbol) -> Symbol:
    left, right = casadi.vertsplit(z, z.numel() // 2)
    return casadi.dot(left, right)


def _squared_error(z: Symbol, entry: Symbol) -> Symbol:
    return (_product(z) - entry[0]) ** 2 / 2


def _positive_poisson(z: Symbol, entry: Symbol) -> Symbol:
    mean = _product(casadi.exp(z))
    return mean - entry[0] * casadi.log(mean)


def _case(name: str, term: Term, table: Vector, rank: int, ridge: float, known: float = 1) -> Case:
    """Return the problem in which each entry is known with the probability `known`."""
    rows, columns = np.nonzero(np.random.default_rng(0).random(table.shape) < known)
    left = np.eye(table.shape[0])[rows]
    right = np.eye(table.shape[1])[columns]
    inputs = side_by_side(*[left] * rank, *[right] * rank)
    objective = SumOfTerms(term, inputs, [table[rows, columns]], ridge=ridge)
    return Case(name, objective, 0, 0.5, is_guess_a_start=False)


def cases() -> Iterator[Case]:
    """Yield the problems."""
    wines = from_sklearn("wine").features[::12, 1:]
    yield _case("rank 2, wines", _squared_error, wines[:, :8], rank=2, ridge=0.01)
    yield _case("completion, wines, standardised", _squared_error, standard(wines), 3, 0.1, 0.7)
    temperatures = frame("elnino").to_numpy()[:40, 1::2]
    yield _case("completion, sea temperatures", _squared_error, temperatures, 3, 0.1, known=0.7)
    pixels = from_sklearn("digits").features[:12, 26:38]
    yield _case("positive factors, pixels", _positive_poisson, pixels, rank=2, ridge=0.01)
