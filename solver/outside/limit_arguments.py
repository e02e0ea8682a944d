"""Gives the sweep's tolerance and limits to arguments such as `tol` and `maxiter`.

They stay parameters, which a user may set. With their own defaults a solver would stop short of
the sweep's rule, and be judged to have failed.
"""

import inspect
from collections.abc import Mapping
from numbers import Real
from typing import Literal, TypeAlias

from an2c.solver.outside.counted import CountedObjective
from an2c.solver.parameters import REAL, Parameter

Limit: TypeAlias = Literal["tolerance", "max_iterations", "max_evaluations"]

_NAMES: Mapping[Limit, str] = {
    "tolerance": "tol gtol g_tol pgtol grad_tol",
    "max_iterations": "maxiter maxiters max_iter max_iters maxit",
    "max_evaluations": "maxfev maxfun max_nfev maxeval maxevals max_eval max_evals max_evaluations",
}
LIMIT_OF: Mapping[str, Limit] = {
    name: limit for limit, names in _NAMES.items() for name in names.split()
}

SCIPY_OPTIONS = ("tol", "maxiter")
"""What a SciPy custom method also finds among its `**options`."""

NO_LIMIT = 2**31 - 1
"""Stands for a count without limit, since it fits a C int."""


def stands_for_a_limit(argument: inspect.Parameter) -> bool:
    """Return whether an argument has a limit's name, and a default that a limit could replace."""
    default = argument.default
    is_number = isinstance(default, Real) and not isinstance(default, bool)
    return argument.name in LIMIT_OF and (is_number or default is None or default is argument.empty)


def names_a_limit(name: str) -> bool:
    """Return whether a parameter, such as `maxiter` or `options.maxiter`, has a limit's name."""
    return _last_part(name) in LIMIT_OF


def follows_the_sweep(parameter: Parameter) -> bool:
    """Return whether a parameter is one that `limit_parameter` has made."""
    return names_a_limit(parameter.name) and parameter == limit_parameter(parameter.name)


def _last_part(name: str) -> str:
    return name.rpartition(".")[2]


def limit_parameter(name: str) -> Parameter:
    """Return the parameter of such an argument, which follows the sweep while it is unset."""
    limit = LIMIT_OF[_last_part(name)]
    description = f"If unset, it is the sweep's {limit}."
    return Parameter(name, None, REAL, description, whole=limit != "tolerance")


def sweeps_value(name: str, objective: CountedObjective, default: float | None) -> float | None:
    """Return what the argument gets while it is unset: its `default`, if the sweep has no limit."""
    match LIMIT_OF[_last_part(name)]:
        case "tolerance":
            return objective.tolerance
        case "max_iterations":
            return min(objective.max_iterations, NO_LIMIT)
        case "max_evaluations":
            return objective.max_evaluations or default
