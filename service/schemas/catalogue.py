"""What can be run, in responses: variants with their parameters, problems, and sets of problems."""

from pydantic import BaseModel, Field

from an2c.model.ranges import Interval
from an2c.problems.forms import Form
from an2c.service.schemas.fields import Value


class ParameterInfo(BaseModel):
    """One parameter of a variant."""

    name: str
    default: Value
    domain: str | tuple[Value, ...] = Field(description="An interval, or the choices.")
    kind: str = Field(description="number, whole, boolean, choice, or open for any word.")
    description: str
    when: dict[str, list[Value]] = Field(
        description="It is active only where each of these parameters has one of the values."
    )
    search: Interval | None = Field(description="The numbers that a search tries by default.")


class VariantInfo(BaseModel):
    """A solver that a sweep can name."""

    name: str
    summary: str
    needs: str = Field(description="The highest derivative that it calls.")
    bounded: bool = Field(description="Whether it takes bounds on the variables.")
    constrained: bool = Field(description="Whether it takes general constraints.")
    available: bool = Field(description="Whether the package that it needs is installed.")
    code: str | None = Field(description="The version of a user's solver.")
    parameters: list[ParameterInfo]


class ProblemInfo(BaseModel):
    """A problem in the catalogue."""

    name: str
    n: int | None = Field(description="Free variables at the default size.")
    m: int | None = Field(
        description="Its general constraints at the default size. This and the next two are null "
        "where only the built problem tells."
    )
    equalities: int | None = Field(description="How many of those are equalities.")
    nonlinear: int | None = Field(description="How many of those are not linear.")
    has_bounds: bool = Field(description="Whether it is known to have bounds on its variables.")
    form: Form
    parameters: dict[str, int | float] = Field(description="Its parameters, with their defaults.")
    classification: str = Field(description="CUTEst's code for it.")
    family: str = Field(description="The group of related problems that it belongs to.")
    bad_hessian: bool = Field(description="Whether its Hessian is known to be wrong.")
    note: str
    refusal: str | None = Field(description="Why it cannot be run as it is.")


class SetInfo(BaseModel):
    """A named set of problems."""

    name: str
    description: str
    size: int
    problems: list[str]
