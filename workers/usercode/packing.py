"""Packs a solver or problem that a program hands over, so that it can travel to a worker."""

import io
import linecache
import marshal
import pickle
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from types import CodeType, FunctionType, ModuleType

import cloudpickle

from an2c.workers.usercode.dependencies import BadDependency
from an2c.workers.usercode.digest import LOOKS_UP_NAMES, Digest
from an2c.workers.usercode.numba_functions import numba_recipe, rebuild
from an2c.workers.usercode.records import Code
from an2c.workers.usercode.sources import ModuleSources
from an2c.workers.usercode.stand_ins import stand_in

MODULE_ATTRIBUTES = ("__file__", "__path__", "__package__")
"""The special members of a module that travel with it."""


def pack(value: object) -> Code:
    """Pack a value as it is in this process, whatever has happened to its files.

    It travels by value if it can, and else as the source of its modules. If it can do neither,
    this raises PicklingError.
    """
    digest = Digest(value)
    try:
        if digest.why_not_reusable == LOOKS_UP_NAMES and "__main__" not in digest.modules:
            return _as_source(value, digest)  # by value it would have only the globals it names
        return _by_value(value, digest)
    except pickle.PicklingError as error:
        try:
            return _as_source(value, digest)
        except BadDependency:
            raise
        except Exception:
            advice = "make that inside the function, or move both to a module"
            raise pickle.PicklingError(f"{error}; {advice}") from None


def _by_value(value: object, digest: Digest) -> Code:
    """Pickle a value whole, with the user's modules that it imports as it runs."""
    texts = {path: "".join(linecache.getlines(path)) for path in digest.files}
    imported = {name: sys.modules[name] for name in digest.imported & digest.modules}
    unregistered = digest.modules - cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in unregistered]
    file = io.BytesIO()
    pickler = _ByValuePickler(file, digest)
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        pickler.dump((value, imported))
    except Exception as error:
        raise pickle.PicklingError(f"it holds a {pickler.last_type} ({error})") from error
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
    return replace(Code.of(digest, file.getvalue()), texts=texts)


def _as_source(value: object, digest: Digest) -> Code:
    """Pack a value for a worker to import, and to run only if that gives the same version."""
    if "__main__" in digest.modules:
        raise pickle.PicklingError("it is not in a module")
    sources = ModuleSources()
    for name in sorted(digest.modules):
        if path := getattr(sys.modules[name], "__file__", None):
            sources.add(name, path)
    pickled = cloudpickle.dumps((value, {}))
    return replace(Code.of(digest, pickled, sources), must_match=True)


class _ByValuePickler(cloudpickle.Pickler):
    """Pickles the user's own modules whole, and replaces what belongs to this process."""

    def __init__(self, file: io.BytesIO, digest: Digest) -> None:
        super().__init__(file)
        self._digest = digest
        self.last_type = ""
        """The name of the last value's type, which is the one to blame if pickling fails."""

    def reducer_override(self, value: object) -> object:
        """Return how to make a value again, in the form that pickle's protocol prescribes."""
        self.last_type = type(value).__name__
        if isinstance(value, CodeType):  # cloudpickle would drop its file's name
            return marshal.loads, (marshal.dumps(value),)
        if isinstance(value, ModuleType) and value.__name__ in self._digest.modules:
            # An empty module comes first and is then filled, since its members may refer to it.
            return ModuleType, (value.__name__,), self._members(value), None, None, _fill
        if compiled := numba_recipe(value):
            return rebuild, (compiled, Digest(value).version)
        with _readable_annotations(value):
            return stand_in(value) or super().reducer_override(value)

    def _members(self, module: ModuleType) -> dict[str, object]:
        """Return the members of a module that its digest covers."""
        left_out = {id(submodule) for _, submodule in self._digest.unnamed_submodules}
        return {
            name: member
            for name, member in vars(module).items()
            if (name in MODULE_ATTRIBUTES or not name.startswith("__"))
            and id(member) not in left_out
        }


@contextmanager
def _readable_annotations(value: object) -> Iterator[None]:
    """Let cloudpickle read a function's annotations, even if they name what is not imported.

    From Python 3.14 on that raises NameError. Within the context such names stay unevaluated.
    """
    if sys.version_info >= (3, 14) and isinstance(value, FunctionType) and value.__annotate__:
        from annotationlib import Format, get_annotations

        annotate = value.__annotate__
        value.__annotations__ = get_annotations(value, format=Format.FORWARDREF)
        try:
            yield
        finally:
            value.__annotate__ = annotate
    else:
        yield


def _fill(module: ModuleType, members: Mapping[str, object]) -> None:
    vars(module).update(members)
