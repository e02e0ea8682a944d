"""How alike two configurations are expected to behave: a Matérn 5/2 kernel on their points."""

from collections.abc import Sequence

import numpy as np

from an2c.analysis.profiles import Array

MARGIN = 0.25
"""A value further outside its range than this share of the range counts as just so far outside."""

CHOICE_DISTANCE = 0.8
"""How far apart two choices are, where the ends of a range of numbers are 1 apart."""


class Features:
    """Turns a space's points into vectors whose distances the kernel can use.

    A number is one feature, and a choice has one for each value. An inactive parameter lies in
    the middle of its values.
    """

    def __init__(self, levels: Sequence[int]) -> None:
        widths = [max(count, 1) for count in levels]
        self.columns = np.repeat(np.arange(len(levels)), widths)
        """The column of a point that each feature comes from."""

        self._levels = np.array(levels, dtype=int)[self.columns]
        self._values = np.concatenate([np.arange(width) for width in widths])

    def of(self, points: Array) -> Array:
        """Return a row of features for each point."""
        positions = points[:, self.columns]
        is_chosen = np.floor(positions * self._levels) == self._values
        numbers = np.nan_to_num(positions.clip(-MARGIN, 1 + MARGIN) - 0.5)
        return np.where(self._levels > 0, is_chosen * (CHOICE_DISTANCE / np.sqrt(2)), numbers)


def distances(first: Array, second: Array) -> Array:
    """Return √5 times the distance from each row of `first` to each row of `second`."""
    squares = first @ (-2 * second.T)
    squares += (first**2).sum(axis=1)[:, None]
    squares += (second**2).sum(axis=1)
    return np.sqrt(5 * np.maximum(squares, 0.0))


def correlation(apart: Array) -> Array:
    """Return the kernel's value at these `distances`."""
    return (1 + apart + apart * apart / 3) * np.exp(-apart)


def length_gradient(scaled: Array, apart: Array, sensitivity: Array) -> Array:
    """Return the derivative of Σ sensitivity ∘ kernel by the logarithm of each feature's length.

    `scaled` has the features over their lengths, and `sensitivity` is symmetric.
    """
    weights = sensitivity * (5 / 3) * (1 + apart) * np.exp(-apart)
    return 2 * (weights.sum(axis=1) @ scaled**2 - ((weights @ scaled) * scaled).sum(axis=0))
