"""The solvers and problems that a request may name: ours, and users' own as they are just now."""

import logging
import os
import sys
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from copy import copy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from an2c.model.spelling import folded
from an2c.problems import Entry, ProblemError, catalogue
from an2c.solver import ParameterError, Variant
from an2c.solver.registry import BUILT_IN
from an2c.workers.usercode import reader
from an2c.workers.usercode.reader import Packed, Reading
from an2c.workers.usercode.sources import Sources

log = logging.getLogger(__name__)

Versions = dict[str, dict[str, str]]  # of "solvers" and of "problems", by name


def _kind(packed: Packed) -> str:
    return "problems" if isinstance(packed.description, Entry) else "solvers"


@dataclass(frozen=True)
class Listing:
    """What is on offer at one moment."""

    variants: dict[str, Variant] = field(default_factory=lambda: dict(BUILT_IN))  # by folded name
    problems: dict[str, Entry] = field(default_factory=dict)  # users' own, by upper-case name
    packed: dict[tuple[str, str], Packed] = field(default_factory=dict)  # by kind and name
    faults: Sequence[str] = ()  # what does not load

    def plus(self, more: Iterable[Packed], faults: Sequence[str] = ()) -> Self:
        """Later ones replace earlier ones of the same name, but never a built-in one."""
        found = type(self)(
            dict(self.variants), dict(self.problems), dict(self.packed), [*self.faults, *faults]
        )
        for packed in more:
            name = packed.description.name
            if _kind(packed) == "solvers" and folded(name) not in BUILT_IN:
                found.variants[folded(name)] = packed.description
            elif _kind(packed) == "problems" and name.upper() not in catalogue():
                found.problems[name.upper()] = packed.description
            else:
                log.warning("%s is not offered, since a built-in one has that name", name)
                continue
            found.packed[_kind(packed), name] = packed
        return found

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """A name may be unknown because its file is broken, so the error says that too."""
        try:
            yield
        except (ParameterError, ProblemError) as error:
            if self.faults and str(error).startswith("unknown"):
                error.args = (" ".join([str(error), *(f"{fault}." for fault in self.faults[:3])]),)
            raise


def _stamp(path: str) -> Any:
    with suppress(OSError):
        found = os.stat(path)
        return found.st_mtime_ns, found.st_ctime_ns, found.st_size
    return None


def _is_current(sources: Sources, stamps: dict[str, Any]) -> bool:
    """Modules are compared whole, since an edit can be quicker than a file system's clock."""
    now = Sources()
    with suppress(OSError, ValueError, SyntaxError):
        for name, (path, _) in sources.modules.items():
            now.add(name, path)
    return now.modules == sources.modules and all(_stamp(p) == stamps[p] for p in stamps)


class Offer:
    """It reads the files and the plugins again after any edit, and keeps each version that a sweep
    has begun with. Code is never stored, so that nothing in the database can choose what runs."""

    def __init__(self, files: Sequence[str | os.PathLike[str]] = ()) -> None:
        self.files = [str(Path(file).expanduser().absolute()) for file in files]
        for file in self.files:
            if not (file.endswith(".py") and os.path.isfile(file)):
                raise ValueError(f"load: {file} must be a Python file that exists")
        self._lock, self._listing = threading.Lock(), Listing()
        self._reading: Reading | None = None
        self._stamps: dict[str, Any] = {}  # of the other files that the imports read
        self._folders: list[Any] = []
        self._plugins: list[reader.Plugin] = []
        self._held: dict[tuple[str, str, str], Packed] = {}

    def _read(self) -> None:
        needed = self.files or self._plugins
        self._reading = reading = reader.read(self.files, self._plugins) if needed else Reading()
        self._stamps = {path: _stamp(path) for path in (*reading.sources.data, *self.files)}
        broken = Listing(problems={entry.name: entry for entry in reading.broken})
        self._listing = broken.plus(reversed(reading.packed), list(reading.faults.values()))
        for fault in reading.faults.values():
            log.warning("%s", fault)

    def now(self) -> Listing:
        with self._lock:
            folders = [(folder, _stamp(folder or ".")) for folder in sys.path]
            is_moved, self._folders = folders != self._folders, folders
            plugins = reader.installed_plugins() if is_moved else self._plugins
            reading, is_same, self._plugins = self._reading, plugins == self._plugins, plugins
            may_be_mended = reading and any(file in reading.faults for file in self.files)
            if (
                not (reading and is_same and _is_current(reading.sources, self._stamps))
                or may_be_mended
            ):
                self._read()
            return self._listing

    def require_files(self) -> None:
        """Raise unless every file loads and offers something."""
        if not self.files:
            return
        self.now()
        reading = self._reading or Reading()
        for file in self.files:
            if file in reading.faults:
                raise ValueError(f"load: {reading.faults[file]}")
        if not reading.from_files:
            wanted = "a function of fun and x0, an an2c.Variant, or an object with x0, fun and grad"
            raise ValueError(f"load: no solver or problem is in these files; write {wanted}")

    def for_one_sweep(self) -> Self:
        """One with what has been read so far, and none of the code of earlier sweeps."""
        self.now()
        other = copy(self)
        other._held = {}
        return other

    def hold(self, packed: Iterable[Packed]) -> None:
        self._held |= {(_kind(p), p.description.name, p.code.version): p for p in packed}

    def held(self, versions: Versions, look_again: bool = False) -> Listing | str:
        """The very code that a sweep began with, or else why it cannot be had."""
        current = self.now() if look_again and any(versions.values()) else self._listing
        found = []
        for kind, named in versions.items():
            for name, version in named.items():
                latest = current.packed.get((kind, name))
                if (
                    latest
                    and latest.code.version == version
                    and (kind, name, version) not in self._held
                ):
                    self.hold([latest])
                if (packed := self._held.get((kind, name, version))) is None:
                    state = (
                        f"has changed to {latest.code.version}" if latest else "is not loaded here"
                    )
                    return f"it began with version {version} of {name}, which {state}"
                found.append(packed)
        return Listing().plus(found)

    def edited(self, versions: Versions) -> list[str]:
        """The names whose files, when they were last read, gave another version than these."""
        latest = self._listing.packed
        return [
            name
            for kind, named in versions.items()
            for name, version in named.items()
            if (kind, name) in latest and latest[kind, name].code.version != version
        ]
