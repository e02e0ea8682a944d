"""Chooses the configurations that a page offers in a list."""

from an2c.service.results.comparison import Comparison

MOST_OFFERED = 300


def best_labels(comparison: Comparison) -> list[str]:
    """Return the labels of the best configurations, since a sweep may have many thousands."""
    return [comparison.labels[column] for column in comparison.best_first[:MOST_OFFERED]]
