"""A user's solver or problem, ready to travel."""

import hashlib
import io
import linecache
import marshal
import os
import pickle
import sys
from dataclasses import dataclass, field
from functools import cached_property
from types import CodeType, ModuleType
from typing import Any

import cloudpickle

from an2c.workers.usercode.digest import LOOKS_UP_NAMES, Digest
from an2c.workers.usercode.sources import Sources
from an2c.workers.usercode.stand_ins import stand_in


@dataclass(frozen=True)
class Code:
    version: str
    doubt: str | None  # why its runs cannot be reused
    pickled: bytes  # the object and the modules that it imports; with `sources`, only its name
    sources: Sources | None = None
    must_match: bool = False  # whether the sources must give this very version
    texts: dict[str, str] = field(default_factory=dict)  # by file, for tracebacks
    folder: str = field(default_factory=os.getcwd)
    path: tuple[str, ...] = field(default_factory=lambda: tuple(map(os.path.abspath, sys.path)))
    python: tuple[int, ...] = sys.version_info[:2]

    @cached_property
    def key(self) -> str:
        """Differs whenever anything in it does."""
        known = self.version, self.sources and self.sources.key, self.texts, self.folder
        return hashlib.sha256(self.pickled + ascii(known).encode()).hexdigest()


def _fill(module: ModuleType, members: dict[str, Any]) -> None:
    vars(module).update(members)


class _ByValue(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO, digest: Digest) -> None:
        super().__init__(file)
        self.digest, self.last = digest, ""

    def reducer_override(self, value: Any) -> Any:
        self.last = type(value).__name__
        if isinstance(value, CodeType):  # cloudpickle would drop its file's name
            return marshal.loads, (marshal.dumps(value),)
        if isinstance(value, ModuleType) and value.__name__ in self.digest.modules:
            members = {
                name: member
                for name, member in vars(value).items()
                if (not name.startswith("__") or name in ("__file__", "__path__", "__package__"))
                and not any(member is unnamed for _, unnamed in self.digest.unnamed)
            }
            return ModuleType, (value.__name__,), members, None, None, _fill
        return stand_in(value) or super().reducer_override(value)


def _by_value(value: Any, digest: Digest) -> bytes:
    added = [sys.modules[m] for m in digest.modules - cloudpickle.list_registry_pickle_by_value()]
    pickler = _ByValue(file := io.BytesIO(), digest)
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        pickler.dump(
            (value, {name: sys.modules[name] for name in digest.imported & digest.modules})
        )
    except Exception as error:
        raise pickle.PicklingError(f"it holds a {pickler.last} ({error})") from error
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)
    return file.getvalue()


def _by_name(value: Any, digest: Digest) -> Code:
    """A worker imports it, and runs it only if that gives what was handed over."""
    if "__main__" in digest.modules:
        raise pickle.PicklingError("it is not in a module")
    sources = Sources()
    for name in sorted(digest.modules):
        if path := getattr(sys.modules[name], "__file__", None):
            sources.add(name, path)
    return Code(digest.version, digest.doubt, cloudpickle.dumps((value, {})), sources, True)


def pack(value: Any) -> Code:
    """As it is in this process now, whatever has happened to its files."""
    digest = Digest(value)
    try:
        if digest.doubt == LOOKS_UP_NAMES and "__main__" not in digest.modules:
            return _by_name(value, digest)  # by value it would have only the globals that it names
        texts = {path: "".join(linecache.getlines(path)) for path in digest.files}
        return Code(digest.version, digest.doubt, _by_value(value, digest), texts=texts)
    except pickle.PicklingError as error:
        try:
            return _by_name(value, digest)
        except Exception:
            advice = "make that inside the function, or move both to a module"
            raise pickle.PicklingError(f"{error}; {advice}") from None
