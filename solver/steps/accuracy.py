"""How accurately the baselines solve their subproblems (section 6)."""

SUBSPACE_ACCURACY = 1e-10
"""That of the small problem in a Krylov space, which is cheap to solve exactly."""

LARGEST_ACCURATE = 100  # the paper asks for more accuracy up to this n


def subproblem_accuracy(theta_sub: float | None, n: int) -> float:
    """Return θ_sub, or the paper's value for this size if it is unset."""
    if theta_sub:
        return theta_sub
    return 1e-3 if n <= LARGEST_ACCURATE else 1e-2
