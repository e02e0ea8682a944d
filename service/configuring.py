"""Turns a variant and values of its parameters into configurations, for grids and searches."""

import hashlib
from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import NamedTuple

from an2c.model.conditions import CONDITIONS, Conditions, ConditionValue
from an2c.model.configurations import NewConfiguration, Standing
from an2c.model.rules import Rules
from an2c.model.values import Parameters, shortest_spelling
from an2c.solver.variant import Variant

REUSE_KEY_LENGTH = 24
MOST_REASONS = 5
"""The most reasons against reuse that a sweep's remark gives."""

NOT_REUSED = " are not reused: "

_RANDOMISING = [name for name, condition in CONDITIONS.items() if condition.about.randomises]


class ConfiguredVariant(NamedTuple):
    """A variant with a checked value for each of its active parameters."""

    label: str
    variant: Variant
    parameters: Parameters

    def for_repeats(
        self,
        conditions: Conditions,
        repeats: int,
        standing: Standing = Standing.KEPT,
        in_round: int | None = None,
    ) -> list[NewConfiguration]:
        """Return a configuration to store for each repeat, with its reuse key."""
        shared = {**self.variant.defaults, **self.parameters}  # as the solver gets them
        # One run of our methods can stand for many values of κ_C, so the key leaves it out.
        kappa_c = shared.pop("kappa_C", None) if self.variant.method else None
        return [
            NewConfiguration(
                label=self.label,
                variant=self.variant.name,
                parameters=self.parameters,
                reuse_key=_reuse_key(self.variant, shared, conditions, repeat),
                kappa_C=None if kappa_c is None else float(kappa_c),
                standing=standing,
                code=self.variant.code,
                round=in_round,
                repeat=repeat,
            )
            for repeat in range(repeats)
        ]


def configure(
    variant: Variant, given: Parameters, varied: Collection[str] = (), rules: Rules | None = None
) -> ConfiguredVariant:
    """Check the given values, fill in the defaults, and label the result.

    The label shows the parameters that are `varied`, and those that are not at their defaults.
    Those that are inactive under the `rules`, or else under the variant's own, are left out.
    Raises `ParameterError` for values that the variant does not take.
    """
    rules = rules or variant.rules
    if rules.when:
        checked = {name: variant.declared[name].check(value) for name, value in given.items()}
        active = rules.active({**variant.defaults, **checked})
        given = {name: value for name, value in checked.items() if name in active}
        kept = {*active, *variant.followers}
        parameters = {name: v for name, v in variant.settings(given).items() if name in kept}
    else:
        parameters = variant.settings(given)
    defaults = variant.defaults_given(parameters)
    shown = [name for name in given if name in varied or parameters[name] != defaults[name]]
    settings = [f"{name}={shortest_spelling(parameters[name])}" for name in shown]
    return ConfiguredVariant(" ".join([variant.name, *settings]), variant, parameters)


def _reuse_key(
    variant: Variant, parameters: Parameters, conditions: Conditions, repeat: int
) -> str:
    """Return a digest of all that decides what a run computes.

    Stored runs are found by it, so any change to the digested text ends their reuse.
    """
    solver = variant.code or variant.name  # a user's is the same under any name
    described = (
        solver,
        sorted(parameters.items()),
        _task(conditions),
        _randomness(variant, conditions, repeat),
    )
    return hashlib.sha256(repr(described).encode()).hexdigest()[:REUSE_KEY_LENGTH]


@lru_cache(maxsize=16)  # a sweep has one set of conditions and up to 100,000 configurations
def _task(conditions: Conditions) -> tuple[ConditionValue | list[float], ...]:
    """Return the conditions' task as a reuse key spells it, with its real numbers last."""
    task = conditions.task()
    reals = [value for value in task if isinstance(value, float)]
    others = [value for value in task if not isinstance(value, float)]
    return (*others, reals)


def _randomness(variant: Variant, conditions: Conditions, repeat: int) -> tuple[int, int] | int:
    """Return the seed and the repeat, or a zero for all repeats if nothing is known to be random.

    If a user's code turns out to draw from the global generators, its runs' identities differ.
    """
    if variant.random or any(getattr(conditions, name) for name in _RANDOMISING):
        return conditions.seed, repeat
    return 0


def no_reuse_remark(
    why_not_reusable: Mapping[str, str | None], earlier: str | None = None
) -> str | None:
    """Return a sweep's remark on the solvers and problems whose runs are not reused, if any.

    It goes on from the `earlier` remark, with the names that this does not have.
    """
    earlier = earlier or ""
    reasons = [
        f"Runs of {name}{NOT_REUSED}{why}."
        for name, why in why_not_reusable.items()
        if why and f"Runs of {name}{NOT_REUSED}" not in earlier
    ]
    room = max(0, MOST_REASONS - earlier.count(NOT_REUSED))
    return " ".join([earlier, *reasons[:room]]).strip() or None
