"""Turns a user's packed code back into an object, in the process that runs it."""

import os
import pickle
import sys
from contextlib import suppress
from pkgutil import resolve_name
from typing import NamedTuple

from an2c.workers.usercode.digest import Digest
from an2c.workers.usercode.ownership import adopted
from an2c.workers.usercode.records import Code
from an2c.workers.usercode.sources import ModuleSources, checksum, remember_lines


class CodeChanged(Exception):
    """This process cannot run the version that the sweep began with."""


class Unpacked(NamedTuple):
    """A user's solver or problem, ready to use."""

    value: object
    why_not_reusable: str | None


class Unpacker:
    """Unpacks users' code into this process, whose folder, path and modules it changes."""

    def __init__(self) -> None:
        self._prepared_for: str | None = None  # the key of the last code
        self._imported: dict[str, Unpacked] = {}  # by the key of the code
        self._modules_by_value: list[str] = []  # those that the last code put in `sys.modules`

    def unpack(self, code: Code) -> Unpacked:
        """Return the object: a new one each time if it came by value, else always the same."""
        if self._prepared_for != code.key:
            _prepare_process(code)
            self._prepared_for = code.key
        while self._modules_by_value:
            sys.modules.pop(self._modules_by_value.pop(), None)
        if code.sources is None:
            value, modules = pickle.loads(code.pickled)
            self._modules_by_value.extend(modules)
            sys.modules.update(modules)
            return Unpacked(value, code.why_not_reusable)
        if code.key not in self._imported:
            self._imported[code.key] = _import(code)
        return self._imported[code.key]


def _prepare_process(code: Code) -> None:
    """Take the folder and path with which the code was packed, as far as this machine has them."""
    if code.python != sys.version_info[:2]:
        theirs = "{}.{}".format(*code.python)
        ours = "{}.{}".format(*sys.version_info)
        raise CodeChanged(f"it is for Python {theirs}, and a worker runs {ours}")
    with suppress(OSError):
        os.chdir(code.folder)
    sys.path += [folder for folder in code.path if folder not in sys.path]
    for path, text in code.texts.items():
        remember_lines(path, text)
    if code.sources:
        _install(code.sources)


def _install(sources: ModuleSources) -> None:
    """Make imports come from these sources, unless the data that they read has changed."""
    for finder in sys.meta_path:
        if isinstance(finder, ModuleSources) and finder.key == sources.key:
            return
    for path, wanted in sources.data.items():
        if checksum(path) not in (wanted, None):  # if it is missing, the import will say so
            raise CodeChanged(f"{os.path.basename(path)} has changed since the sweep began")
    adopted.update(name.partition(".")[0] for name in sources.modules)
    sys.meta_path.insert(0, sources)


def _import(code: Code) -> Unpacked:
    """Import code that came as source, and check that it is the version that was sent."""
    value, _ = pickle.loads(code.pickled)
    if isinstance(value, str):
        value = resolve_name(value)
    if Digest(value).version == code.version:
        return Unpacked(value, code.why_not_reusable)
    if code.must_match:
        raise CodeChanged("it cannot be pickled, and its file no longer gives what was handed over")
    unsteady = "what it holds differs each time that it is imported"
    return Unpacked(value, code.why_not_reusable or unsteady)
