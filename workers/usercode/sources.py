"""The text of a user's modules at one moment, and importing from that text alone.

Python's own caches judge a file by its size and its time in seconds, and can miss a quick edit.
"""

import hashlib
import linecache
import sys
from dataclasses import dataclass, field
from functools import cached_property
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import decode_source, spec_from_file_location
from pathlib import Path
from types import CodeType
from typing import Any

from an2c.workers.usercode.ownership import is_own_location


def checksum(path: str) -> str | None:
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


def remember_lines(path: str, text: str) -> None:
    """Tracebacks then show this text, whatever is on the disk."""
    linecache.cache[path] = len(text), None, text.splitlines(keepends=True), path


class _Loader(SourceFileLoader):
    def __init__(self, name: str, path: str, text: str) -> None:
        super().__init__(name, path)
        self.text = text

    def get_code(self, fullname: str) -> CodeType:
        remember_lines(self.path, self.text)
        return compile(self.text, self.path, "exec", dont_inherit=True)


@dataclass
class Sources(MetaPathFinder):
    """On `sys.meta_path` it serves the modules that it has, and adds any other of a user's own."""

    modules: dict[str, tuple[str, str]] = field(default_factory=dict)  # the path and the text
    data: dict[str, str | None] = field(default_factory=dict)  # checksums of what imports read

    @cached_property
    def key(self) -> str:
        return hashlib.sha256(ascii((self.modules, self.data)).encode()).hexdigest()

    def add(self, name: str, path: str) -> None:
        self.modules[name] = path, decode_source(Path(path).read_bytes())

    def _usual_spec(self, name: str, path: Any) -> ModuleSpec | None:
        others = (
            f for f in sys.meta_path if not isinstance(f, Sources) and hasattr(f, "find_spec")
        )
        return next(filter(None, (finder.find_spec(name, path) for finder in others)), None)

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if name not in self.modules:
            usual = self._usual_spec(name, path)
            if usual is None and any(known.startswith(f"{name}.") for known in self.modules):
                return ModuleSpec(name, None, is_package=True)  # a folder with no __init__.py
            origin = (usual and usual.origin) or ""
            if not (origin.endswith(".py") and is_own_location(name, origin)):
                return usual
            self.add(name, origin)
        location, text = self.modules[name]
        if not Path(location).exists() and (installed := PathFinder.find_spec(name, path)):
            location = installed.origin or location  # so that it finds its data on this machine
        return spec_from_file_location(name, location, loader=_Loader(name, location, text))
