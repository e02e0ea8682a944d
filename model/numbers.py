"""Measured numbers as people read them, in the pages, the reports and the terminal alike.

A value that someone chose, such as a parameter, is never rounded: see `values.shortest_spelling`.
"""

import math

from an2c.model.values import shortest_spelling

LARGEST_IN_FULL = 1e7
"""Below this, all of a number's whole digits are written."""

MOST_EXTRA_DIGITS = 3


def rounded(value: float, digits: int = 4, keep_zeros: bool = False) -> str:
    """Return a number to so many significant digits, as in `0.125`, `10,000` or `2.5e-7`.

    `keep_zeros` gives `2.500` for 2.5, so that the numbers in a column look alike.
    """
    if not math.isfinite(value):
        return str(value)
    text = f"{value:#.{digits}g}" if keep_zeros else f"{value:.{digits}g}"
    mantissa, _, exponent = text.partition("e")
    mantissa = mantissa.removesuffix(".")
    if not exponent:
        whole, point, decimals = mantissa.partition(".")
        return f"{int(whole):,}{point}{decimals}" if abs(float(text)) >= 1000 else mantissa
    if 1 <= abs(value) < LARGEST_IN_FULL:
        return f"{value:,.0f}"
    return f"{mantissa}e{int(exponent)}"


def rounded_range(low: float, high: float, digits: int = 3) -> str:
    """Return a range such as `12.5–14.0`, with more digits if its ends would look equal."""
    for shown in range(digits, digits + MOST_EXTRA_DIGITS + 1):
        ends = [rounded(end, shown, keep_zeros=True) for end in (low, high)]
        if ends[0] != ends[1]:
            return "–".join(ends)
    return "–".join(rounded(end, digits, keep_zeros=True) for end in (low, high))


def float_literal(value: float) -> str:
    """Return short Python for exactly this float, such as `1e8`, `10.0` or `float('inf')`."""
    if not math.isfinite(value):
        return f"float('{value}')"
    text = shortest_spelling(value)
    return f"{text}.0" if text.lstrip("-").isdecimal() else text
