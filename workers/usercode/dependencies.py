"""The files that a user declares with `depends` or `DEPENDS`, whose contents count in a version."""

import os
import sys
from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

from an2c.workers.usercode.checksums import checksum

DeclaredPath: TypeAlias = str | os.PathLike[str]
DeclaredPaths: TypeAlias = DeclaredPath | Iterable[DeclaredPath]

VARIABLE = "DEPENDS"

READS_FILES = "it may read files or run other code, and declares none with depends"
"""A reason against reusing a program's runs, which declaring any file answers."""


class BadDependency(ValueError):
    """What was declared is no path, or cannot be read."""

    def __init__(self, message: str, path: str | None = None) -> None:
        super().__init__(message)
        self.path = path


class Dependency(NamedTuple):
    """A declared file or folder, as it was when the code was packed."""

    name: str
    """The path as it was declared."""

    path: str
    checksum: str

    module: str | None = None
    """The module to whose folder `name` is relative, or None for the working folder."""


def declared(paths: DeclaredPaths, module: str | None = None) -> tuple[Dependency, ...]:
    """Return these files and folders as they are at this moment, or raise `BadDependency`."""
    is_several = isinstance(paths, Iterable) and not isinstance(paths, str | bytes)
    given = list(paths) if is_several and isinstance(paths, Iterable) else [paths]
    folder = os.path.dirname(sys.modules[module].__file__ or "") if module else ""
    dependencies = []
    for each in given:
        if not isinstance(each, str | os.PathLike) or not os.fspath(each):
            raise BadDependency(f"{each!r:.60} is not the path of a file or folder")
        name = os.fspath(each)
        path = os.path.abspath(os.path.join(folder, os.path.expanduser(name)))
        contents = checksum(path) if "\0" not in path else None
        if contents is None:
            raise BadDependency(f"{path} is not a file or folder that can be read", path)
        dependencies.append(Dependency(name, path, contents, module))
    return tuple(dependencies)


def declared_by(modules: Iterable[str]) -> tuple[Dependency, ...]:
    """Return what these imported modules declare in `DEPENDS`. A script has `depends` for that."""
    dependencies: list[Dependency] = []
    for name in sorted(set(modules) - {"__main__"}):
        members = vars(sys.modules[name])
        if members.get(VARIABLE) is None or not members.get("__file__"):
            continue
        try:
            dependencies += declared(members[VARIABLE], name)
        except BadDependency as error:
            raise BadDependency(f"in {VARIABLE} of {name}, {error}", error.path) from None
    return tuple(dependencies)
