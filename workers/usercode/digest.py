"""The version of a function or an object: a digest of its code and of all that it can reach.

It follows defaults, closures, the globals that the code names, and the user's own modules. A
library counts by its version. File names, line numbers and comments do not count.
"""

import dis
import hashlib
import pkgutil
import sys
from collections.abc import Iterator
from contextlib import suppress
from importlib.util import resolve_name
from operator import attrgetter
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from an2c.solver import Variant
from an2c.workers.usercode.ownership import is_compiled, is_own, library_version
from an2c.workers.usercode.stand_ins import stand_in

ATOMS = type(None), bool, int, float, complex, str, type(...), type(NotImplemented)
CODE_PARTS = attrgetter(
    *("co_code", "co_consts", "co_names", "co_varnames", "co_freevars", "co_exceptiontable"),
    *("co_argcount", "co_posonlyargcount", "co_kwonlyargcount"),
)
INCIDENTAL = {
    *("__dict__", "__weakref__", "__doc__", "__module__", "__slotnames__", "_abc_impl"),
    *("__firstlineno__", "__static_attributes__", "__annotations__", "__annotate_func__"),
}
LOOKS_UP_NAMES = "it looks names up as it runs"


def instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """Those of its inner functions too."""
    yield from (step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG")
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from instructions(inner)


def _is_from_a_library(value: Any) -> bool:
    """Whether a library offers this very function or class by name."""
    module = getattr(value, "__module__", None)
    with suppress(AttributeError, KeyError):
        return (
            not is_own(module)
            and attrgetter(value.__qualname__)(sys.modules[module or ""]) is value
        )
    return False


class Digest:
    def __init__(self, value: Any) -> None:
        self.doubt: str | None = None  # why the version may miss a change
        self.modules: set[str] = set()  # the user's own that it reaches
        self.imported: set[str] = set()  # those of them that it imports only as it runs
        self.files: set[str] = set()  # where its code was written
        self.unnamed: list[tuple[str, ModuleType]] = []  # submodules that no code names
        self._hash, self._names = hashlib.sha256(), set[str]()
        self._seen: dict[int, tuple[int, Any]] = {}
        try:
            self._feed(value)
            self._feed_submodules()
        except RecursionError:
            self._suspect("what it holds is nested too deeply to follow")
        self.version = self._hash.hexdigest()[:12]

    def _suspect(self, reason: str) -> None:
        self.doubt = self.doubt or reason

    def _note(self, *words: Any) -> None:
        self._hash.update(ascii(words).encode())

    def _feed(self, value: Any) -> None:
        kind = type(value)
        if kind in ATOMS:
            self._note(hex(value) if kind is int else value, kind.__name__)
        elif kind in (bytes, bytearray):
            self._note(len(value))
            self._hash.update(value)
        elif kind is tuple:
            self._feed_all("tuple", value)
        elif kind is CodeType:
            self._feed_all("code", CODE_PARTS(value))
        elif kind in (set, frozenset):  # whose order differs from process to process
            self._feed_all(
                "set",
                sorted(
                    value,
                    key=lambda item: (
                        Digest(item).version if type(item) not in ATOMS else ascii(item)
                    ),
                ),
            )
        elif id(value) in self._seen:
            self._note("again", self._seen[id(value)][0])
        else:
            self._seen[id(value)] = len(self._seen), value
            self._feed_new(value)

    def _feed_all(self, kind: str, values: Any) -> None:
        self._note(kind)
        for value in values:
            self._feed(value)
        self._note("end")

    def _feed_new(self, value: Any) -> None:
        if type(value) in (list, dict):
            self._feed_all("items", list(value.items() if type(value) is dict else value))
        elif isinstance(value, Variant):  # its name and help change no run
            self._feed(
                pkgutil.resolve_name(value.solve)
                if isinstance(value.solve, str)
                else value.solve or value.method
            )
        elif isinstance(value, ModuleType):
            self._feed_module(value)
        elif _is_from_a_library(value):
            self._feed_library(value.__module__, value.__qualname__)
        elif isinstance(value, FunctionType):
            self._feed_function(value)
        elif isinstance(value, type):
            self._feed_class(value)
        else:
            self._feed_object(value)

    def _feed_library(self, module: str, name: str = "") -> None:
        self._note(module, name, library_version(module.partition(".")[0]))

    def _reach(self, module: str | None) -> None:
        if module in sys.modules and is_own(module):
            if is_compiled(sys.modules[module]):
                self._suspect(f"it uses the compiled module {module}")
            else:
                self.modules.add(module)

    def _feed_module(self, module: ModuleType) -> None:
        if module.__name__ in sys.modules and not is_own(module.__name__):
            return self._feed_library(module.__name__)
        self._reach(module.__name__)
        members = []
        for name, value in sorted(vars(module).items()):
            if isinstance(value, ModuleType) and value.__name__ == f"{module.__name__}.{name}":
                self.unnamed.append((name, value))
            elif not name.startswith("__") and not is_compiled(module):
                members.append((name, value))
        return self._feed_all("module", members)

    def _feed_submodules(self) -> None:
        """Only those that some code names: which others are imported is a matter of chance."""
        while named := [p for p in self.unnamed if {p[0], "getattr"} & self._names]:
            self.unnamed = [pair for pair in self.unnamed if pair not in named]
            self._feed_all("submodules", named)

    def _feed_class(self, kind: type) -> None:
        if not is_own(kind.__module__) and "<locals>" not in kind.__qualname__:
            return self._feed_library(kind.__module__, kind.__qualname__)
        self._reach(kind.__module__)
        members = [pair for pair in vars(kind).items() if pair[0] not in INCIDENTAL]
        return self._feed_all("class", [kind.__bases__, *members])

    def _feed_function(self, function: FunctionType) -> None:
        code, scope = function.__code__, function.__globals__
        self._reach(function.__module__)
        cells = []
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # it is still empty
                cells.append(cell.cell_contents)
        held = (
            function.__defaults__,
            function.__kwdefaults__,
            tuple(cells),
            tuple(vars(function).items()),
        )
        self._feed_all("function", [code, *held])
        if not is_own(scope.get("__name__")):  # a library's wrapper around a function
            return self._feed_library(scope["__name__"])
        self.files.add(code.co_filename)
        steps = list(instructions(code))
        for k, step in enumerate(steps):
            if isinstance(name := step.argval, str):
                self._names.update(name.split("."))
            if step.opname == "IMPORT_NAME":
                self._feed_import(name, scope, steps[k - 1].argval, steps[k - 2].argval)
            elif step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and name in scope:
                if not name.startswith("__"):
                    self._feed(scope[name])
            elif step.opname == "LOAD_GLOBAL" and name in ("globals", "eval", "exec"):
                self.doubt = LOOKS_UP_NAMES
            if name in ("environ", "getenv"):
                self._suspect("it reads environment variables")
        return None

    def _feed_import(self, name: str, scope: dict[str, Any], names: Any, level: int) -> None:
        try:
            whole = resolve_name("." * level + name, scope.get("__package__"))
            if not is_own(whole):
                return self._feed_library(whole)
            __import__(name, scope, None, names, level)
        except Exception:  # the run will meet the same error, or handle it
            return self._suspect(f"it imports {name or '.'}, which does not load")
        parts = whole.split(".")
        for module in (".".join(parts[: k + 1]) for k in range(len(parts))):
            self.imported.add(module)
            self._feed(sys.modules[module])
        return None

    def _feed_object(self, value: Any) -> None:
        kind = type(value)
        try:
            reduce = cloudpickle.Pickler.dispatch_table.get(kind)
            parts = stand_in(value) or (reduce(value) if reduce else value.__reduce_ex__(4))
        except Exception:
            self._note("opaque", kind.__qualname__)
            return self._suspect(f"it holds a {kind.__name__}, whose state cannot be read")
        if not isinstance(parts, str):  # the fourth and fifth are iterators
            return self._feed_all(
                "object", [*parts[:3], *(tuple(part or ()) for part in parts[3:5])]
            )
        module = getattr(value, "__module__", None) or kind.__module__
        self._reach(module)
        self._note(parts)
        if hasattr(value, "__wrapped__"):
            return self._feed(value.__wrapped__)
        return None if is_own(module) else self._feed_library(module)
