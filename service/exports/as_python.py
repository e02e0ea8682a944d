"""Writes a configuration as a line of Python that uses it."""

import keyword
from dataclasses import dataclass
from importlib.metadata import entry_points

from an2c.model.numbers import float_literal
from an2c.model.spelling import folded
from an2c.model.values import Parameters, Setting
from an2c.solver.registry import built_in
from an2c.workers.usercode.plugins import SOLVER_GROUP

DERIVATIVE_ARGUMENTS = {"fun": [], "grad": ["jac=jac"]}
"""What `minimize` must be given for solvers that need less than the Hessian."""

ALL_DERIVATIVE_ARGUMENTS = ["jac=jac", "hess=hess"]


@dataclass(frozen=True, kw_only=True)
class ChosenSolver:
    """A solver, with the values of its parameters that a user should take."""

    name: str
    parameters: Parameters

    users_defaults: Parameters
    """Its default parameters, if it is not built in."""

    has_bounds: bool
    """Whether it was chosen on problems with bounds."""

    has_constraints: bool = False
    """Whether it was chosen on problems with general constraints."""


def as_python(chosen: ChosenSolver) -> str:
    """Return a line that uses a solver, with those parameters that are not at their defaults."""
    name = chosen.name
    variant = built_in(name)
    defaults = variant.defaults_given(chosen.parameters) if variant else chosen.users_defaults
    changed = {
        parameter: value
        for parameter, value in chosen.parameters.items()
        if parameter not in defaults or defaults[parameter] != value
    }
    settings = [_argument(parameter, value) for parameter, value in changed.items()]
    if not variant and _is_users_function(name):
        return f"functools.partial({', '.join([name, *settings])})" if settings else name

    needs = variant.needs if variant else ""
    if needs == "residuals" or chosen.has_constraints:  # `minimize` takes neither
        pairs = ", ".join(f"{key!r}: {_literal(value)}" for key, value in changed.items())
        return f"an2c.sweep(variant={name!r}, parameters={{{pairs}}}, problems=problems)"
    arguments = ["fun", "x0", *DERIVATIVE_ARGUMENTS.get(needs, ALL_DERIVATIVE_ARGUMENTS)]
    if chosen.has_bounds:
        arguments.append("bounds=bounds")
    arguments += [f"variant={name!r}", *settings]
    return f"an2c.minimize({', '.join(arguments)})"


def _is_users_function(name: str) -> bool:
    """Return whether a solver that is not built in is a function, and not an installed plugin."""
    plugins = {folded(point.name) for point in entry_points(group=SOLVER_GROUP)}
    return name.isidentifier() and folded(name) not in plugins


def _argument(name: str, value: Setting) -> str:
    """Return a keyword argument, even for an infinite value or a name such as `lambda`."""
    text = _literal(value)
    if name.isidentifier() and not keyword.iskeyword(name):
        return f"{name}={text}"
    return f"**{{{name!r}: {text}}}"


def _literal(value: Setting) -> str:
    return float_literal(value) if isinstance(value, float) else repr(value)
