"""The solvers and problems that a request may name: the built-in ones, and users' own."""

import logging
import os
import re
import sys
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from an2c.model.plans import CodeKind, CodeVersion, CodeVersions
from an2c.model.spelling import folded
from an2c.problems.catalogue import Entry, catalogue
from an2c.problems.errors import ProblemError
from an2c.solver.parameters import ParameterError
from an2c.solver.registry import BUILT_IN, Variant
from an2c.workers.usercode.checksums import FileStamp, checksum, stamp
from an2c.workers.usercode.dependencies import DeclaredPaths, Dependency, declared
from an2c.workers.usercode.discovery import FoundCode
from an2c.workers.usercode.plugins import Plugin, installed_plugins
from an2c.workers.usercode.programs.program import is_program
from an2c.workers.usercode.reader import read_in_another_process
from an2c.workers.usercode.records import UserCode, UserProblem, UserSolver

log = logging.getLogger(__name__)

MOST_FAULTS_SHOWN = 3
PROGRAM_AS_NAME = re.compile(r"unknown variant '([^']*\.(m|jl)|\.?/[^']*)'")
HOW_TO_LOAD = "give a file as an2c.Program(...) or to --load, and it is named without its suffix."


class CodeUnavailable(Exception):
    """This process does not have a version of a user's code that a sweep began with."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = reason


@dataclass(frozen=True)
class Available:
    """The solvers and problems that can be named at one moment, besides CUTEst's."""

    variants: Mapping[str, Variant] = field(default_factory=lambda: dict(BUILT_IN))
    """The built-in solvers and the users' own, by folded name."""

    problems: Mapping[str, Entry] = field(default_factory=dict)
    """The users' own problems, by upper-case name."""

    own_solvers: Mapping[str, UserSolver] = field(default_factory=dict)
    """The users' solvers with their code, by exact name."""

    own_problems: Mapping[str, UserProblem] = field(default_factory=dict)
    """The users' problems with their code, by exact name."""

    faults: Sequence[str] = ()
    """A line on each file or plugin that does not load."""

    def plus(self, more: Iterable[UserCode]) -> "Available":
        """Return these and more. A later one replaces its namesake, but never a built-in one."""
        variants = dict(self.variants)
        problems = dict(self.problems)
        own_solvers = dict(self.own_solvers)
        own_problems = dict(self.own_problems)
        for own in more:
            if isinstance(own, UserSolver) and folded(own.name) not in BUILT_IN:
                variants[folded(own.name)] = own.variant
                own_solvers[own.name] = own
            elif isinstance(own, UserProblem) and own.name.upper() not in catalogue():
                problems[own.name.upper()] = own.entry
                own_problems[own.name] = own
            else:
                log.warning("%s is not offered, since a built-in one has that name", own.name)
        return Available(variants, problems, own_solvers, own_problems, self.faults)

    def own(self, kind: CodeKind, name: str) -> UserCode | None:
        """Return the user's solver or problem of exactly this name, if there is one."""
        if kind == "solvers":
            return self.own_solvers.get(name)
        return self.own_problems.get(name)

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Add to an error about an unknown name the faults, since its file may be a broken one.

        If the name is that of a program's file, say how to load it.
        """
        try:
            yield
        except (ParameterError, ProblemError) as error:
            if PROGRAM_AS_NAME.match(str(error)):
                error.args = (f"{str(error).partition(';')[0]}; {HOW_TO_LOAD}",)
            if self.faults and str(error).startswith("unknown"):
                sentences = [f"{fault}." for fault in self.faults[:MOST_FAULTS_SHOWN]]
                error.args = (" ".join([str(error), *sentences]),)
            raise


class CodeRegistry:
    """The users' files and plugins as they are, and each version that a sweep has begun with.

    It reads the files and plugins again after any edit. Code is never stored, so that nothing in
    the database can choose what runs.
    """

    def __init__(
        self, files: Sequence[str | os.PathLike[str]] = (), depends: DeclaredPaths = ()
    ) -> None:
        """Take the Python files and programs to load. They are first read when they are needed.

        The contents of the files and folders in `depends` count in the version of all that is read.
        """
        self.files = [str(Path(file).expanduser().absolute()) for file in files]
        for file in self.files:
            if not (is_program(file) or (file.endswith(".py") and os.path.isfile(file))):
                kinds = "or else an m-file, a Julia file or an executable"
                raise ValueError(f"load: {file} must be a Python file that exists, {kinds}")
        self._dependencies: tuple[Dependency, ...] = declared(depends)
        self._lock = threading.Lock()
        self._found: FoundCode | None = None
        self._latest = Available()
        self._plugins: list[Plugin] = []
        # The given files, and the data that importing them read.
        self._file_stamps: dict[str, FileStamp | None] = {}
        # The folders of `sys.path`, which change when a package is installed.
        self._folder_stamps: list[tuple[str, FileStamp | None]] = []
        self._kept: dict[CodeVersion, UserCode] = {}

    def current(self) -> Available:
        """Return what can be named at this moment, reading again whatever has been edited."""
        with self._lock:
            plugins_changed = self._update_plugins()
            is_stale = plugins_changed or self._is_stale()
            if is_stale:
                self._read()
            if self._update_dependencies() or is_stale:
                self._latest = self._offer()
            return self._latest

    def require_files(self) -> None:
        """Raise ValueError unless every file loads, and they offer a solver or a problem."""
        if not self.files:
            return
        self.current()
        found = self._found or FoundCode()
        for file in self.files:
            if file in found.faults:
                raise ValueError(f"load: {found.faults[file]}")
        if not found.in_files:
            wanted = "a function of fun and x0, an an2c.Variant, or an object with x0, fun and grad"
            raise ValueError(f"load: no solver or problem is in these files; write {wanted}")

    def for_one_sweep(self, depends: DeclaredPaths = ()) -> Self:
        """Return a registry with what has been read, and none of the code of earlier sweeps.

        `depends` adds to the declared files.
        """
        self.current()
        other = copy(self)
        other._kept = {}
        if dependencies := declared(depends):
            other._dependencies += dependencies
            other._latest = other._offer()
        return other

    def keep(self, own_code: Iterable[UserCode]) -> None:
        """Keep these versions for the sweeps that begin with them, whatever is edited later."""
        for own in own_code:
            self._kept[CodeVersion(own.kind, own.name, own.code.version)] = own

    def at_versions(self, versions: CodeVersions, reread: bool = False) -> Available:
        """Return the very code that a sweep began with, or raise CodeUnavailable.

        With `reread`, a version that is not kept is looked for in the files as they are, and not
        as they were last read.
        """
        latest = self.current() if reread and versions else self._latest
        return Available().plus([self._at_version(wanted, latest) for wanted in versions])

    def edited(self, versions: CodeVersions) -> list[str]:
        """Return the names whose files, when last read, gave another version than these."""
        names = []
        for kind, name, version in versions:
            own = self._latest.own(kind, name)
            if own and own.code.version != version:
                names.append(name)
        return names

    def _at_version(self, wanted: CodeVersion, latest: Available) -> UserCode:
        if wanted in self._kept:
            return self._kept[wanted]
        own = latest.own(wanted.kind, wanted.name)
        if own and own.code.version == wanted.version:
            self.keep([own])
            return own
        state = f"has changed to {own.code.version}" if own else "is not loaded here"
        raise CodeUnavailable(
            f"it began with version {wanted.version} of {wanted.name}, which {state}"
        )

    def _update_plugins(self) -> bool:
        """List the plugins again if a package may have come or gone. Return whether they differ."""
        stamps = [(folder, stamp(folder or ".")) for folder in sys.path]
        if stamps == self._folder_stamps:
            return False
        self._folder_stamps = stamps
        before = self._plugins
        self._plugins = installed_plugins()
        return self._plugins != before

    def _update_dependencies(self) -> bool:
        """Take the checksums of the declared files again. Return whether they differ."""
        before = self._dependencies
        # One that has gone keeps its last checksum, so that a worker says that it is missing.
        self._dependencies = tuple(
            each._replace(checksum=checksum(each.path) or each.checksum) for each in before
        )
        return self._dependencies != before

    def _is_stale(self) -> bool:
        """Return whether reading the files and plugins again might find something else."""
        if self._found is None:
            return True
        # A broken file may have been mended from outside, as by installing what it imports.
        if any(file in self._found.faults for file in self.files):
            return True
        # Modules are compared whole, since an edit can be quicker than a file system's clock.
        if not self._found.sources.is_current() or self._found.has_edited_programs():
            return True
        if any(checksum(path) != before for path, before in self._found.declared.items()):
            return True
        return any(stamp(path) != before for path, before in self._file_stamps.items())

    def _read(self) -> None:
        found = FoundCode()
        if self.files or self._plugins:
            found = read_in_another_process(self.files, self._plugins)
        self._found = found
        self._file_stamps = {path: stamp(path) for path in (*found.sources.data, *self.files)}
        for fault in found.faults.values():
            log.warning("%s", fault)

    def _offer(self) -> Available:
        """Return what was last read, with the declared files in its versions."""
        found = self._found or FoundCode()
        broken = {entry.name: entry for entry in found.broken_problems}
        # In reverse, the first of each name wins: a file's over a plugin's.
        own_code = reversed([*found.in_files, *found.in_plugins])
        available = Available(problems=broken, faults=list(found.faults.values()))
        return available.plus(own.depending_on(self._dependencies) for own in own_code)
