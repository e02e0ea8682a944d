"""What the rest of the project needs to know of a solver without running or importing it."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from an2c.model.values import Setting

Needs: TypeAlias = Literal["hess", "hessp", "grad", "residuals", "fun"]
"""The most that a solver asks of a problem: Hessians, products with them, gradients, residuals
with their Jacobian, or only values of f."""


@dataclass(frozen=True)
class Package:
    """An optional package that supplies solvers."""

    distribution: str
    """Its name for pip, such as `galahad-optrove`."""

    title: str
    """Its name in a paper, such as `GALAHAD`."""

    prefix: str
    """The name of its solver, or what their names start with before a hyphen."""

    def provides(self, variant_name: str) -> bool:
        """Return whether the solver of this name comes from it."""
        return variant_name == self.prefix or variant_name.startswith(f"{self.prefix}-")


@dataclass(frozen=True, kw_only=True)
class SolverSpec:
    """What a solver needs, what it takes, where it comes from and how much memory it holds."""

    needs: Needs

    bounded: bool = False
    """Whether it keeps to bounds on the variables."""

    unbounded_with: tuple[tuple[str, Setting], ...] = ()
    """Each parameter and value with which it takes no bounds after all."""

    constrained: bool = False
    """Whether it takes general constraints."""

    iterates: bool = True
    """False if it never tells of an iteration."""

    may_return_count: bool = False
    """Whether it may return a result that has its count of iterations."""

    random: bool = False
    """Whether it takes a seed."""

    package: Package | None = None
    """Where it comes from, if that is not an2c or SciPy."""

    dense_arrays: int = 0
    """How many n × n arrays it holds, however sparse the problem is."""

    records: bool = False
    """Whether it can record numbers of its own."""

    file: str | None = None
    """The file in which a user wrote it, if there is one."""

    helper_files: tuple[str, ...] = ()
    """The other files of a program. Those of a Python solver are found as it is packed."""

    open_options: str | None = None
    """Its argument, such as `**options`, that may take parameters which no signature shows."""

    def advice_on_undeclared(self, solver: str, typed: str) -> str:
        """Return the end of a message on an unknown parameter, if its options might take that."""
        return f" ({how_to_declare(solver, self.open_options, typed)})" if self.open_options else ""


def how_to_declare(solver: str, options: str, parameter: str) -> str:
    """Return advice on declaring a parameter that goes into `**options`, or into a dict."""
    inner = f"{{{parameter.rpartition('.')[2][:40]!r}: DEFAULT}}"
    declared = inner if options.startswith("**") else f"{{{options!r}: {inner}}}"
    return f"to declare what its {options} takes, give an2c.Solver({solver}, parameters={declared})"
