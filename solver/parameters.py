"""A solver's parameter, which checks its own values.

Each parameter is declared once. Validation, OpenAPI, the form and the docs all read that.
"""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, TypeAlias

from an2c.model.ranges import Interval
from an2c.model.spelling import hint
from an2c.model.values import Setting

Domain: TypeAlias = str | tuple[Setting, ...]
"""An interval such as "(0, 1]", a tuple of choices, `WORD` or `ANYTHING`."""

REAL = "[-inf, inf]"
POSITIVE = "(0, inf)"
FRACTION = "(0, 1)"
BOOLEAN = (False, True)
WORD = "a word"
ANYTHING = "a number or a word"

INTERVAL = re.compile(r"[(\[](.+),(.+)[)\]]")
PLAIN_WORD = re.compile(r"[\w+\- ]{1,64}")  # a request may not name a file, or carry code
TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
LARGEST_WHOLE = 2**53  # beyond it a double does not hold every whole number
_DOMAINS_BY_TYPE: dict[type, Domain] = {bool: BOOLEAN, str: WORD, type(None): ANYTHING}


class ParameterError(ValueError):
    """A variant, parameter or value is not valid. `field` names the culprit."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(message)
        self.field = field


def _python_scalar(value: Any) -> Any:
    """Return one of NumPy's scalars as Python's, and anything else as it is."""
    return value.item() if getattr(value, "shape", None) == () else value


def _number_or_text(text: str) -> int | float | str:
    """Return the number that the text spells, or else the text."""
    for read in (int, float):
        with suppress(ValueError):
            return read(text)
    return text


@dataclass(frozen=True)
class Parameter:
    """A solver's parameter, with the values that it may take.

    If you use it as the default or the annotation of a function's argument, it takes its name from
    that argument.

    Args:
        name: The name by which a sweep or `minimize` sets it.
        default: The value that it has if none is given.
        domain: An interval, such as "(0, 1]", or a tuple of choices. Without a domain, it takes any
            value of the same kind as its default.
        description: A sentence that describes it in the service's form and API.
        whole: Whether only whole numbers of the interval are allowed.
        when: The values that other parameters must have for this one to apply, as in `{"method":
            ["cg"]}`. Otherwise sweeps leave it at its default, and do not show it.
        search: The lowest and the highest value that a search tries, unless the search gives a
            range of its own.
        scale: How a search spreads those values: "log" or "linear". The default is "log" if they
            are positive.

    Example:
        >>> an2c.Parameter("shrink", 0.5, "(0, 1)").check("0.25")
        0.25
    """

    name: str = ""
    default: Setting = None
    domain: str | tuple[Setting, ...] = ""
    description: str = ""
    whole: bool = False
    when: Mapping[str, Sequence[Setting]] = field(default_factory=dict, kw_only=True, hash=False)
    search: tuple[float, float] | None = field(default=None, kw_only=True)
    scale: Literal["log", "linear"] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        self._standardise()
        if self.kind in ("number", "whole") and not self.bounds[0] <= self.bounds[1]:
            wanted = 'an interval, such as "(0, 1]", or a tuple of choices'
            raise ParameterError(
                self.name, f"the domain of {self.name} must be {wanted}, not {self.domain!r}"
            )
        self._standardise_condition()
        self._check_search()

    def _standardise(self) -> None:
        """Infer a missing domain from the default, and turn NumPy's scalars into Python's."""
        default = _python_scalar(self.default)
        domain = self.domain
        whole = self.whole
        if not domain:
            domain = _DOMAINS_BY_TYPE.get(type(default), REAL)
            whole = whole or type(default) is int
        elif not isinstance(domain, str):
            domain = tuple(map(_python_scalar, domain))
        if whole and isinstance(default, float) and default.is_integer():
            default = int(default)
        object.__setattr__(self, "default", default)  # the class is frozen
        object.__setattr__(self, "domain", domain)
        object.__setattr__(self, "whole", whole)

    def _standardise_condition(self) -> None:
        """Give `when` a tuple of values for each name, though it was given one value or a list."""
        if not isinstance(self.when, Mapping):
            wanted = 'a dict such as {"method": ["cg"]}'
            raise ParameterError(self.name, f"when must be {wanted}, not {self.when!r:.40}")
        when = {
            name: tuple(values) if isinstance(values, list | tuple) else (values,)
            for name, values in self.when.items()
        }
        object.__setattr__(self, "when", when)

    def _check_search(self) -> None:
        """Refuse a range to search that is no interval of its domain, or does not suit `scale`."""
        if self.search is None and self.scale is None:
            return
        is_pair = isinstance(self.search, list | tuple) and len(self.search) == 2
        ends = tuple(map(self.check, self.search)) if self.search and is_pair else ()
        numbers = [end for end in ends if isinstance(end, int | float) and math.isfinite(end)]
        if len(numbers) < 2 or numbers[0] >= numbers[1] or isinstance(self.domain, tuple):
            wanted = "the lowest and the highest value of a number, such as (0.1, 10)"
            raise ParameterError(self.name, f"search must be {wanted}, not {self.search!r:.40}")
        if self.scale not in (None, "linear", "log") or (self.scale == "log" and numbers[0] <= 0):
            wanted = '"linear", or "log" for positive values'
            raise ParameterError(self.name, f"scale must be {wanted}, not {self.scale!r:.40}")
        object.__setattr__(self, "search", tuple(numbers))

    @property
    def interval(self) -> Interval | None:
        """The numbers that a search tries unless it has its own range, if it declares any."""
        if self.search is None:
            return None
        low, high = map(float, self.search)
        return Interval(low, high, self.scale or ("log" if low > 0 else "linear"))

    @property
    def is_searched(self) -> bool:
        """Whether a search that has no ranges varies it: it has choices, or declares `search`."""
        return len(self.domain) > 1 if isinstance(self.domain, tuple) else bool(self.search)

    def at(self, default: Setting) -> "Parameter":
        """Return the same parameter with another `default`."""
        return replace(self, default=default)

    @cached_property
    def kind(self) -> Literal["number", "whole", "boolean", "choice", "open"]:
        """The kind of value that it takes; "open" where any word will do."""
        if isinstance(self.domain, tuple):
            return "boolean" if all(type(choice) is bool for choice in self.domain) else "choice"
        if self.domain in (WORD, ANYTHING):
            return "open"
        return "whole" if self.whole else "number"

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """The ends of its interval, or NaN if that cannot be read."""
        if found := INTERVAL.fullmatch(str(self.domain)):
            with suppress(ValueError):
                return float(found[1]), float(found[2])
        return math.nan, math.nan

    def check(self, value: Any) -> Setting:
        """Return the `value` in its standard form, or raise `ParameterError`.

        Any value may come as text, as it does from a form or a command line.
        """
        value = _python_scalar(value)
        if value is None and self.default is None:
            return None
        if isinstance(self.domain, tuple):
            return self._check_choice(value, self.domain)
        if self.kind == "open":
            return self._check_open(value)
        return self._check_number(value)

    def _check_choice(self, value: Any, choices: tuple[Setting, ...]) -> Setting:
        """Return the choice that the value spells: exactly, in another case, or as a number."""
        word = str(value).strip()
        if self.kind == "boolean":
            word = str(TRUTH.get(word.lower(), word))
        by_text = {str(choice): choice for choice in choices}
        spellings = {text.lower(): choice for text, choice in by_text.items()} | by_text
        for spelling in (word, word.lower()):
            if spelling in spellings:
                return spellings[spelling]
        with suppress(ValueError):
            return choices[choices.index(float(word))]
        advice = hint(word, by_text, listed=False).removeprefix("; ")
        raise self._error(f"one of {', '.join(by_text)}", value, advice)

    def _check_open(self, value: Any) -> Setting:
        """Return a plain word, or a number too if the domain is `ANYTHING`."""
        if self.domain == ANYTHING:
            if isinstance(value, str):
                value = _number_or_text(value)
            if isinstance(value, int) and abs(value) < LARGEST_WHOLE:
                return value
            if isinstance(value, float) and value > -math.inf:
                return value
        if isinstance(value, str) and (value == self.default or PLAIN_WORD.fullmatch(value)):
            return value
        raise self._error(str(self.domain), value, "declare any other choices with an2c.Parameter")

    def _check_number(self, value: Any) -> Setting:
        """Return a number of the interval, as an int if it must be whole."""
        try:
            number = math.nan if isinstance(value, bool) else float(value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if advice := self._advice_on_kind(number) or self._advice_on_range(number):
            kind = "whole number" if self.whole else "number"
            raise self._error(f"a {kind} in {self.domain}", value, advice)
        if self.whole and abs(number) < LARGEST_WHOLE:
            return int(number)
        return number + 0.0  # which turns −0 into 0

    def _advice_on_kind(self, number: float) -> str | None:
        """Return what to tell a user who gave no number, or a fraction for a whole one."""
        if not (math.isnan(number) or (self.whole and number % 1)):
            return None
        advice = f"the default is {self.default}"
        if number % 1 > 0 and self.domain == REAL:
            advice += f"; write it as {self.default}.0 to allow fractions"
        return advice

    def _advice_on_range(self, number: float) -> str | None:
        """Return the nearest valid value in words, if the number is outside the interval."""
        low, high = self.bounds
        if self.domain[0] == "(" and number <= low:
            nearest = f"just above {low:g}"
        elif number < low:
            nearest = f"{low:g}"
        elif self.domain[-1] == ")" and number >= high:
            nearest = f"just below {high:g}"
        elif number > high:
            nearest = f"{high:g}"
        else:
            return None
        return f"the nearest valid value is {nearest}"

    def _error(self, wanted: str, value: Any, advice: str) -> ParameterError:
        message = f"{self.name} must be {wanted}, not {value!r:.40}"
        return ParameterError(self.name, f"{message}; {advice}" if advice else message)
