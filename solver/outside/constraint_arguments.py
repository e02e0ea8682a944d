"""Decides whether a user's function takes general constraints, and by which arguments."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from an2c.solver.outside.signatures import is_declared
from an2c.solver.outside.supplying import OF_CONSTRAINTS, VARIADIC, Argument
from an2c.solver.parameters import ParameterError


class ConstraintArguments(NamedTuple):
    """How a function receives constraints."""

    is_constrained: bool
    """Whether it may be run on a problem that has any."""

    always: Sequence[str]
    """The arguments that have no default, and so are supplied on every problem."""

    if_any: Sequence[str]
    """Those that keep their default on a problem without constraints."""


def constraints_taken(
    solver: str, arguments: Sequence[Argument], taken: Collection[str], stated: bool | None
) -> ConstraintArguments:
    """Return how a function takes constraints, or raise `ParameterError` if it should and cannot.

    `taken` names the arguments that have another use. `stated` is what the user has said, if
    anything, about whether it takes them.
    """
    found = [each for each in arguments if _is_for_constraints(each) and each.name not in taken]
    always = [each.name for each in found if each.default is Argument.empty]
    if_any = [each.name for each in found if each.default is not Argument.empty]
    if not always and if_any == ["m"]:  # which is more likely a quasi-Newton method's memory
        if_any = []
    if stated and not (always or if_any):
        if not any(each.kind is Argument.VAR_KEYWORD for each in arguments):
            wanted = f"**options, or one of the arguments {', '.join(OF_CONSTRAINTS)}"
            raise ParameterError("variant", f"to take constraints, {solver} needs {wanted}")
        if_any = ["constraints"]
    return ConstraintArguments(stated is not False and bool(always or if_any), always, if_any)


def _is_for_constraints(argument: Argument) -> bool:
    """Return whether it has one of the names, and no default that is a value of its own."""
    if argument.name not in OF_CONSTRAINTS or argument.kind in VARIADIC or is_declared(argument):
        return False
    default = argument.default
    is_empty = isinstance(default, tuple | list) and not default
    return default is None or default is Argument.empty or is_empty
