"""Sorts problems by their constraints, and says which of them can be run here."""

from enum import StrEnum

NO_BOUND = 1e20  # SIF's infinity


# It has no docstring, since OpenAPI would show one.
class Form(StrEnum):
    OBJECTIVE = "objective"  # no constraint but, perhaps, fixed variables
    EQUATIONS = "equations"  # with no objective; they are run as a sum of squares
    BOUNDED = "bounded"  # an objective, with bounds
    BOUNDED_EQUATIONS = "bounded_equations"
    CONSTRAINED = "constrained"  # inequalities, or equations beside an objective
    BROKEN = "broken"  # it cannot be built


def has_bounds(form: Form) -> bool:
    """Return whether bounds are the only constraints on a problem of this form, as it is run."""
    return form in (Form.BOUNDED, Form.BOUNDED_EQUATIONS)


def refusal(name: str, form: Form) -> str | None:
    """Return why a problem of this form cannot be run, or None if it can."""
    if form is Form.BROKEN:
        return f"{name} is listed but cannot be built"
    return None
