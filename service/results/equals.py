"""Tells when configurations of different sweeps are one, and counts each of its runs once."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

from an2c.db.runs import CostRow, Ending
from an2c.model.configurations import Configuration
from an2c.model.plans import SweepPlan
from an2c.model.sweeps import SweepRecord
from an2c.model.values import Parameters, Setting
from an2c.service.results.comparison import ComparedConfiguration
from an2c.solver.registry import built_in

Row = TypeVar("Row", CostRow, Ending)


class Identity(NamedTuple):
    """What equal configurations share, whatever their labels and however a value was typed."""

    variant: str
    parameters: frozenset[tuple[str, Setting]]
    version: str | None

    only_in_sweep: int | None
    """Its sweep, where nothing shows that it is the same as its namesakes in others."""


def identity(
    configuration: Configuration, version: str | None, sweep: SweepRecord, plan: SweepPlan | None
) -> Identity:
    """Return the identity of a sweep's configuration, which this version of its solver has run.

    One from an untrusted file, or of an unknown version, equals no other. The sweep's `plan` is
    needed only for a user's solver, since a parameter that is inactive counts as at its default.
    """
    defaults: Parameters = {}
    if configuration.code and plan:
        defaults = plan.defaults.get(configuration.variant, {})
    elif configuration.reuse_key and (variant := built_in(configuration.variant)):
        defaults = variant.defaults
    is_vouched_for = version and sweep.trusted and configuration.reuse_key
    return Identity(
        variant=configuration.variant,
        parameters=frozenset({**defaults, **configuration.parameters}.items()),
        version=version,
        only_in_sweep=None if is_vouched_for else sweep.id,
    )


def with_distinct_labels(compared: Sequence[ComparedConfiguration]) -> list[ComparedConfiguration]:
    """Return the configurations with a sweep's number on any label that two of them share."""
    uses = Counter(found.label for found in compared)
    return [
        replace(found, label=f"{found.label} #{found.sweep_id}") if uses[found.label] > 1 else found
        for found in compared
    ]


def once_each(rows: Iterable[Row], compared: Sequence[ComparedConfiguration]) -> Iterable[Row]:
    """Drop each run for which an earlier source of its configuration has one from that start."""
    earlier_ids: dict[int, list[int]] = {}
    for found in compared:
        for place, source in enumerate(found.equals, 1):
            for repeat, member in source.by_repeat.items():
                before = (other.by_repeat.get(repeat) for other in found.sources[:place])
                earlier_ids[member.id] = [other.id for other in before if other]
    if not earlier_ids:
        return rows
    stored = {(run.config_id, run.instance) for run in rows}
    return [
        run
        for run in rows
        if not any((other, run.instance) in stored for other in earlier_ids.get(run.config_id, ()))
    ]
