"""Whether a module is a user's own, and so followed line by line, or a library with a version."""

import os
import sys
import sysconfig
from contextlib import suppress
from functools import cache
from importlib import metadata
from importlib.machinery import EXTENSION_SUFFIXES
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

SITES = {"site-packages", "dist-packages"}
STANDARD = tuple(sysconfig.get_path(name) + os.sep for name in ("stdlib", "platstdlib"))

adopted: set[str] = set()  # top-level packages that count as own wherever they are: the plugins


@cache
def _local_installs() -> set[str]:
    """Packages of pure Python that pip took from a folder or a repository, not from an index."""
    found = set()
    for folder in (Path(entry) for entry in sys.path if Path(entry).name in SITES):
        for marker in folder.glob("*.dist-info/direct_url.json"):
            with suppress(OSError):
                files = [
                    line.partition(",")[0]
                    for line in marker.with_name("RECORD").read_text().splitlines()
                ]
                is_conda = "conda" in marker.with_name("INSTALLER").read_text()
                if not is_conda and not any(f.endswith(tuple(EXTENSION_SUFFIXES)) for f in files):
                    found |= {
                        f.partition("/")[0].removesuffix(".py") for f in files if f.endswith(".py")
                    }
    return found


def is_library_file(path: str) -> bool:
    return path.startswith(STANDARD) or not SITES.isdisjoint(path.split(os.sep))


def is_own_location(name: str, location: str | None) -> bool:
    top = name.partition(".")[0]
    if top == "an2c" or not location or location in ("built-in", "frozen"):
        return False
    return top in adopted or not is_library_file(location) or top in _local_installs()


def is_own(name: str | None) -> bool:
    """By the module's name. One that is not imported yet stays so."""
    if not name or name == "__main__":
        return True
    if (module := sys.modules.get(name)) is not None:
        found = getattr(module, "__dict__", {})
        return is_own_location(
            name, found.get("__file__") or next(iter(found.get("__path__") or ()), None)
        )
    with suppress(ImportError, ValueError):
        if spec := find_spec(name.partition(".")[0]):
            return is_own_location(
                name, spec.origin or next(iter(spec.submodule_search_locations or ()), None)
            )
    return False


def is_compiled(module: ModuleType | None) -> bool:
    return (getattr(module, "__file__", None) or "").endswith(tuple(EXTENSION_SUFFIXES))


_distributions = cache(metadata.packages_distributions)


@cache
def library_version(top: str) -> str:
    """Empty for Python's own modules and for ours, which every run's identity has already."""
    if top in sys.stdlib_module_names or top == "an2c":
        return ""
    with suppress(metadata.PackageNotFoundError):
        return metadata.version(top)
    return " ".join(map(metadata.version, _distributions().get(top, ())))
