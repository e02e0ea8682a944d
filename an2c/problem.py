"""CUTEst problems, for use in Python."""

from an2c import problems
from an2c.model.conditions import Backend
from an2c.problems import Problem

__all__ = ["Problem", "load_problem", "problem_set"]


def load_problem(name: str, backend: Backend = "compiled", ignore_bounds: bool = False) -> Problem:
    """Load a CUTEst problem. The first load builds it, and later ones read the cache.

    Fixed variables are removed, and a system of equations becomes its sum of squares.

    Args:
        name: The problem, with its size if that can vary: `NAME`, `NAME:500` or `NAME:N=500`.
        backend: The code that evaluates it: an2c's compiled version of S2MPJ (`compiled`), or the
            original Fortran (`pycutest`).
        ignore_bounds: Whether to drop the bounds on the variables. General constraints stay.

    Returns:
        The problem, with `x0`, `fun`, `grad`, `hess` and `hessp`. One with m general constraints
        also has `cons`, `cons_jacobian` and `lagrangian_hess`, and `constraints` in SciPy's form.

    Raises:
        ValueError: If there is no such problem, or it cannot be built.

    Example:
        >>> problem = an2c.load_problem("ROSENBR")
        >>> problem.n
        2
        >>> round(problem.fun(problem.x0), 1)
        24.2
    """
    return problems.load(problems.resolve(name, backend, ignore_bounds))


def problem_set(name: str) -> list[str]:
    """List the problems in a set.

    Args:
        name: The set, such as `small` or `standard`.

    Returns:
        The names of its problems, as `load_problem` and `sweep` take them.

    Raises:
        ValueError: If there is no such set.

    Example:
        >>> "BEALE" in an2c.problem_set("small")
        True
    """
    return [spec.label for spec in problems.problem_set(name)]
