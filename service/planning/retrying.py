"""Plans a sweep again under higher limits, so that only its failures need to be run."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import sqlalchemy as sa
from pydantic import ValidationError

from an2c.db import configurations, coverage, sweeps
from an2c.db.reuse import RunKey
from an2c.model.conditions import CONDITIONS, StatedConditions
from an2c.model.configurations import Configuration, Standing
from an2c.model.plans import SweepPlan
from an2c.model.sweeps import SweepKind, SweepRecord
from an2c.model.values import JsonObject, to_json
from an2c.service.errors import Conflict, explained, invalid
from an2c.service.planning.plan import Plan, plan
from an2c.service.schemas.condition_fields import LIMITS
from an2c.service.schemas.request import Retry, SweepRequest
from an2c.service.settings import Settings
from an2c.workers.usercode.registry import Available, CodeRegistry, CodeUnavailable

USUAL_RISE = 10
"""The factor by which the limits rise if none is given."""

LONGEST_NAME_KEPT = 180
"""So much of the old name leaves room for ", retried" in a request's name."""


class RetryPlan(NamedTuple):
    """The plan of a retry, and the configurations whose solved runs it takes over."""

    plan: Plan

    earlier: list[Configuration]
    """Those of the old sweep that ran on all problems: of a search, the ones that it kept."""

    only: Collection[RunKey] | None = None
    """The old sweep's runs, if it was to make just those that other sweeps lacked."""


def plan_retry(
    connection: sa.Connection,
    sweep: SweepRecord,
    limits: Retry,
    settings: Settings,
    code: CodeRegistry,
) -> RetryPlan:
    """Return the plan of a grid that has this sweep's configurations and code, and new limits."""
    earlier = [
        configuration
        for configuration in configurations.of_sweeps(connection, [sweep.id])
        if configuration.standing in (Standing.KEPT, Standing.STOPPED)
    ]
    if sweep.kind is SweepKind.IMPORT or sweep.is_active or not earlier:
        raise Conflict("only a sweep that has run here, and has ended, can be run again")
    if not sweep.trusted:
        raise Conflict("its runs were imported, and can be kept only once an admin trusts it")
    stored = sweeps.plan(connection, sweep.id)
    available = same_code(stored, code, "its failures cannot be run again")
    fields = stored.request | raised_limits(sweep.conditions, limits)
    fields["name"] = f"{sweep.name[:LONGEST_NAME_KEPT]}, retried"
    fields["tags"] = list(sweep.tags)
    fields["priority"] = sweep.priority.value
    if sweep.kind is SweepKind.SEARCH:
        fields["search"] = None
        fields["grids"] = _one_grid_each(earlier)
    planned = plan(as_request(fields), settings, available)
    # It runs the old sweep's code, whatever has been checked out since.
    planned = replace(planned, sweep=replace(planned.sweep, revisions=sweep.revisions))
    if not stored.is_partial:
        return RetryPlan(planned, earlier)
    only = coverage.made_or_queued(connection, sweep.id)
    partial = replace(
        planned,
        sweep=replace(planned.sweep, total=len(only), remark=sweep.remark),
        stored=replace(planned.stored, is_partial=True),
    )
    return RetryPlan(partial, earlier, only)


def raised_limits(conditions: StatedConditions, wanted: Retry) -> dict[str, float]:
    """Return the limits that are wanted, none of them lower than before, or the usual rise."""
    given: dict[str, float] = wanted.model_dump(exclude_none=True)
    for name, value in given.items():
        old = conditions[name]
        if old is None or value < float(old):  # to be unset is to be unlimited
            raise invalid(f"it must not be lower than it was, which is {old or 'none'}", name)
    return given or _usual_rise(conditions)


def _usual_rise(conditions: StatedConditions) -> dict[str, float]:
    """Return each limit raised tenfold, as far as it may go.

    The memory limit stays, since its most is not declared but is the service's to set.
    """
    raised = {}
    for name in LIMITS:
        old = conditions[name]
        most = CONDITIONS[name].about.most
        if old and most:
            raised[name] = min(USUAL_RISE * float(old), most)
    return raised


def same_code(stored: SweepPlan, code: CodeRegistry, refusal: str) -> Available:
    """Return the solvers and problems at the versions that a sweep ran, or give the `refusal`."""
    if stored.code is None:
        return code.current()
    try:
        return code.at_versions(stored.code, reread=True)
    except CodeUnavailable as reason:
        raise Conflict(f"{refusal}, since {reason}") from None


def _one_grid_each(kept: Sequence[Configuration]) -> list[JsonObject]:
    """Return a request's grid for each of a search's configurations."""
    grids = []
    for configuration in kept:
        if configuration.repeat == 0:
            values = configuration.parameters.items()
            parameters = {name: to_json(value) for name, value in values if value is not None}
            grids.append({"variant": configuration.variant, "parameters": parameters})
    return grids


def as_request(fields: JsonObject) -> SweepRequest:
    """Return the fields as a request, and blame the retry for a limit that is out of bounds."""
    try:
        return SweepRequest.model_validate(fields)
    except ValidationError as error:
        raise invalid(explained(error.errors()[0], "body").msg) from None
