"""Which kinds of CUTEst problem can be run without constraints."""

from enum import StrEnum

NO_BOUND = 1e20  # SIF's infinity


class Form(StrEnum):
    OBJECTIVE = "objective"  # no constraint but, perhaps, fixed variables
    EQUATIONS = "equations"  # run as a sum of squares
    BOUNDED = "bounded"
    BOUNDED_EQUATIONS = "bounded_equations"
    CONSTRAINED = "constrained"
    BROKEN = "broken"


def refusal(name: str, form: Form, ignore_bounds: bool) -> str | None:
    """Why a problem of this form cannot be run, if it cannot."""
    if form is Form.BROKEN:
        return f"{name} is listed but cannot be built"
    if form is Form.CONSTRAINED:
        return f"{name} has general constraints, and the solvers here are unconstrained"
    if form in (Form.BOUNDED, Form.BOUNDED_EQUATIONS) and not ignore_bounds:
        return f"{name} has bounds on its variables; set ignore_bounds to run it without them"
    return None
