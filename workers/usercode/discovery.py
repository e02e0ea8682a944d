"""Imports users' files and plugins, and finds the solvers and problems in them.

This runs in the short-lived process that `reader` starts.
"""

import inspect
import os
import pickle
import pkgutil
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from an2c.model.signatures import signature_of
from an2c.model.spelling import folded
from an2c.problems.catalogue import Entry
from an2c.problems.own import broken_entry, is_built, name_of, own_entry
from an2c.solver.outside.functions import as_variant, looks_like_a_solver, precedence
from an2c.solver.registry import Variant, is_built_in
from an2c.workers.usercode.checksums import checksum
from an2c.workers.usercode.dependencies import BadDependency, declared_by
from an2c.workers.usercode.digest import Digest
from an2c.workers.usercode.generators import LOADING_SEED, seed_globals
from an2c.workers.usercode.ownership import adopted, is_compiled, is_own
from an2c.workers.usercode.plugins import SOLVER_GROUP, Plugin
from an2c.workers.usercode.programs.errors import BadProgram
from an2c.workers.usercode.programs.program import Program
from an2c.workers.usercode.programs.variants import files_of, packed, prepare
from an2c.workers.usercode.records import Code, UserCode, UserProblem, UserSolver
from an2c.workers.usercode.sources import ModuleSources
from an2c.workers.usercode.watching import OutsideInputs


@dataclass(frozen=True)
class DiscoveryRequest:
    """What the process is asked to import."""

    files: Sequence[str]
    plugins: Sequence[Plugin]

    import_path: Sequence[str]
    """The `sys.path` of the process that asks."""

    answer_file: int
    """The open file to which the pickled `FoundCode` is written."""


@dataclass(frozen=True)
class FoundCode:
    """What one import of the files and plugins found."""

    in_files: list[UserCode] = field(default_factory=list)
    in_plugins: list[UserCode] = field(default_factory=list)

    broken_problems: list[Entry] = field(default_factory=list)
    """The plugins' problems that do not load."""

    faults: dict[str, str] = field(default_factory=dict)
    """Why it does not load, by file or by plugin."""

    declared: dict[str, str | None] = field(default_factory=dict)
    """The checksum of each compiled file and path in a `DEPENDS`; None if it cannot be read."""

    sources: ModuleSources = field(default_factory=ModuleSources)
    """All of the users' modules that were imported. Every `Code` of Python's shares this object."""

    programs: list[tuple[Program, str]] = field(default_factory=list)
    """Each solver in another language, with the state that its files had."""

    def has_edited_programs(self) -> bool:
        """Return whether any program would be read otherwise at this moment."""
        try:
            return any(files_of(program).state != state for program, state in self.programs)
        except BadProgram:
            return True


class _Member(NamedTuple):
    """A solver or problem in a module."""

    attribute: str
    description: Variant | Entry | Program


def main() -> None:
    """Answer the `DiscoveryRequest` on the standard input, and end the process."""
    request: DiscoveryRequest = pickle.load(sys.stdin.buffer)
    sys.path += [folder for folder in request.import_path if folder not in sys.path]
    found = _discover(request.files, request.plugins)
    with open(request.answer_file, "wb") as answer:
        pickle.dump(found, answer)
    os._exit(0)  # whatever threads the imports have started


def _discover(files: Sequence[str], plugins: Sequence[Plugin]) -> FoundCode:
    found = FoundCode()
    sys.meta_path.insert(0, found.sources)
    adopted.update(plugin.package for plugin in plugins)
    with OutsideInputs() as inputs:
        for path in files:
            _add_file(path, found)
        for plugin in plugins:
            _add_plugin(plugin, found)
    _add_checksums(inputs, found.sources)
    return found


def _add_file(path: str, found: FoundCode) -> None:
    """Add the solvers and problems of a file, or else why it does not load."""
    try:
        if not path.endswith(".py"):
            found.in_files.append(_program(Program(path), found))
            return
        seed_globals(LOADING_SEED)
        module = _import_file(Path(path), found.sources)
        for attribute, description in list(_members(module)):
            target = f"{module.__name__}:{attribute}"
            value = getattr(module, attribute)
            found.in_files.append(_user_code(target, value, description, found))
    except BaseException as error:
        found.faults[path] = _fault(Path(path).name, error, found.sources)


def _add_plugin(plugin: Plugin, found: FoundCode) -> None:
    """Add the solver or problem of a plugin, or else why it does not load."""
    description: Variant | Entry | Program
    try:
        seed_globals(LOADING_SEED)
        value = pkgutil.resolve_name(plugin.target)
        if isinstance(value, Program):
            description = replace(value, name=plugin.name)
        elif plugin.group == SOLVER_GROUP:
            description = as_variant(value, plugin.name)
        else:
            description = own_entry(plugin.name.upper(), value, f"From {plugin.target}.")
        found.in_plugins.append(_user_code(plugin.target, value, description, found))
    except BaseException as error:
        fault = _fault(plugin.target, error, found.sources)
        found.faults[plugin.target] = fault
        if plugin.group != SOLVER_GROUP:
            found.broken_problems.append(broken_entry(plugin.name.upper(), fault))


def _add_checksums(opened: Iterable[str], sources: ModuleSources) -> None:
    """Note the state of the data files and of the user's compiled modules that the imports read."""
    compiled = [
        module.__file__
        for name, module in list(sys.modules.items())
        if is_compiled(module) and is_own(name)
    ]
    for path in {*opened, *compiled} - sources.paths:
        if path:
            sources.data[path] = checksum(path)


def _user_code(
    target: str, value: object, description: Variant | Entry | Program, found: FoundCode
) -> UserCode:
    """Return the record of a solver or problem that a worker will import as `target`."""
    module = target.partition(":")[0]
    try:
        if isinstance(description, Program):
            dependencies = declared_by([module])
            found.declared.update({each.path: each.checksum for each in dependencies})
            return _program(description, found).depending_on(dependencies)
        code = Code.of(Digest(value), pickle.dumps((target, {})), found.sources, [module])
    except BadDependency as error:
        if error.path:
            found.declared[error.path] = None
        raise
    found.declared.update({each.path: each.checksum for each in code.dependencies})
    found.declared.update(code.compiled)
    if isinstance(description, Entry):
        return UserProblem.of(description, code)
    return UserSolver.of(description, code)


def _program(program: Program, found: FoundCode) -> UserSolver:
    """Return the record of a solver in another language, and note the state of its files."""
    taken = {folded(own.name) for own in found.in_files if isinstance(own, UserSolver)}
    if is_built_in(program.name) or folded(program.name) in taken:
        advice = "rename its file, or load a Python file that has it as an2c.Program(..., name=...)"
        raise BadProgram(f"another solver has the name {program.name}; {advice}")
    prepared = prepare(program)
    found.programs.append((program, prepared.call.files.state))
    return packed(prepared)


def _import_file(path: Path, sources: ModuleSources) -> ModuleType:
    """Import a file under its own name, or under a made-up one if that is unfit or taken."""
    name = path.stem
    if name in sources.modules:
        is_taken = sources.modules[name].path != str(path)
    else:
        is_taken = name in sys.modules
    if is_taken or not name.isidentifier():
        name = f"_loaded_{len(sources.modules)}"
    sys.path.insert(0, str(path.parent))
    sources.add(name, str(path))
    return import_module(name)


def _fault(name: str, error: BaseException, sources: ModuleSources) -> str:
    """Return a line that says why something does not load, with the last place in users' code."""
    frames = traceback.extract_tb(error.__traceback__)
    own_frames = [frame for frame in frames if frame.filename in sources.paths]
    place = ""
    if own_frames:
        place = f" at {Path(own_frames[-1].filename).name}:{own_frames[-1].lineno}"
    if isinstance(error, BadProgram):  # which names the program itself
        return f"{name} does not load: {error}" if name.endswith(".py") else str(error)
    if isinstance(error, BadDependency):
        return f"{name} does not load: {error}"
    return f"{name} does not load: {type(error).__name__}{place}: {error}"


def _members(module: ModuleType) -> Iterator[_Member]:
    """Yield what `__all__` lists, or else all that is public and looks like a solver or problem."""
    listed = getattr(module, "__all__", None)
    public = [name for name in vars(module) if not name.startswith("_")]
    note = f"From {Path(module.__file__ or '').name}."
    for name in sorted(listed or public, key=lambda name: precedence(getattr(module, name))):
        value = getattr(module, name)
        if inspect.ismodule(value) or (_is_imported_from_a_library(value) and not listed):
            continue
        try:
            description = _describe(name, value, note)
            if description is None and listed and callable(value):
                description = _solver_or_factory(name, value, note)
        except ValueError as error:
            if listed:
                raise
            print(f"{name} is not offered: {error}", file=sys.stderr)
            continue
        if description is not None:
            yield _Member(name, description)


def _is_imported_from_a_library(value: object) -> bool:
    is_definition = inspect.isroutine(value) or inspect.isclass(value)
    return is_definition and not is_own(value.__module__)


def _describe(name: str, value: object, note: str) -> Variant | Entry | Program | None:
    """Describe a value that looks like a solver, a problem or a class of problems."""
    if isinstance(value, Program):
        return value
    if looks_like_a_solver(value):
        return as_variant(value, name)
    is_problem_class = inspect.isclass(value) and {"fun", "residuals"} & set(dir(value))
    if is_built(value) or is_problem_class:
        return own_entry(name_of(value, name), value, note)
    return None


def _solver_or_factory(name: str, function: Callable[..., object], note: str) -> Variant | Entry:
    """Describe a function as a solver if it requires arguments, else as a maker of problems."""
    parameters = signature_of(function).parameters.values()
    if any(parameter.default is parameter.empty for parameter in parameters):
        return as_variant(function, name)
    return own_entry(name, function, note)
