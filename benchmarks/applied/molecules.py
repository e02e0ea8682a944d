"""The energies of clusters of atoms, which rotation and translation leave singular."""

import itertools
from collections.abc import Iterator

import casadi
import numpy as np

from benchmarks.applied.terms import Case, SumOfTerms, Symbol, Term, side_by_side

MORSE_RANGE = 6


def _lennard_jones(offset: Symbol, _: Symbol) -> Symbol:
    attraction = casadi.sumsqr(offset) ** -3
    return 4 * attraction * (attraction - 1)


def _morse(offset: Symbol, _: Symbol) -> Symbol:
    attraction = casadi.exp(MORSE_RANGE * (1 - casadi.norm_2(offset)))
    return attraction * (attraction - 2)


def _coulomb(offset: Symbol, _: Symbol) -> Symbol:
    return 1 / casadi.norm_2(offset)


def _case(name: str, pair_energy: Term, atoms: int, trap: float = 0.0) -> Case:
    """Return a cluster that starts as a shaken cubic lattice, perhaps in a harmonic trap."""
    first, second = np.triu_indices(atoms, 1)
    offsets = np.eye(atoms)[first] - np.eye(atoms)[second]
    objective = SumOfTerms(pair_energy, side_by_side(offsets, offsets, offsets), ridge=trap)
    sites = sorted(itertools.product((-1, 0, 1), repeat=3), key=np.linalg.norm)[:atoms]
    return Case(name, objective, 1.1 * np.transpose(sites).ravel(), 0.12, is_guess_a_start=False)


def cases() -> Iterator[Case]:
    """Yield the problems."""
    yield _case("Lennard-Jones, 7 atoms", _lennard_jones, 7)
    yield _case("Lennard-Jones, 13 atoms", _lennard_jones, 13)
    yield _case("Morse, 10 atoms", _morse, 10)
    yield _case("trapped ions, 16", _coulomb, 16, trap=1)
