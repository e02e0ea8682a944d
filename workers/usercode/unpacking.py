"""A user's code in the process that runs it."""

import os
import pickle
import sys
from contextlib import suppress
from pkgutil import resolve_name
from typing import Any

from an2c.workers.usercode.digest import Digest
from an2c.workers.usercode.ownership import adopted
from an2c.workers.usercode.packing import Code
from an2c.workers.usercode.sources import Sources, checksum, remember_lines

_imported: dict[str, tuple[Any, str | None]] = {}
_entered: list[str] = [""]  # the key of the last code
_lent: dict[str, Any] = {}  # modules that came by value


class CodeChanged(Exception):
    """This process cannot run the version that the sweep began with."""


def _serve(sources: Sources) -> None:
    if any(isinstance(finder, Sources) and finder.key == sources.key for finder in sys.meta_path):
        return
    for path, wanted in sources.data.items():
        if checksum(path) not in (wanted, None):  # if it is missing, the import will say so
            raise CodeChanged(f"{os.path.basename(path)} has changed since the sweep began")
    adopted.update(name.partition(".")[0] for name in sources.modules)
    sys.meta_path.insert(0, sources)


def _enter(code: Code) -> None:
    """Stand where the code was packed, as far as this machine has those folders."""
    if code.python != sys.version_info[:2]:
        theirs, ours = ("{}.{}".format(*v) for v in (code.python, sys.version_info))
        raise CodeChanged(f"it is for Python {theirs}, and a worker runs {ours}")
    with suppress(OSError):
        os.chdir(code.folder)
    sys.path += [folder for folder in code.path if folder not in sys.path]
    for path, text in code.texts.items():
        remember_lines(path, text)
    if code.sources:
        _serve(code.sources)
    _entered[0] = code.key


def unpack(code: Code) -> tuple[Any, str | None]:
    """The object, and why its runs cannot be reused if so. One sent by value is new each time."""
    if _entered[0] != code.key:
        _enter(code)
    while _lent:
        sys.modules.pop(_lent.popitem()[0], None)
    if code.sources is None:
        value, modules = pickle.loads(code.pickled)
        _lent.update(modules)
        sys.modules.update(modules)
        return value, code.doubt
    if code.key not in _imported:
        value, doubt = pickle.loads(code.pickled)[0], code.doubt
        value = resolve_name(value) if isinstance(value, str) else value
        if Digest(value).version != code.version:
            if code.must_match:
                raise CodeChanged(
                    "it cannot be pickled, and its file no longer gives what was handed over"
                )
            doubt = doubt or "what it holds differs each time that it is imported"
        _imported[code.key] = value, doubt
    return _imported[code.key]
