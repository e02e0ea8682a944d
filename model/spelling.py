"""Names as people type them, and hints for those that match nothing."""

import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches

_GREEK_NAMES = {
    "κ": "kappa",
    "σ": "sigma",
    "ς": "varsigma",
    "γ": "gamma",
    "η": "eta",
    "θ": "theta",
    "ε": "epsilon",
}
_SEPARATORS = "_- \t"
_FOLDING = str.maketrans(_GREEK_NAMES | dict.fromkeys(_SEPARATORS))

NEAR = 0.65
"""The share of their letters that two names must have in common."""

MOST_LISTED = 8
"""A hint lists the choices if there are no more than this."""

_LONGEST_COMPARED = 64  # characters
_SHORTEST_PREFIX = 3


def folded(name: str) -> str:
    """Return a name in lower case, without separators, and with Greek letters spelt out.

    The result is the same for `κ_C`, `kappa_c` and `Kappa-C`, or for `σ₀` and `sigma_0`.
    """
    return unicodedata.normalize("NFKC", name).lower().translate(_FOLDING)


def nearest(name: str, choices: Iterable[str], least: float = NEAR) -> str | None:
    """Return the choice that is spelt most like `name`, or else the first that starts with it.

    A choice must share at least the fraction `least` of its letters. If none is near, return None.
    """
    by_folded = {folded(choice): choice for choice in choices}
    typed = folded(name[:_LONGEST_COMPARED])
    matches = get_close_matches(typed, by_folded, n=1, cutoff=least)
    if not matches and len(typed) >= _SHORTEST_PREFIX:
        matches = [choice for choice in by_folded if choice.startswith(typed)]
    return by_folded[matches[0]] if matches else None


def hint(name: str, choices: Iterable[str], quoted: bool = False, listed: bool = True) -> str:
    """Return the end of an error's message about an unknown name.

    It suggests the nearest choice. If none is near, it lists them all, provided that they are few
    and `listed` is true. Otherwise it is empty.
    """
    known = list(dict.fromkeys(choices))
    spell = repr if quoted else str
    suggestion = nearest(name, known)
    if suggestion:
        return f"; did you mean {spell(suggestion)}?"
    if listed and 0 < len(known) <= MOST_LISTED:
        return f"; choose from {', '.join(map(spell, known))}"
    return ""
