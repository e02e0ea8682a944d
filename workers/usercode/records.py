"""The records that describe a user's solver or problem, and carry its code to a worker."""

import hashlib
import os
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Self, TypeAlias

from an2c.model.plans import CodeKind
from an2c.problems.catalogue import Entry
from an2c.solver.registry import Variant
from an2c.workers.usercode.checksums import checksum
from an2c.workers.usercode.dependencies import READS_FILES, Dependency, declared_by
from an2c.workers.usercode.digest import VERSION_LENGTH, Digest
from an2c.workers.usercode.libraries import CAN_LIST_LIBRARIES, UNLISTED_LIBRARIES, linked_libraries
from an2c.workers.usercode.ownership import (
    build_records,
    distributions_of,
    is_installed,
    is_shared_library,
)
from an2c.workers.usercode.process_settings import ProcessSettings, settings_for
from an2c.workers.usercode.programs.interpreters import Interpreter
from an2c.workers.usercode.sources import ModuleSources


def _import_path() -> tuple[str, ...]:
    return tuple(os.path.abspath(folder) for folder in sys.path)


def _compiled_files(digest: Digest) -> list[str]:
    """Return the files that change when the compiled code that a value reaches is built again."""
    linked = [library for path in digest.compiled for library in linked_libraries(path)]
    records = [record for package in digest.packages for record in build_records(package)]
    # The types that Python declares for a library's functions are in no digest, but in the source.
    declaring = digest.files if digest.uses_ctypes else ()
    return [*digest.compiled, *linked, *records, *filter(os.path.isfile, declaring)]


@dataclass(frozen=True)
class Code:
    """One version of a user's solver or problem, in the form in which it travels."""

    digest: str
    """Of all that it can reach."""

    why_not_reusable: str | None
    """Why the version may miss a change, so that its runs must not be reused."""

    pickled: bytes
    """The object and the modules that it imports as it runs; with `sources`, only its name."""

    sources: ModuleSources | None = None
    """The modules from which a worker imports it, or None if it travels by value."""

    must_match: bool = False
    """Whether a worker must refuse it if the sources give another version."""

    texts: Mapping[str, str] = field(default_factory=dict)
    """The text of the files in which it was written, by path, for tracebacks."""

    dependencies: tuple[Dependency, ...] = ()
    """The files that it is declared to read."""

    settings: ProcessSettings = field(default_factory=dict)
    """Those that the process which packed it had made, such as JAX's precision."""

    libraries: Mapping[str, str] = field(default_factory=dict)
    """The version of each distribution that it reaches, by its published name."""

    compiled: Mapping[str, str | None] = field(default_factory=dict)
    """The checksum of each compiled module and library of the user's own that it loads, by path."""

    interpreter: Interpreter | None = None
    """What runs it, if it is a program and no Python code."""

    folder: str = field(default_factory=os.getcwd)
    """The working folder in which it was packed."""

    path: tuple[str, ...] = field(default_factory=_import_path)
    """The `sys.path` with which it was packed."""

    python: tuple[int, int] = sys.version_info[:2]
    """The version of Python that packed it. Byte code runs on no other."""

    @classmethod
    def of(
        cls,
        digest: Digest,
        pickled: bytes,
        sources: ModuleSources | None = None,
        modules: Iterable[str] = (),
    ) -> Self:
        """Return the record of code in this process, or raise `BadDependency`.

        `DEPENDS` counts in the modules that it reaches, and in these further `modules`.
        """
        libraries: dict[str, str] = {}
        own_packages = {name.partition(".")[0] for name in digest.modules}
        for package in sorted({*digest.packages, *filter(is_installed, own_packages)}):
            libraries |= distributions_of(package)
        # What cannot be followed to its end may use any library.
        packages = sys.modules.keys() if digest.why_not_reusable else digest.packages
        compiled = _compiled_files(digest)
        is_unsure = digest.compiled and not CAN_LIST_LIBRARIES
        return cls(
            digest.version,
            digest.why_not_reusable or (UNLISTED_LIBRARIES if is_unsure else None),
            pickled,
            sources,
            dependencies=declared_by([*digest.modules, *modules]),
            settings=settings_for(packages),
            libraries=libraries,
            compiled={path: checksum(path) for path in compiled},
        )

    def depending_on(self, dependencies: Iterable[Dependency]) -> Self:
        """Return this code with more declared files."""
        more = tuple(dependencies)
        reason = None if more and self.why_not_reusable == READS_FILES else self.why_not_reusable
        return replace(self, dependencies=(*self.dependencies, *more), why_not_reusable=reason)

    @cached_property
    def version(self) -> str:
        """The digest, with any settings and the contents of any declared or compiled files."""
        if not (self.dependencies or self.settings or self.compiled):
            return self.digest
        # Their order tells the files apart, so that moving their folder changes nothing.
        contents = {each.path: each.checksum for each in self.dependencies}
        ordered = [contents[path] for path in sorted(contents)]
        ordered += sorted(map(str, self.compiled.values()))
        described = ascii((self.digest, ordered, sorted(self.settings.items())))
        return hashlib.sha256(described.encode()).hexdigest()[:VERSION_LENGTH]

    @cached_property
    def imports(self) -> frozenset[str]:
        """A text for each thing that it loads into a process, which then cannot load another."""
        if self.interpreter:
            return frozenset()
        declared = [each.checksum for each in self.dependencies if is_shared_library(each.path)]
        sources = [self.sources.key] if self.sources else []
        return frozenset([*sources, *declared, *map(str, self.compiled.values())])

    @cached_property
    def key(self) -> str:
        """A text that differs whenever anything in this record does."""
        sources_key = self.sources.key if self.sources else None
        rest = ascii((self.version, sources_key, self.texts, self.folder, self.dependencies))
        return hashlib.sha256(self.pickled + rest.encode()).hexdigest()


@dataclass(frozen=True)
class UserSolver:
    """A user's solver: what planning needs to know of it, and what a worker needs to run it."""

    variant: Variant
    code: Code

    kind: ClassVar[CodeKind] = "solvers"

    @classmethod
    def of(cls, variant: Variant, code: Code) -> Self:
        """Return the record with the function taken out of `variant`, since `code` carries it."""
        return cls(replace(variant, solve=None, package=None, code=code.version), code)

    def depending_on(self, dependencies: Iterable[Dependency]) -> Self:
        """Return this solver with more declared files, and so at another version."""
        return self.of(self.variant, self.code.depending_on(dependencies))

    @property
    def name(self) -> str:
        """The name by which a request asks for it."""
        return self.variant.name


@dataclass(frozen=True)
class UserProblem:
    """A user's problem: what planning needs to know of it, and what a worker needs to build it."""

    entry: Entry
    code: Code

    kind: ClassVar[CodeKind] = "problems"

    @classmethod
    def of(cls, entry: Entry, code: Code) -> Self:
        """Return the record with the factory taken out of `entry`, since `code` carries it."""
        return cls(replace(entry, make=None), code)

    def depending_on(self, dependencies: Iterable[Dependency]) -> Self:
        """Return this problem with more declared files, and so at another version."""
        return self.of(self.entry, self.code.depending_on(dependencies))

    @property
    def name(self) -> str:
        """The name by which a request asks for it."""
        return self.entry.name


UserCode: TypeAlias = UserSolver | UserProblem
