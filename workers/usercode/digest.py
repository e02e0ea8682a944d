"""Works out the version of a function or object: a digest of its code and of all it can reach.

It follows defaults, closures, the globals that the code names, and the user's own modules. A
library counts by its version. File names, line numbers and comments do not count.

Versions are stored with sweeps, so a change to what is hashed keeps pending ones from resuming.
"""

import hashlib
import pkgutil
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from importlib.util import resolve_name
from operator import attrgetter
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeAlias

import cloudpickle

from an2c.solver.registry import Variant
from an2c.workers.usercode.bytecode import instructions
from an2c.workers.usercode.libraries import is_own_library, library_behind
from an2c.workers.usercode.numba_functions import is_numba_type, numba_recipe
from an2c.workers.usercode.ownership import is_compiled, is_own, library_version
from an2c.workers.usercode.stand_ins import has_cached, stand_in

VERSION_LENGTH = 12  # hexadecimal digits
PICKLE_PROTOCOL = 4
LOOKS_UP_NAMES = "it looks names up as it runs"

Holder: TypeAlias = list[object] | dict[Any, object] | ModuleType | type | FunctionType
"""A thing whose whole state is which other objects it refers to."""

ATOMS = (type(None), bool, int, float, complex, str, type(...), type(NotImplemented))

# The parts of a code object that decide what it computes.
_code_parts = attrgetter(
    "co_code",
    "co_consts",
    "co_names",
    "co_varnames",
    "co_freevars",
    "co_exceptiontable",
    "co_argcount",
    "co_posonlyargcount",
    "co_kwonlyargcount",
)

INCIDENTAL_MEMBERS = {
    "__annotate_func__",
    "__annotations__",
    "__annotations_cache__",
    "__dict__",
    "__doc__",
    "__firstlineno__",
    "__module__",
    "__slotnames__",
    "__static_attributes__",
    "__weakref__",
    "_abc_impl",
}
"""The members of a class that change nothing that it computes."""

PICKLING_METHODS = {"__getstate__", "__reduce__", "__reduce_ex__"}
"""The methods with which a class can keep some of its instances' state from us."""

HASHED_AS = {stand_in.__module__: "an2c.workers.code.stand_ins"}
"""The names under which modules of ours are hashed, which stored versions depend on."""


class Digest:
    """The version of a value, and what was met on the way through all that it reaches."""

    def __init__(self, value: object) -> None:
        self.why_not_reusable: str | None = None
        """Why the version may miss a change."""

        self.modules: set[str] = set()
        """The user's own modules that it reaches."""

        self.imported: set[str] = set()
        """Those of them that it imports only as it runs."""

        self.packages: set[str] = set()
        """The top-level packages of the libraries that it reaches."""

        self.compiled: set[str] = set()
        """The files of the user's compiled modules and libraries that it reaches.

        They cannot be followed, so the version of the whole `Code` has their bytes.
        """

        self.uses_ctypes = False
        """Whether it holds one of those through `ctypes`."""

        self.hides_state = False
        """Whether a run could leave something in it that changes no version, as in a cache."""

        self.holders: list[Holder] = []
        """The user's lists, dicts, modules, classes and functions that it reaches."""

        self.has_inner_state = False
        """Whether it reaches anything else that can change, such as an array or a set."""

        self.files: set[str] = set()
        """The files in which its functions were written."""

        self.unnamed_submodules: list[tuple[str, ModuleType]] = []
        """The submodules of its packages that no code names, each with its short name."""

        self._hash = hashlib.sha256()
        self._names_in_code: set[str] = set()
        self._scopes: set[int] = set()  # the ids of the globals that are among the holders
        # By id, with its number. The value is held so that no other can take its id.
        self._seen: dict[int, tuple[int, object]] = {}
        try:
            self._feed(value)
            self._feed_submodules()
        except RecursionError:
            self._forbid_reuse("what it holds is nested too deeply to follow")
        except ReferenceError:
            self._forbid_reuse("it holds a weak reference to something that is gone")
        self.version = self._hash.hexdigest()[:VERSION_LENGTH]

    def _forbid_reuse(self, reason: str) -> None:
        if self.why_not_reusable is None:
            self.why_not_reusable = reason

    def _note(self, *words: object) -> None:
        self._hash.update(ascii(words).encode())

    def _reach(self, module: str | None) -> None:
        """Note that a module is used, if it is one of the user's own."""
        if module not in sys.modules or not is_own(module):
            return
        if is_compiled(sys.modules[module]):
            self.compiled.add(sys.modules[module].__file__ or "")
        else:
            self.modules.add(module)

    def _feed(self, value: Any) -> None:
        """Hash any value. One that has an identity is followed only the first time it is met."""
        kind = type(value)
        if kind in ATOMS:
            self._note(hex(value) if kind is int else value, kind.__name__)
        elif kind in (bytes, bytearray):
            self.has_inner_state |= kind is bytearray
            self._note(len(value))
            self._hash.update(value)
        elif kind is tuple:
            self._feed_all("tuple", value)
        elif kind is CodeType:
            self._feed_all("code", _code_parts(value))
        elif kind in (set, frozenset):  # whose order differs from process to process
            self.has_inner_state |= kind is set
            self._feed_all("set", sorted(value, key=_place_in_set))
        elif id(value) in self._seen:
            number, _ = self._seen[id(value)]
            self._note("again", number)
        else:
            self._seen[id(value)] = (len(self._seen), value)
            self._feed_new(value)

    def _feed_all(self, label: str, values: Iterable[object]) -> None:
        self._note(label)
        for value in values:
            self._feed(value)
        self._note("end")

    def _feed_new(self, value: Any) -> None:
        if type(value) is list:
            self.holders.append(value)
            self._feed_all("items", list(value))
        elif type(value) is dict:
            self.holders.append(value)
            self._feed_all("items", list(value.items()))
        elif isinstance(value, Variant):
            self._feed_variant(value)
        elif isinstance(value, ModuleType):
            self._feed_module(value)
        elif _is_from_a_library(value):
            self._feed_library(value.__module__, value.__qualname__)
        elif is_numba_type(value):
            self._note(str(value))
        elif compiled := numba_recipe(value):
            self.has_inner_state = True
            self._feed_library("numba", type(value).__name__)
            self._feed(compiled.keywords)
        elif recipe := stand_in(value):
            self.has_inner_state = True
            self.hides_state |= has_cached(value)
            self._feed_all("object", recipe)
        elif isinstance(value, FunctionType):
            self._feed_function(value)
        elif isinstance(value, type):
            self._feed_class(value)
        else:
            self.has_inner_state = True
            self._feed_object(value)

    def _feed_variant(self, variant: Variant) -> None:
        """Hash only what it runs, since its name and its help change no run."""
        if isinstance(variant.solve, str):
            self._feed(pkgutil.resolve_name(variant.solve))
        else:
            self._feed(variant.solve or variant.method)

    def _feed_library(self, module: str, name: str = "") -> None:
        package = module.partition(".")[0]
        self.packages.add(package)
        self._note(HASHED_AS.get(module, module), name, library_version(package))

    def _feed_module(self, module: ModuleType) -> None:
        if module.__name__ in sys.modules and not is_own(module.__name__):
            self._feed_library(module.__name__)
            return
        self._reach(module.__name__)
        self.holders.append(module)
        members = []
        for name, value in sorted(vars(module).items()):
            if isinstance(value, ModuleType) and value.__name__ == f"{module.__name__}.{name}":
                self.unnamed_submodules.append((name, value))
            elif not name.startswith("__") and not is_compiled(module):
                members.append((name, value))
        self._feed_all("module", members)

    def _feed_submodules(self) -> None:
        """Hash the submodules that some code names. Which others are imported is chance."""
        while True:
            waiting = self.unnamed_submodules
            may_name_any = "getattr" in self._names_in_code
            named = [
                (name, module)
                for name, module in waiting
                if may_name_any or name in self._names_in_code
            ]
            if not named:
                return
            self.unnamed_submodules = [pair for pair in waiting if pair not in named]
            self._feed_all("submodules", named)

    def _feed_class(self, kind: type) -> None:
        if not is_own(kind.__module__) and "<locals>" not in kind.__qualname__:
            self._feed_library(kind.__module__, kind.__qualname__)
            return
        self._reach(kind.__module__)
        if is_compiled(sys.modules.get(kind.__module__)):
            self._note(kind.__qualname__)
            return
        self.holders.append(kind)
        self.hides_state |= not PICKLING_METHODS.isdisjoint(vars(kind))
        members = [
            (name, value) for name, value in vars(kind).items() if name not in INCIDENTAL_MEMBERS
        ]
        self._feed_all("class", [kind.__bases__, *members])

    def _feed_function(self, function: FunctionType) -> None:
        self._reach(function.__module__)
        self.holders.append(function)
        parts = [
            function.__code__,
            function.__defaults__,
            function.__kwdefaults__,
            closure_values(function),
            tuple(vars(function).items()),
        ]
        self._feed_all("function", parts)
        if is_own(function.__globals__.get("__name__")):
            self.files.add(function.__code__.co_filename)
            self._feed_what_it_names(function)
        else:  # a library's wrapper around a function
            self._feed_library(function.__globals__["__name__"])

    def _feed_what_it_names(self, function: FunctionType) -> None:
        """Hash the globals that a function's code loads, and the modules that it imports."""
        scope = function.__globals__
        if id(scope) not in self._scopes:
            self._scopes.add(id(scope))
            self.holders.append(scope)
        steps = list(instructions(function.__code__))
        for index, step in enumerate(steps):
            name = step.argval
            if isinstance(name, str):
                self._names_in_code.update(name.split("."))
            if step.opname == "IMPORT_NAME":
                # The two instructions before it load its level and its list of names.
                level = steps[index - 2].argval
                self._feed_import(function, name, steps[index - 1].argval, level)
            elif step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and name in scope:
                if not name.startswith("__"):
                    self._feed(scope[name])
            elif step.opname == "LOAD_GLOBAL" and name in ("globals", "eval", "exec"):
                # This reason replaces any other, since it decides how the code is packed.
                self.why_not_reusable = LOOKS_UP_NAMES
            if name in ("environ", "getenv"):
                self._forbid_reuse("it reads environment variables")

    def _feed_import(
        self, function: FunctionType, name: str, members: Sequence[str], level: int
    ) -> None:
        """Hash what an import statement inside a function would import."""
        scope = function.__globals__
        try:
            full_name = resolve_name("." * level + name, scope.get("__package__"))
            if not is_own(full_name):
                self._feed_library(full_name)
                return
            __import__(name, scope, None, members, level)
        except Exception:  # the run will meet the same error, or handle it
            self._forbid_reuse(f"it imports {name or '.'}, which does not load")
            return
        parts = full_name.split(".")
        for depth in range(1, len(parts) + 1):
            module = ".".join(parts[:depth])
            self.imported.add(module)
            self._feed(sys.modules[module])

    def _feed_object(self, value: object) -> None:
        """Hash an instance by the state with which pickle would make it again."""
        try:
            recipe = _reduced(value)
        except Exception:
            self._feed_opaque(value)
            return
        if isinstance(recipe, str):
            self._feed_global_object(value, recipe)
            return
        # A function, its arguments and a state; then iterators over a list's and a dict's items.
        items = [tuple(iterator or ()) for iterator in recipe[3:5]]
        self._feed_all("object", [*recipe[:3], *items])

    def _feed_opaque(self, value: object) -> None:
        """Hash an object that pickle refuses. If it is compiled code, its file can stand for it."""
        kind = type(value)
        self._note("opaque", kind.__qualname__)
        library = library_behind(value)
        if library and is_own_library(library):
            self.compiled.add(library)
            self.uses_ctypes = True
        elif place := _place_in_compiled_module(value):
            self._reach(place[0])
            self._note(*place)
        else:
            self._forbid_reuse(f"it holds a {kind.__name__}, whose state cannot be read")

    def _feed_global_object(self, value: object, name: str) -> None:
        """Hash an object that pickle would only name, such as a ufunc."""
        module = getattr(value, "__module__", None) or type(value).__module__
        self._reach(module)
        self._note(name)
        if hasattr(value, "__wrapped__"):
            self._feed(value.__wrapped__)
        elif not is_own(module):
            self._feed_library(module)


def _reduced(value: object) -> str | tuple[Any, ...]:
    """Return what pickle's protocol says of an object: its name, or how to make it again."""
    if reduce := cloudpickle.Pickler.dispatch_table.get(type(value)):
        return reduce(value)
    return value.__reduce_ex__(PICKLE_PROTOCOL)


def _place_in_compiled_module(value: object) -> tuple[str, str] | None:
    """Return the user's compiled module that offers a value, as f2py's do, and its name there."""
    for module_name, module in list(sys.modules.items()):
        if type(module) is ModuleType and is_compiled(module) and is_own(module_name):
            for name, member in vars(module).items():
                if member is value:
                    return module_name, name
    return None


def _place_in_set(item: object) -> str:
    """Return a key that sorts a set's items alike in every process."""
    return ascii(item) if type(item) in ATOMS else Digest(item).version


def closure_values(function: FunctionType) -> tuple[object, ...]:
    """Return what a function has taken from the scopes around it."""
    values = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # the cell is still empty
            values.append(cell.cell_contents)
    return tuple(values)


def _is_from_a_library(value: Any) -> bool:
    """Return whether a library offers this very function or class by name."""
    module = getattr(value, "__module__", None)
    try:
        if is_own(module):
            return False
        return attrgetter(value.__qualname__)(sys.modules[module or ""]) is value
    except (AttributeError, KeyError):
        return False
