"""The one error that this package raises for bad input."""

from collections.abc import Iterable
from difflib import get_close_matches


class ProblemError(ValueError):
    """A problem cannot be named, built or run as asked; the message says why."""


def nearest(name: str, choices: Iterable[str]) -> str:
    """The choice that is spelt most like `name`, letter case aside."""
    folded = {choice.casefold(): choice for choice in choices}
    return folded[get_close_matches(name.casefold()[:64], folded, n=1, cutoff=0)[0]]
