"""Keeps the text of a user's modules at one moment, and imports from that text alone.

Python's own caches judge a file by its size and its time in seconds, and can miss a quick edit.
"""

import hashlib
import linecache
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import decode_source, spec_from_file_location
from pathlib import Path
from types import CodeType, ModuleType
from typing import NamedTuple, Self

from an2c.workers.usercode.ownership import is_own_location


def remember_lines(path: str, text: str) -> None:
    """Make tracebacks show this text for the file, whatever is on the disk."""
    linecache.cache[path] = (len(text), None, text.splitlines(keepends=True), path)


class SourceFile(NamedTuple):
    """A module's file, with the text that it had when it was read."""

    path: str
    text: str

    @classmethod
    def read(cls, path: str) -> Self:
        """Read the file as Python would decode it."""
        return cls(path, decode_source(Path(path).read_bytes()))


class _TextLoader(SourceFileLoader):
    """Loads a module from a given text, and not from its file or from cached byte code."""

    def __init__(self, name: str, path: str, text: str) -> None:
        super().__init__(name, path)
        self.text = text

    def get_code(self, fullname: str) -> CodeType:
        remember_lines(self.path, self.text)
        return _compiled(self.text, self.path)


@lru_cache(maxsize=256)
def _compiled(text: str, path: str) -> CodeType:
    return compile(text, path, "exec", dont_inherit=True)


def forget_imports() -> None:
    """Remove every module that came from a kept text, so that the next import runs it again."""
    kept = [finder for finder in sys.meta_path if isinstance(finder, ModuleSources)]
    for name in {name for sources in kept for name in sources.modules}:
        if isinstance(getattr(sys.modules.get(name), "__loader__", None), _TextLoader):
            del sys.modules[name]
            package, _, last_name = name.rpartition(".")
            if package in sys.modules:  # or `from package import module` would find the old one
                vars(sys.modules[package]).pop(last_name, None)


@dataclass
class ModuleSources(MetaPathFinder):
    """The texts of a user's modules, and a finder that imports from them.

    On `sys.meta_path` it serves the modules that it has, and adds any other of the user's own.
    """

    modules: dict[str, SourceFile] = field(default_factory=dict)
    """By the module's name."""

    data: dict[str, str | None] = field(default_factory=dict)
    """The checksums of the other files that importing the modules read, by path."""

    @cached_property
    def key(self) -> str:
        """A digest of the texts and checksums, as they were when it was first asked for."""
        return hashlib.sha256(ascii((self.modules, self.data)).encode()).hexdigest()

    @property
    def paths(self) -> set[str]:
        """The paths of the modules' files."""
        return {source.path for source in self.modules.values()}

    def add(self, name: str, path: str) -> None:
        """Keep the text that a module's file has at this moment."""
        self.modules[name] = SourceFile.read(path)

    def is_current(self) -> bool:
        """Return whether every module's file still holds the text that was kept."""
        try:
            return all(SourceFile.read(kept.path) == kept for kept in self.modules.values())
        except (OSError, ValueError, SyntaxError):
            return False

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """Return how to import a module: from its kept text if it is the user's, else as usual."""
        if name not in self.modules:
            usual = _usual_spec(name, path)
            if usual is None:
                return self._folder_spec(name)
            origin = usual.origin or ""
            if not (origin.endswith(".py") and is_own_location(name, origin)):
                return usual
            self.add(name, origin)
        location = self.location(name)
        loader = _TextLoader(name, location, self.modules[name].text)
        return spec_from_file_location(name, location, loader=loader)

    def location(self, name: str) -> str:
        """Return a kept module's path, or the one at which this machine has it installed instead.

        The module will look for its data there.
        """
        kept = self.modules[name].path
        if Path(kept).exists():
            return kept
        installed = None
        folders = None
        for part in name.split("."):
            installed = PathFinder.find_spec(part, folders)
            if installed is None:
                return kept
            folders = list(installed.submodule_search_locations or ())
        return installed.origin if installed and installed.origin else kept

    def _folder_spec(self, name: str) -> ModuleSpec | None:
        """Return a package for a folder that holds kept modules but has no `__init__.py`."""
        if any(known.startswith(f"{name}.") for known in self.modules):
            return ModuleSpec(name, None, is_package=True)
        return None


def _usual_spec(name: str, path: Sequence[str] | None) -> ModuleSpec | None:
    """Return what Python's other finders make of a module."""
    for finder in sys.meta_path:
        if isinstance(finder, ModuleSources) or not hasattr(finder, "find_spec"):
            continue
        if spec := finder.find_spec(name, path):
            return spec
    return None
