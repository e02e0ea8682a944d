"""Names as people type them, and hints for those that match nothing."""

import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches

GREEK = {"κ": "kappa", "σ": "sigma", "ς": "varsigma", "γ": "gamma", "η": "eta", "θ": "theta"}
GREEK |= {"ε": "epsilon"}
FOLDING = str.maketrans(GREEK | dict.fromkeys("_- \t"))
NEAR = 0.65  # the share of their letters that two names must have in common
FEW = 8  # so many choices can simply be listed


def folded(name: str) -> str:
    """The same for `κ_C`, `kappa_c` and `Kappa-C`, or for `σ₀` and `sigma_0`."""
    return unicodedata.normalize("NFKC", name).lower().translate(FOLDING)


def nearest(name: str, choices: Iterable[str], least: float = NEAR) -> str | None:
    """The choice that is spelt most like `name`, or else starts with it; None if none is near."""
    by_fold, typed = {folded(choice): choice for choice in choices}, folded(name[:64])
    found = get_close_matches(typed, by_fold, n=1, cutoff=least)
    found = found or [key for key in by_fold if typed[2:] and key.startswith(typed)]
    return by_fold[found[0]] if found else None


def hint(name: str, choices: Iterable[str], quoted: bool = False, listed: bool = True) -> str:
    """The end of an error's message: the nearest choice, or all if they are few, or nothing."""
    known, spell = list(dict.fromkeys(choices)), repr if quoted else str
    if found := nearest(name, known):
        return f"; did you mean {spell(found)}?"
    is_short = listed and 0 < len(known) <= FEW
    return f"; choose from {', '.join(map(spell, known))}" if is_short else ""
