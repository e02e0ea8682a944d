"""Turns a user's packed code back into an object, in the process that runs it.

Every run must meet the code as it was packed. What came by value is unpickled again. What came as
source is imported again, but only if something that it can reach has changed, so that large data
are not read, nor Numba's functions compiled, for each run.
"""

import os
import pickle
import socket
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from pkgutil import resolve_name
from typing import NamedTuple

from an2c.workers.usercode.checksums import checksum
from an2c.workers.usercode.dependencies import Dependency
from an2c.workers.usercode.digest import Digest
from an2c.workers.usercode.generators import LOADING_SEED, seed_globals
from an2c.workers.usercode.intactness import IntactnessCheck
from an2c.workers.usercode.ownership import adopted, is_shared_library
from an2c.workers.usercode.records import Code
from an2c.workers.usercode.sources import ModuleSources, forget_imports, remember_lines

UNSTEADY = "what it holds differs each time that it is imported"


class CodeChanged(Exception):
    """This process cannot run the version that the sweep began with."""


class NeedsNewProcess(BaseException):
    """A user's module failed when it was imported again, as one that registers itself may.

    Nothing catches this, so the child ends, and its supervisor goes on in a new one.
    """


class Unpacked(NamedTuple):
    """A user's solver or problem, ready to use."""

    value: object
    why_not_reusable: str | None


class _Imported(NamedTuple):
    unpacked: Unpacked

    check: IntactnessCheck
    """Against the value just after its import."""


class Unpacker:
    """Unpacks users' code into this process, whose folder, path and modules it changes."""

    def __init__(self) -> None:
        self._prepared_for: set[str] = set()  # the keys of the code
        self._imported: dict[str, _Imported] = {}  # by the key of the code
        self._modules_by_value: list[str] = []  # those that the last run had in `sys.modules`
        self._has_forgotten = False

    def prepare(self, codes: Sequence[Code]) -> None:
        """Take the folder and path with which the code was packed, if this machine has them."""
        for code in codes:
            with suppress(OSError):
                os.chdir(code.folder)
            if code.key not in self._prepared_for:
                _prepare_process(code)
                self._prepared_for.add(code.key)

    def begin_run(self, codes: Sequence[Code]) -> None:
        """Undo what earlier runs have done to the code of one run: its problem's and solver's."""
        while self._modules_by_value:
            sys.modules.pop(self._modules_by_value.pop(), None)
        as_source = [code for code in codes if code.sources]
        if self._imported and not all(map(self._is_as_imported, as_source)):
            self.forget_imports()
        for code in as_source:  # all of them before a problem is built, which may change a module
            with suppress(Exception, SystemExit):  # `unpack` meets it again, and blames this code
                self.unpack(code)

    def forget_imports(self) -> None:
        """Have users' modules imported anew when they are next needed."""
        if self._imported:
            self._has_forgotten = True
            self._imported = {}
            forget_imports()

    def unpack(self, code: Code) -> Unpacked:
        """Return the object: a new one if it came by value, and else the one that is imported."""
        if code.key in self._imported:
            return self._imported[code.key].unpacked
        self.prepare([code])
        if code.sources is None:
            value, modules = pickle.loads(code.pickled)
            self._modules_by_value.extend(modules)
            sys.modules.update(modules)
            return Unpacked(value, code.why_not_reusable or _other_build(code))
        self._imported[code.key] = _judged_import(code, self._import(code))
        return self._imported[code.key].unpacked

    def _import(self, code: Code) -> object:
        try:
            return _resolve(code)
        except Exception as error:
            if self._has_forgotten:
                raise NeedsNewProcess from error
            raise

    def _is_as_imported(self, code: Code) -> bool:
        if kept := self._imported.get(code.key):
            return kept.check.passes()
        try:  # its module may be imported already, for the sake of other code
            return IntactnessCheck(_resolve(code), code.digest).passes()
        except Exception:
            return False


def checked_dependencies(code: Code) -> list[str]:
    """Return the paths of the code's declared files here, or raise CodeChanged if one differs."""
    paths = []
    for dependency in code.dependencies:
        path = _locate(dependency, code)
        found = checksum(path)
        if found != dependency.checksum:
            state = "is missing" if found is None else "differs from what the sweep began with"
            raise CodeChanged(f"{path}, which it depends on, {state} on {socket.gethostname()}")
        paths.append(path)
    return paths


def _locate(dependency: Dependency, code: Code) -> str:
    """Return where the code finds a declared file here, which may have other folders."""
    if dependency.module is None:
        folder = "" if os.path.isdir(code.folder) else os.getcwd()
    elif code.sources and dependency.module in code.sources.modules:
        folder = os.path.dirname(code.sources.location(dependency.module))
    else:
        folder = ""
    if not folder:
        return dependency.path
    return os.path.abspath(os.path.join(folder, os.path.expanduser(dependency.name)))


def _other_build(code: Code) -> str | None:
    """Return a reason against reuse if this machine has not the compiled files of this version."""
    for path, wanted in code.compiled.items():
        if checksum(path) != wanted:
            return f"{path} is missing or another build on {socket.gethostname()}"
    return None


def _prepare_process(code: Code) -> None:
    if code.interpreter:
        if missing := code.interpreter.why_missing():
            raise CodeChanged(missing)
        return
    if code.python != sys.version_info[:2]:
        theirs = "{}.{}".format(*code.python)
        ours = "{}.{}".format(*sys.version_info)
        raise CodeChanged(f"it is for Python {theirs}, and a worker runs {ours}")
    sys.path += [folder for folder in code.path if folder not in sys.path]
    for path, text in code.texts.items():
        remember_lines(path, text)
    if code.sources:
        _install(code.sources)
    if "torch" in code.libraries:  # if a run imported it, its generator would not be seeded
        with suppress(ImportError):
            import_module("torch")


def _install(sources: ModuleSources) -> None:
    """Make imports come from these sources."""
    for finder in sys.meta_path:
        if isinstance(finder, ModuleSources) and finder.key == sources.key:
            return
    adopted.update(name.partition(".")[0] for name in sources.modules)
    sys.meta_path.insert(0, sources)


def _resolve(code: Code) -> object:
    """Import code that came as source."""
    seed_globals(LOADING_SEED)
    value, _ = pickle.loads(code.pickled)
    return resolve_name(value) if isinstance(value, str) else value


def _judged_import(code: Code, value: object) -> _Imported:
    """Check that what has just been imported is the version that was sent."""
    digest = Digest(value).version
    is_same = digest == code.digest
    for path, wanted in (code.sources.data if code.sources else {}).items():
        # What was read from a data file shows in the digest, but a compiled library does not.
        if (not is_same or is_shared_library(path)) and checksum(path) != wanted:
            raise CodeChanged(f"{os.path.basename(path)} has changed since the sweep began")
    if code.must_match and not is_same:
        raise CodeChanged("it cannot be pickled, and its file no longer gives what was handed over")
    why_not_reusable = code.why_not_reusable or (_other_build(code) if is_same else UNSTEADY)
    return _Imported(Unpacked(value, why_not_reusable), IntactnessCheck(value, digest))
