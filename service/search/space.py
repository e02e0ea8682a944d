"""The configurations among which a search looks, as the points of a unit cube.

Each searched parameter of each variant is a column of a point. Where several variants compete,
a first column chooses among them. A column is NaN where its parameter is inactive or belongs to
another variant.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from an2c.model.dimensions import CategoricalDimension, Dimension, Mask, NumericDimension, Positions
from an2c.model.plans import SearchPlan
from an2c.model.ranges import Choices, Interval, SearchedVariant
from an2c.model.rules import Clause, Rules
from an2c.model.values import Parameters
from an2c.service.configuring import ConfiguredVariant, configure
from an2c.solver.parameters import Parameter, ParameterError
from an2c.solver.variant import Variant


def _dimension(searched: Interval | Choices, parameter: Parameter) -> Dimension:
    if isinstance(searched, Choices):
        return CategoricalDimension([parameter.check(choice) for choice in searched.choices])
    return NumericDimension(searched, parameter.whole)


@dataclass(frozen=True)
class _Subspace:
    """One variant's part of a space."""

    variant: Variant
    fixed: Parameters
    dimensions: Mapping[str, Dimension]

    columns: Mapping[str, int]
    """The column of each searched parameter in a point of the whole space."""

    rules: Rules

    @classmethod
    def of(cls, searched: SearchedVariant, variant: Variant, first_column: int) -> Self:
        declared = variant.declared
        fixed = {name: declared[name].check(value) for name, value in searched.fixed.items()}
        requested = Rules(
            {name: variant.clause(clause) for name, clause in searched.when.items()},
            [variant.clause(clause) for clause in searched.forbidden],
        )
        ranges = searched.ranges
        return cls(
            variant=variant,
            fixed=fixed,
            dimensions={name: _dimension(ranges[name], declared[name]) for name in ranges},
            columns={name: column for column, name in enumerate(ranges, first_column)},
            rules=variant.rules.joined(requested),
        )

    def is_active(self, name: str, points: Positions) -> Mask:
        return self.holds(self.rules.when.get(name, {}), points)

    def holds(self, clause: Clause, points: Positions) -> Mask:
        """Return at which of the points a clause holds."""
        holds = np.ones(len(points), dtype=bool)
        for name, values in clause.items():
            holds &= self.is_active(name, points)
            if name in self.dimensions:
                holds &= self.dimensions[name].is_among(points[:, self.columns[name]], values)
            else:
                holds &= self.fixed.get(name, self.variant.defaults[name]) in values
        return holds

    def configured(self, values: Parameters) -> ConfiguredVariant:
        return configure(self.variant, {**self.fixed, **values}, self.dimensions, self.rules)


class Space:
    """Maps a search's configurations to the points of a unit cube, and back.

    Methods that take `points` take an array with a row for each.
    """

    def __init__(
        self, searched: Sequence[SearchedVariant], variants: Mapping[str, Variant]
    ) -> None:
        """Lay out the `searched` variants, whose declarations are in `variants` by name."""
        self._choice = CategoricalDimension([one.variant for one in searched])
        self._dimensions: list[Dimension] = [self._choice] if len(searched) > 1 else []
        self._subspaces: dict[str, _Subspace] = {}
        for one in searched:
            subspace = _Subspace.of(one, variants[one.variant], len(self._dimensions))
            self._subspaces[one.variant] = subspace
            self._dimensions += subspace.dimensions.values()

        self.levels = tuple(
            len(dimension.values) if isinstance(dimension, CategoricalDimension) else 0
            for dimension in self._dimensions
        )
        """For each column, the number of its unordered choices, or 0 if it holds numbers."""

    @classmethod
    def of(cls, search: SearchPlan, variants: Mapping[str, Variant]) -> Self:
        """Return the space of a planned search."""
        return cls(search.variants, variants)

    def defaults(self) -> list[ConfiguredVariant]:
        """Return each variant with the values from which the search starts."""
        return [subspace.configured({}) for subspace in self._subspaces.values()]

    def snap(self, points: Positions) -> Positions:
        """Return points of the cube with one position for each value, and NaN where inactive."""
        snapped = np.full(points.shape, np.nan)
        if self._has_rivals:
            snapped[:, 0] = self._choice.snapped(points[:, 0])
        for subspace in self._subspaces.values():
            is_own = self._belongs_to(subspace, points)
            for name, column in subspace.columns.items():
                rows = is_own & subspace.is_active(name, points)
                snapped[rows, column] = subspace.dimensions[name].snapped(points[rows, column])
        return snapped

    def allowed(self, points: Positions) -> Mask:
        """Return which of the snapped points are not forbidden."""
        allowed = np.ones(len(points), dtype=bool)
        for subspace in self._subspaces.values():
            for clause in subspace.rules.forbidden:
                allowed &= ~(self._belongs_to(subspace, points) & subspace.holds(clause, points))
        return allowed

    def decode(self, point: Positions) -> ConfiguredVariant | None:
        """Return the configuration at a snapped point, or None if it is forbidden or invalid."""
        chosen = self._choice.value_at(point[0]) if self._has_rivals else self._choice.values[0]
        subspace = self._subspaces[str(chosen)]
        values = {
            name: subspace.dimensions[name].value_at(point[column])
            for name, column in subspace.columns.items()
            if not np.isnan(point[column])
        }
        try:
            configured = subspace.configured(values)
        except ParameterError:  # such as η₁ above η₂
            return None
        return None if subspace.rules.forbids(configured.parameters) else configured

    def encode(self, variant: str, parameters: Parameters) -> Positions | None:
        """Return the point of a configuration, or None if its variant is not searched.

        A number outside its range lies outside [0, 1], and a choice that is not listed is at −1.
        """
        subspace = self._subspaces.get(variant)
        if subspace is None:
            return None
        point = np.full(len(self._dimensions), np.nan)
        if self._has_rivals:
            point[0] = self._choice.position_of(variant)
        active = subspace.rules.active({**subspace.variant.defaults, **parameters})
        for name, column in subspace.columns.items():
            if name in active:
                point[column] = subspace.dimensions[name].position_of(active[name])
        return point

    @property
    def _has_rivals(self) -> bool:
        return len(self._subspaces) > 1

    def _belongs_to(self, subspace: _Subspace, points: Positions) -> Mask:
        if not self._has_rivals:
            return np.ones(len(points), dtype=bool)
        return self._choice.is_among(points[:, 0], [subspace.variant.name])
