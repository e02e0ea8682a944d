"""Parameters that no signature shows: those among `**options`, and those inside dicts."""

import copy
import inspect
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TypeAlias

from an2c.model.values import Setting
from an2c.solver.outside.limit_arguments import limit_parameter, names_a_limit
from an2c.solver.outside.signatures import SETTABLE, unwrapped
from an2c.solver.parameters import Parameter, ParameterError

Declarations: TypeAlias = Mapping[str, "Setting | Parameter | Declarations"]
"""For each name a default, a `Parameter`, or the declarations inside a dict of that name."""


@dataclass(frozen=True)
class Solver:
    """Your own solver, together with parameters that its signature does not show.

    Args:
        solve: The solver itself, as a function, or as a class or an object that has a method
            `solve` or `__call__`.
        parameters: A default, or an `an2c.Parameter`, for each parameter by its name. If the solver
            takes a dict of options, declare its entries in a nested dict, such as `{"options":
            {"step": 0.1}}`, which a sweep then sets as `options.step`. A parameter such as
            `maxiter` or `tol` whose default is None gets the sweep's limit or tolerance.
        name: The name that sweeps and tables show. The default is the name of `solve`.
        constrained: Whether it takes general constraints. By default, it is taken to do so if it
            has an argument such as `cons` or `constraints`. If you pass True and it has no such
            argument, it is given `constraints` among its `**options`.

    Example:
        >>> def descent(fun, x0, jac, **options):
        ...     return x0 - options["step"] * jac(x0)
        >>> solver = an2c.Solver(descent, parameters={"step": 0.1})
        >>> an2c.minimize(lambda x: x @ x, [1], jac=lambda x: 2 * x, variant=solver, step=0.5).fun
        0.0
    """

    solve: object
    parameters: Declarations = field(default_factory=dict)
    name: str | None = None
    constrained: bool | None = None

    @property
    def summary(self) -> str:
        """The first line of its docstring."""
        return summary_of(self.solve)


def summary_of(solver: object) -> str:
    """Return the first line of a solver's docstring."""
    inner = unwrapped(solver) if callable(solver) else solver
    return (inspect.getdoc(inner) or "").partition("\n")[0]


def declared_parameters(declarations: Declarations, prefix: str = "") -> Iterator[Parameter]:
    """Yield the parameters that a user has declared, or raise `ParameterError`."""
    if not isinstance(declarations, Mapping):
        wanted = 'a dict of defaults, such as {"step": 0.1}'
        raise ParameterError("variant", f"parameters must be {wanted}, not {declarations!r:.60}")
    for key, given in declarations.items():
        name = f"{prefix}{key}"
        if not isinstance(key, str) or not key or (prefix and "." in key):
            raise ParameterError("variant", f"{key!r:.40} cannot be the name of a parameter")
        if isinstance(given, Mapping):
            yield from declared_parameters(given, f"{name}.")
        elif isinstance(given, Parameter):
            yield replace(given, name=name)
        elif given is None and names_a_limit(name):
            yield limit_parameter(name)
        elif isinstance(given, SETTABLE):
            yield Parameter(name, given)
        else:
            wanted = "a number, a word, a truth value, an an2c.Parameter or a dict of these"
            raise ParameterError("variant", f"declare {name} by {wanted}, not {given!r:.40}")


def parameters_inside(default: Mapping[object, object], prefix: str) -> Iterator[Parameter]:
    """Yield a parameter for each entry of an argument's default dict that a sweep could set."""
    for key, value in default.items():
        if not (isinstance(key, str) and key.isidentifier()):
            continue
        if isinstance(value, Mapping):
            yield from parameters_inside(value, f"{prefix}{key}.")
        elif isinstance(value, bool | int | float | str | None):
            yield Parameter(f"{prefix}{key}", value)


def has_entry(options: object, path: str, value: Setting) -> bool:
    """Return whether a dict has this value already, at a path such as `line_search.c1`."""
    key, _, rest = path.partition(".")
    if not isinstance(options, Mapping) or key not in options:
        return False
    if rest:
        return has_entry(options[key], rest, value)
    return isinstance(options[key], SETTABLE) and bool(options[key] == value)


def copy_of(options: object) -> dict[object, object]:
    """Return a shallow copy of a dict, of its own class; or a new dict for anything else."""
    if isinstance(options, dict):
        return copy.copy(options)
    return dict(options) if isinstance(options, Mapping) else {}


def with_entry(options: object, path: str, value: Setting) -> dict[object, object]:
    """Return a copy of a dict with one entry set, at a path such as `line_search.c1`."""
    copied = copy_of(options)
    key, _, rest = path.partition(".")
    if rest:
        copied[key] = with_entry(copied.get(key), rest, value)
    elif not has_entry(copied, key, value):  # an equal one may be richer, as an Enum's member is
        copied[key] = value
    return copied
