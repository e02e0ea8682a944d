"""Lets a class, or an object with a `solve` method, be called as a plain function is."""

import dataclasses
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

from an2c.solver.outside.reported import ReportedPoint
from an2c.solver.outside.signatures import arguments_of, unwrapped
from an2c.solver.outside.supplying import VARIADIC, Argument, is_scipy_method

METHODS = ("solve", "__call__")
"""The methods that may do the solving, by preference."""


@dataclasses.dataclass(frozen=True)
class ClassSolver:
    """Makes a new object of a user's class for each run, and calls its method.

    Each keyword goes to whichever of the constructor and the method takes it, or to both.
    """

    make: Callable[..., object]
    """The class, or a `partial` of it."""

    method: str
    of_constructor: Sequence[Argument]
    of_method: Sequence[Argument]

    @classmethod
    def of(cls, given: object) -> Self | None:
        """Return the solver of a class that has one of the `METHODS`; else None."""
        if not callable(given) or not inspect.isclass(kind := unwrapped(given)):
            return None
        method = next((name for name in METHODS if name in dir(kind)), None)
        if method is None or not callable(getattr(kind, method)):
            return None
        takes_self = not isinstance(
            inspect.getattr_static(kind, method), staticmethod | classmethod
        )
        of_method = arguments_of(getattr(kind, method))[takes_self:]
        return cls(given, method, _with_made_defaults(arguments_of(given), kind), of_method)

    @property
    def function(self) -> Callable[..., object]:
        """The method as the class defines it."""
        found: Callable[..., object] = getattr(unwrapped(self.make), self.method)
        return found

    @property
    def arguments(self) -> list[Argument]:
        """The arguments of the method and then of the constructor, as if of one function."""
        named: dict[str, Argument] = {}
        both = [*self.of_method, *self.of_constructor]
        for argument in both:
            earlier = named.get(argument.name)
            has_default = earlier and not any(earlier.default is no for no in (None, earlier.empty))
            if argument.kind not in VARIADIC and not has_default:
                named[argument.name] = argument.replace(kind=Argument.KEYWORD_ONLY)
        further = [argument for argument in both if argument.kind is Argument.VAR_KEYWORD]
        return [*named.values(), *further[:1]]

    def __call__(self, /, **keywords: Any) -> "ReportedPoint | None":
        known = {each.name for each in self.arguments if each.kind not in VARIADIC}
        further = {name: value for name, value in keywords.items() if name not in known}
        is_open = any(each.kind is Argument.VAR_KEYWORD for each in self.of_constructor)
        to_constructor = is_open and not is_scipy_method(self.of_method)
        solver = _call(self.make, self.of_constructor, keywords, further if to_constructor else {})
        method = getattr(solver, self.method)
        returned: ReportedPoint | None = _call(
            method, self.of_method, keywords, {} if to_constructor else further
        )
        return returned


def _call(
    function: Callable[..., Any],
    arguments: Sequence[Argument],
    keywords: Mapping[str, Any],
    further: Mapping[str, Any],
) -> Any:
    """Call a function with those of the keywords that it names, and with the `further` ones."""
    positional = []
    named = {}
    for argument in arguments:
        if argument.kind is Argument.POSITIONAL_ONLY:
            positional.append(keywords.get(argument.name, argument.default))
        elif argument.kind not in VARIADIC and argument.name in keywords:
            named[argument.name] = keywords[argument.name]
    return function(*positional, **named, **further)


def _with_made_defaults(arguments: Sequence[Argument], kind: type) -> list[Argument]:
    """Give each argument of a dataclass that has a `default_factory` the value that this makes."""
    factories = {}
    if dataclasses.is_dataclass(kind):
        factories = {field.name: field.default_factory for field in dataclasses.fields(kind)}
    return [
        argument.replace(default=factory())
        if callable(factory := factories.get(argument.name))
        and repr(argument.default) == "<factory>"
        else argument
        for argument in arguments
    ]
