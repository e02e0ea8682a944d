"""Tells a user's own modules, which are followed line by line, from libraries with a version."""

import os
import re
import sys
import sysconfig
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib import metadata
from importlib.machinery import EXTENSION_SUFFIXES
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

SITE_FOLDERS = {"site-packages", "dist-packages"}
STANDARD_FOLDERS = tuple(sysconfig.get_path(name) + os.sep for name in ("stdlib", "platstdlib"))
COMPILED_SUFFIXES = tuple(EXTENSION_SUFFIXES)
SHARED_LIBRARY = re.compile(r"\.(so(\.\d+)*|dylib)$")

adopted: set[str] = set()
"""The top-level packages that count as a user's own wherever they are installed: the plugins."""


def is_own(name: str | None) -> bool:
    """Return whether the module of this name is a user's own, without importing it."""
    if not name or name == "__main__":
        return True
    module = sys.modules.get(name)
    if module is not None:
        members = getattr(module, "__dict__", {})
        return is_own_location(name, _location(members.get("__file__"), members.get("__path__")))
    with suppress(ImportError, ValueError):
        if spec := find_spec(name.partition(".")[0]):
            return is_own_location(name, _location(spec.origin, spec.submodule_search_locations))
    return False


def is_own_location(name: str, location: str | None) -> bool:
    """Return whether a module of this name, in this file or folder, is a user's own."""
    package = name.partition(".")[0]
    if package == "an2c" or not location or location in ("built-in", "frozen"):
        return False
    return package in adopted or not is_library_file(location) or package in _local_installs()


def is_library_file(path: str) -> bool:
    """Return whether a file lies in the standard library or among the installed packages."""
    return path.startswith(STANDARD_FOLDERS) or not SITE_FOLDERS.isdisjoint(path.split(os.sep))


def is_compiled(module: ModuleType | None) -> bool:
    """Return whether a module is an extension, whose code cannot be followed."""
    file = getattr(module, "__file__", None) or ""
    return file.endswith(COMPILED_SUFFIXES)


def is_shared_library(path: str) -> bool:
    """Return whether a file is an extension or another compiled library, by its name."""
    return SHARED_LIBRARY.search(path) is not None


def is_installed(package: str) -> bool:
    """Return whether pip put an imported package where it is, as `--target` does in any folder."""
    folders = getattr(sys.modules.get(package), "__path__", ())
    return any(any(Path(folder).parent.glob("*.dist-info")) for folder in folders)


@cache
def library_version(package: str) -> str:
    """Return the version of a top-level package.

    It is empty for Python's own modules and for ours, which every run's identity has already.
    """
    return " ".join(distributions_of(package).values())


@cache
def build_records(package: str) -> list[str]:
    """Return pip's list of a library's files and their hashes, if pip built it from a folder.

    Such a library is a user's own, whose builds all carry one version number.
    """
    records = []
    for name in distributions_of(package):
        distribution = metadata.distribution(name)
        is_local = distribution.read_text("direct_url.json") is not None
        if is_local and "conda" not in (distribution.read_text("INSTALLER") or ""):
            listed = [file for file in distribution.files or () if file.name == "RECORD"]
            records += [str(file.locate()) for file in listed]
    return records


@cache
def distributions_of(package: str) -> dict[str, str]:
    """Return the version of each distribution that provides a library, by its published name."""
    if package in sys.stdlib_module_names or package == "an2c":
        return {}
    try:
        found = [metadata.distribution(package)]
    except metadata.PackageNotFoundError:
        found = [metadata.distribution(name) for name in _distributions().get(package, ())]
    return {distribution.name: distribution.version for distribution in found}


_distributions = cache(metadata.packages_distributions)


def _location(file: str | None, folders: Iterable[str] | None) -> str | None:
    """Return a module's file, or the first folder of a package that has no file."""
    return file or next(iter(folders or ()), None)


@cache
def _local_installs() -> set[str]:
    """Return the pure Python packages that pip took from a folder or repository, not an index."""
    packages: set[str] = set()
    for folder in map(Path, sys.path):
        if folder.name not in SITE_FOLDERS:
            continue
        for marker in folder.glob("*.dist-info/direct_url.json"):
            with suppress(OSError):
                packages |= _pure_packages(marker.parent)
    return packages


def _pure_packages(dist_info: Path) -> set[str]:
    """Return a distribution's top-level packages, unless it is conda's or has compiled parts."""
    files = [line.partition(",")[0] for line in (dist_info / "RECORD").read_text().splitlines()]
    is_conda = "conda" in (dist_info / "INSTALLER").read_text()
    if is_conda or any(file.endswith(COMPILED_SUFFIXES) for file in files):
        return set()
    return {file.partition("/")[0].removesuffix(".py") for file in files if file.endswith(".py")}
