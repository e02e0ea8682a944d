"""Makes libraries that open files in compiled code announce them, as Python's `open` does."""

import inspect
import sys
from collections.abc import Callable, Sequence
from functools import wraps
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import NamedTuple

READ_EVENT = "an2c.read"
"""The audit event that they raise. Its argument is what they were asked to open."""

WRITING_MODES = ("w", "w-", "x")


class Reader(NamedTuple):
    """A library's function through which all its reading passes."""

    owner: str | None
    """Its class, if it is a method."""

    function: str

    argument: str
    """The one that holds the path."""


READERS = {
    "h5py._hl.files": [Reader("File", "__init__", "name")],
    "pyarrow.parquet.core": [
        Reader("ParquetFile", "__init__", "source"),
        Reader("ParquetDataset", "__init__", "path_or_paths"),
    ],
    "scipy.io._fast_matrix_market": [Reader(None, "_get_read_cursor", "source")],
}
"""By module. A release of the library that lacks one is left as it is."""


def announce_reads() -> None:
    """Wrap the readers that are imported, and any other as soon as it is. Call this only once."""
    for name in READERS.keys() & sys.modules.keys():
        _wrap_readers(sys.modules[name])
    sys.meta_path.insert(0, _Finder())


class _Finder(MetaPathFinder):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name in READERS else None
        if spec is None or not isinstance(spec.loader, SourceFileLoader):
            return None
        spec.loader = _WrappingLoader(name, spec.loader.path)
        return spec


class _WrappingLoader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _wrap_readers(module)


def _wrap_readers(module: ModuleType) -> None:
    for reader in READERS[module.__name__]:
        owner = getattr(module, reader.owner, None) if reader.owner else module
        function = getattr(owner, reader.function, None)
        if inspect.isfunction(function):
            setattr(owner, reader.function, _announcing(function, reader.argument))


def _announcing(function: Callable[..., object], argument: str) -> Callable[..., object]:
    names = list(inspect.signature(function).parameters)

    @wraps(function)
    def announce_and_read(*positional: object, **keywords: object) -> object:
        given = dict(zip(names, positional, strict=False)) | keywords
        if given.get("mode") not in WRITING_MODES:
            sys.audit(READ_EVENT, given.get(argument))
        return function(*positional, **keywords)

    return announce_and_read
