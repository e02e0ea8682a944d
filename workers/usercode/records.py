"""The records that describe a user's solver or problem, and carry its code to a worker."""

import hashlib
import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Self, TypeAlias

from an2c.model.plans import CodeKind
from an2c.problems.catalogue import Entry
from an2c.solver.registry import Variant
from an2c.workers.usercode.sources import ModuleSources


def _import_path() -> tuple[str, ...]:
    return tuple(os.path.abspath(folder) for folder in sys.path)


@dataclass(frozen=True)
class Code:
    """One version of a user's solver or problem, in the form in which it travels."""

    version: str
    """The digest of all that it can reach."""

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

    folder: str = field(default_factory=os.getcwd)
    """The working folder in which it was packed."""

    path: tuple[str, ...] = field(default_factory=_import_path)
    """The `sys.path` with which it was packed."""

    python: tuple[int, int] = sys.version_info[:2]
    """The version of Python that packed it. Byte code runs on no other."""

    @cached_property
    def key(self) -> str:
        """A text that differs whenever anything in this record does."""
        sources_key = self.sources.key if self.sources else None
        rest = ascii((self.version, sources_key, self.texts, self.folder))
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

    @property
    def name(self) -> str:
        """The name by which a request asks for it."""
        return self.entry.name


UserCode: TypeAlias = UserSolver | UserProblem
