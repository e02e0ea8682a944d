"""Finds the configurations that a question's labels mean, whatever other sweeps call them."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import sqlalchemy as sa

from an2c.db import configurations, filters
from an2c.db.filters import Outline, RunFilter
from an2c.model.configurations import Configuration
from an2c.service.results.comparison import ComparedConfiguration, not_among


class NamedConfigurations:
    """The configurations that some labels mean. With no label, that is all of them.

    A label means its parameters, in any sweep and any version of its solver. With a sweep's number
    after it, as in `AN2CER #3`, it means only that sweep's version.
    """

    def __init__(self, connection: sa.Connection, wanted: RunFilter, labels: Sequence[str]) -> None:
        """Look the labels up among the `wanted` sweeps and solvers, and refuse an unknown one."""
        self._connection = connection
        self._labels = set(labels)
        self._named: list[Configuration] = []
        if labels:
            stored = filters.outlines(connection, replace(wanted, ranges=(), words=(), repeats=()))
            named = [found for found in stored if self._labels & _names(found)]
            if unknown := self._labels.difference(*map(_names, named)):
                raise not_among(min(unknown), sorted({found.label for found in stored}), "config")
            self._named = list(configurations.by_id(connection, [k.id for k in named]).values())
        self._in_any_version = {_point(one) for one in self._named if one.label in self._labels}

    def among(self, outlines: list[Outline]) -> list[Outline]:
        """Return those that have the parameters of a label."""
        if not self._labels:
            return outlines
        points = set(map(_point, self._named))
        variants = {found.variant for found in self._named}
        candidates = [found.id for found in outlines if found.variant in variants]
        whole = configurations.by_id(self._connection, candidates)
        return [one for one in outlines if one.id in whole and _point(whole[one.id]) in points]

    def includes(self, compared: ComparedConfiguration) -> bool:
        """Return whether a label means this column, which has one version of its solver."""
        if not self._labels or _point(compared.stored.first) in self._in_any_version:
            return True
        return not self._labels.isdisjoint(compared.names)


def _names(configuration: Outline) -> set[str]:
    return {configuration.label, f"{configuration.label} #{configuration.sweep_id}"}


def _point(configuration: Configuration) -> Hashable:
    return configuration.variant, frozenset(configuration.parameters.items())
