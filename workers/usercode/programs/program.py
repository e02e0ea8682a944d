"""`Program`: a solver in another language."""

import os
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, get_args

from an2c.model.values import Setting
from an2c.solver.parameters import Parameter
from an2c.solver.spec import Needs
from an2c.workers.usercode.programs.errors import BadProgram
from an2c.workers.usercode.programs.interpreters import language_of

if TYPE_CHECKING:
    from an2c.solver.variant import Variant

INCLUDE_FOLDER = Path(__file__).parent / "include"
"""It holds the header for C and C++, and the module for Fortran."""

KINDS_OF_FILE = "an m-file, a Julia file or an executable"


@dataclass(frozen=True)
class Program:
    """A solver in an m-file, a Julia file or an executable.

    Pass it as the `variant` of `sweep` or `minimize`. They read its files when they are called.

    Args:
        path: The file. In an m-file or a Julia file, the solver is the function of the same name.
        parameters: A default, or an `an2c.Parameter`, for each parameter by its name. They add to
            the parameters that an2c finds in the program, or replace those of the same name.
        name: The name that sweeps and tables show. By default it is named after its file.
        needs: The most demanding thing that it evaluates: Hessians ("hess"), Hessian–vector
            products ("hessp"), gradients ("grad"), residuals ("residuals") or only values ("fun").
            By default, an2c infers that from the program.
        bounded: Whether it respects bounds on the variables. By default, it is taken to do so if it
            asks for the bounds.
        constrained: Whether it takes general constraints. By default, it is taken to do so if it
            uses a function such as `cons` or `lagrangian_hess`.
        interpreter: The command that runs the file, such as "matlab". The default for an m-file is
            the first of octave-cli, octave and matlab that is on the `PATH`. For a Julia file it is
            julia.

    Raises:
        ValueError: If the file does not exist, or is not an m-file, a Julia file or an executable.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("step.m").write_text(
        ...     "function x = step(problem, options)\\n"
        ...     "x = problem.x0 - options.length * problem.grad(problem.x0);\\n"
        ... )
        >>> an2c.Program("step.m", parameters={"length": 0.1}).name
        'step'
    """

    path: str | os.PathLike[str]
    parameters: Mapping[str, Setting | Parameter] = field(default_factory=dict)
    _: KW_ONLY
    name: str = ""
    needs: Needs | None = None
    bounded: bool | None = None
    constrained: bool | None = None
    interpreter: str | None = None

    def __post_init__(self) -> None:
        path = os.path.abspath(os.path.expanduser(self.path))
        if not os.path.isfile(path):
            raise BadProgram(f"{path} must be {KINDS_OF_FILE} that exists")
        if not is_program(path):
            raise BadProgram(
                f"{path} is not {KINDS_OF_FILE}; a source in C or Fortran is built first"
            )
        if self.needs not in (None, *get_args(Needs)):
            raise BadProgram(
                f"needs must be one of {', '.join(get_args(Needs))}, not {self.needs!r}"
            )
        if not isinstance(self.parameters, Mapping):
            raise BadProgram("parameters must be a dict, with a default for each name")
        parameters = {name: _as_parameter(name, given) for name, given in self.parameters.items()}
        object.__setattr__(self, "path", path)  # the class is frozen
        object.__setattr__(self, "parameters", parameters)
        object.__setattr__(self, "name", self.name or Path(path).stem)

    def variant(self) -> "Variant":
        """Read the files, and ask the program what it takes.

        Returns:
            A solver that runs the files as they are at this moment, whatever is edited later.

        Raises:
            ValueError: If its interpreter is missing, or it does not load.
        """
        from an2c.workers.usercode.programs.variants import prepare

        return prepare(self).variant


def is_program(path: str) -> bool:
    """Return whether this is an m-file, a Julia file or an executable."""
    if not os.path.isfile(path):
        return False
    return language_of(path) != "executable" or os.access(path, os.X_OK)


def _as_parameter(name: str, given: Setting | Parameter) -> Parameter:
    if not (isinstance(name, str) and name.isidentifier()):
        raise BadProgram(f"{name!r:.40} cannot be the name of a program's parameter")
    parameter = (
        replace(given, name=name) if isinstance(given, Parameter) else Parameter(name, given)
    )
    if not isinstance(parameter.default, bool | int | float | str | None):
        wanted = "a number, a word, a boolean or an an2c.Parameter"
        raise BadProgram(f"the default of {name} must be {wanted}, not {given!r:.40}")
    return parameter
