"""Tells before each run whether a user's object is still as it was when it was made."""

from collections.abc import Iterable
from operator import is_
from types import FunctionType

from an2c.workers.usercode.digest import Digest, Holder, closure_values


class IntactnessCheck:
    """Compares a value, with all that it reaches, with the version that it once had.

    A new digest settles that, but takes as long as a quick run. Most solvers reach only functions,
    classes, modules, lists and dicts, which cannot change unless one of them comes to hold another
    object. For those it is enough to see that each holds the very objects that it held.
    """

    def __init__(self, value: object, version: str) -> None:
        self._value = value
        self._version = version
        self._holders: list[Holder] | None = None
        self._held: list[object] = []

    def passes(self) -> bool:
        """Return whether it is sure that nothing has changed."""
        if self._holders is not None:
            held = _held_by(self._holders)
            if len(held) == len(self._held) and all(map(is_, held, self._held)):
                return True
        digest = Digest(self._value)
        if digest.version != self._version or digest.hides_state or digest.why_not_reusable:
            return False
        if not (digest.has_inner_state or digest.imported):
            self._holders = digest.holders
            self._held = _held_by(digest.holders)
        return True


def _held_by(holders: Iterable[Holder]) -> list[object]:
    """Return each holder, followed by all that it refers to directly."""
    held: list[object] = []
    for holder in holders:
        held.append(holder)
        if isinstance(holder, list):
            held += holder
            continue
        members = holder if isinstance(holder, dict) else vars(holder)
        held += members.keys()
        held += members.values()
        if isinstance(holder, type):
            held.append(holder.__bases__)
        elif isinstance(holder, FunctionType):
            held += (holder.__code__, holder.__defaults__, holder.__kwdefaults__)
            held += closure_values(holder)
    return held
