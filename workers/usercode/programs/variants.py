"""Turns a `Program` into a variant, and packs that with its version."""

import hashlib
import os
import pickle
from collections.abc import Collection
from functools import cache
from pathlib import Path
from typing import NamedTuple

from an2c.model.spelling import hint
from an2c.solver.outside.limit_arguments import LIMIT_OF, limit_parameter
from an2c.solver.outside.supplying import DERIVATIVE_OF
from an2c.solver.parameters import Parameter
from an2c.solver.spec import Needs, SolverSpec
from an2c.solver.variant import Variant
from an2c.workers.usercode.dependencies import Dependency
from an2c.workers.usercode.digest import VERSION_LENGTH
from an2c.workers.usercode.programs.call import ProgramCall
from an2c.workers.usercode.programs.description import OPEN, Description, describe
from an2c.workers.usercode.programs.errors import BadProgram
from an2c.workers.usercode.programs.files import ProgramFiles
from an2c.workers.usercode.programs.interpreters import DRIVER_OF, Interpreter, Language
from an2c.workers.usercode.programs.program import Program
from an2c.workers.usercode.programs.source_facts import (
    MEANING_OF_FIELD,
    OF_CONSTRAINTS,
    meanings_of,
)
from an2c.workers.usercode.records import Code, UserSolver

NEEDS_IN_ORDER: tuple[Needs, ...] = ("residuals", "hess", "hessp", "grad")
RUNNING_MODULES = ("call.py", "conversation.py", "values.py")
"""Those beside this one that decide what a program is told, and so count in its version."""


class PreparedProgram(NamedTuple):
    """A program as it was at one moment."""

    variant: Variant
    call: ProgramCall
    description: Description


def files_of(program: Program) -> ProgramFiles:
    """Return a program's files as they are at this moment, or raise `BadProgram`."""
    path = os.fspath(program.path)
    return ProgramFiles.gather(path, Interpreter.for_file(path, program.interpreter))


def prepare(program: Program) -> PreparedProgram:
    """Read a program's files and ask it what it takes, or raise `BadProgram`."""
    files = files_of(program)
    description = describe(files)
    declared_uses = description.uses | files.facts.uses
    if unknown := declared_uses - {*MEANING_OF_FIELD, "x0", OPEN}:
        advice = hint(min(unknown), MEANING_OF_FIELD)
        raise BadProgram(f"{program.name} says that it uses {min(unknown)!r:.40}{advice}")
    uses = meanings_of(declared_uses)

    defaults = dict.fromkeys(files.facts.parameters) | dict(description.defaults)
    given = {name: each for name, each in program.parameters.items() if isinstance(each, Parameter)}
    for name in given:
        if name not in defaults and OPEN not in declared_uses:
            advice = hint(name, defaults) if defaults else "; it has none"
            raise BadProgram(f"{program.name} has no parameter {name!r}{advice}")
    limits = {
        name: default
        for name, default in defaults.items()
        if name in LIMIT_OF and name not in given and not isinstance(default, bool | str)
    }
    parameters = {
        name: limit_parameter(name) if name in limits else Parameter(name, default)
        for name, default in defaults.items()
    }

    call = ProgramCall(files, description.greeting, uses, limits)
    needs = program.needs or _needs(uses)
    asks_for_constraints = not OF_CONSTRAINTS.isdisjoint(uses)
    variant = Variant(
        program.name,
        summary=f"The program {os.path.basename(files.entry)}",
        parameters=tuple((parameters | given).values()),
        solve=call,
        needs=needs,
        iterates="callback" in uses,
        bounded="bounds" in uses if program.bounded is None else program.bounded,
        random="seed" in uses,
        constrained=asks_for_constraints if program.constrained is None else program.constrained,
        declared_spec=SolverSpec(
            needs=needs,
            records="record" in uses,
            may_return_count=True,
            file=files.entry,
            helper_files=tuple(file.path for file in files.packed[1:]),
        ),
    )
    return PreparedProgram(variant, call, description)


def packed(prepared: PreparedProgram) -> UserSolver:
    """Return the record with which a program travels to a worker."""
    files = prepared.call.files
    ours = _our_part(files.interpreter.language)
    described = ascii((files.digest, prepared.call.greeting, ours))
    too_large = [file for file in files.packed if file.contents is None]
    code = Code(
        hashlib.sha256(described.encode()).hexdigest()[:VERSION_LENGTH],
        files.why_not_reusable,
        pickle.dumps((prepared.variant, {})),
        dependencies=tuple(Dependency(file.path, file.path, file.checksum) for file in too_large),
        libraries=prepared.description.libraries,
        interpreter=files.interpreter,
    )
    return UserSolver.of(prepared.variant, code)


def _needs(uses: Collection[str]) -> Needs:
    derivatives = {DERIVATIVE_OF.get(name) for name in uses}
    return next((needs for needs in NEEDS_IN_ORDER if needs in derivatives), "fun")


@cache
def _our_part(language: Language) -> str:
    """Return a digest of our own code that stands between such a program and its problem."""
    paths = [Path(__file__).with_name(name) for name in RUNNING_MODULES]
    if language in DRIVER_OF:
        paths.append(DRIVER_OF[language])
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()
