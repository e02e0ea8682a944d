"""Makes the model's records of an archive's lines. A line that no store could hold is refused.

Each function raises `ValueError` with a message that starts with the field.
"""

import json
import math
import struct
import zlib
from dataclasses import replace
from functools import cache

from pydantic import TypeAdapter, ValidationError

from an2c.model.archives import Past
from an2c.model.conditions import CONDITIONS, StatedConditions
from an2c.model.configurations import NewConfiguration
from an2c.model.plans import SearchPlan, SweepPlan
from an2c.model.recorded import pack_recorded
from an2c.model.revisions import Revision
from an2c.model.runs import RunRecord
from an2c.model.sweeps import NewSweep, SweepKind, SweepState
from an2c.model.values import INFINITY, JsonObject, Parameters, from_json
from an2c.service.errors import explained
from an2c.service.schemas.archives import (
    PLAIN_CONFIGURATION_FIELDS,
    PLAIN_RUN_FIELDS,
    ConfigurationLine,
    RunLine,
    SweepLine,
)
from an2c.service.schemas.request import SweepRequest
from an2c.solver.core.checkpoints import Checkpoints
from an2c.solver.registry import built_in

BYTES_OF_A_DOUBLE = 8
FASTEST_COMPRESSION = 1


def new_sweep(line: SweepLine) -> NewSweep:
    """Return what was known of a sweep when it was submitted. It has no owner, and no trust."""
    return NewSweep(
        name=line.name,
        kind=line.kind,
        conditions=_conditions(line),
        total=line.total,
        reuse=line.reuse,
        history=line.history,
        trusted=False,
        remark=line.remark,
        priority=line.priority,
        tags=tuple(line.tags),
        notes=line.notes,
        revisions={solver: Revision(**dict(fields)) for solver, fields in line.revisions.items()},
    )


def past(line: SweepLine, plan: SweepPlan) -> Past:
    """Return what became of a sweep."""
    return Past(
        plan=line.plan,
        state=SweepState(line.state),
        error=line.error,
        round=line.round,
        created_at=line.created_at,
        started_at=line.started_at,
        finished_at=line.finished_at,
        seconds_run=line.seconds_run,
        done_at_start=line.done_at_start,
        held_until=0 if plan.code else None,
    )


def _conditions(line: SweepLine) -> StatedConditions:
    """Return a sweep's conditions. One that is younger than the file was at its default."""
    if unknown := line.conditions.keys() - CONDITIONS.keys():
        raise ValueError(f"conditions: there is no condition {min(unknown)!r:.40}")
    if line.kind == SweepKind.IMPORT:
        return _conditions_of_a_table(line.conditions)
    try:
        return SweepRequest.model_validate(line.conditions).conditions().stated()
    except ValidationError as error:
        raise ValueError(f"conditions.{_first_fault(error)}") from None


def _conditions_of_a_table(stated: Parameters) -> StatedConditions:
    """Return the conditions that a table stated, which need not be ones that we would run."""
    values = {name: from_json(value) for name, value in stated.items()}
    for name, value in values.items():
        kind = CONDITIONS[name].kind
        if value is not None and type(value) not in ((int, float) if kind is float else (kind,)):
            raise ValueError(f"conditions.{name}: it cannot be {value!r:.40}")
    return StatedConditions(values)


def _first_fault(error: ValidationError) -> str:
    return f"{explained(error.errors()[0], 'body').msg:.300}"


def checked_plan(line: SweepLine) -> SweepPlan:
    """Return a sweep's plan, which must be one that a request could have led to."""
    if line.kind == SweepKind.IMPORT:
        if line.plan:
            raise ValueError("plan: results from a table have none")
        return SweepPlan()
    try:
        plan = _read_plan(line.plan)
    except ValidationError as error:
        raise ValueError(f"plan: {_first_fault(error)}") from None
    except (ValueError, TypeError, LookupError, AttributeError) as error:
        raise ValueError(f"plan: it is damaged ({error!r:.100})") from None
    if bool(plan.search) != (line.kind == SweepKind.SEARCH):
        raise ValueError(f"plan: it is not that of a {line.kind}")
    return plan


def _read_plan(stored: JsonObject) -> SweepPlan:
    """Read a plan, and all that readers of the store will take from it."""
    json.dumps(stored, allow_nan=False)
    request = SweepRequest.model_validate(stored["request"])
    plan = SweepPlan.from_json(stored)
    # Only as JSON can a dataclass be checked strictly.
    _plans().validate_json(_plans().dump_json(plan, warnings=False), strict=True)
    _searches().validate_json(_searches().dump_json(plan.search, warnings=False), strict=True)
    names = [*plan.request["problems"], *(grid["variant"] for grid in plan.request["grids"])]
    has_names = plan.request["grids"] and all(isinstance(name, str) for name in names)
    if plan.repeats != request.repeats or not has_names:
        raise ValueError("its request is not spelt out")
    first = replace(plan, extensions=()).search
    if first and request.search:
        for name in ("method", "budget", "metric", "weights", "test"):
            if getattr(first, name) != getattr(request.search, name):
                raise ValueError(f"its search's {name} is not spelt out")
    return plan


@cache
def _plans() -> TypeAdapter[SweepPlan]:
    return TypeAdapter(SweepPlan)


@cache
def _searches() -> TypeAdapter[SearchPlan | None]:
    return TypeAdapter(SearchPlan | None)


def configuration(line: ConfigurationLine) -> NewConfiguration:
    """Return a configuration, whose values a built-in solver must be able to take."""
    parameters = {
        name: math.inf if value == INFINITY else value for name, value in line.parameters.items()
    }
    if variant := built_in(line.variant):
        for name, value in parameters.items():
            if name in variant.declared and value is not None:
                parameters[name] = variant.declared[name].check(value)
    if line.kappa_C is not None and math.isnan(line.kappa_C):
        raise ValueError("kappa_C: it cannot be NaN")
    plain = {name: getattr(line, name) for name in PLAIN_CONFIGURATION_FIELDS}
    return NewConfiguration(parameters=parameters, **plain)


def check_run(line: RunLine) -> None:
    """Refuse a run whose final point, checkpoints or time cannot be read."""
    if line.x is not None and len(line.x) % BYTES_OF_A_DOUBLE:
        raise ValueError("x: it is not a whole number of doubles")
    if line.marks is not None and not _are_checkpoints(line.marks):
        raise ValueError("marks: they are not checkpoints")
    if line.traces is not None and line.history is None:
        raise ValueError("traces: they need a history")
    if line.seconds is not None and not 0 <= line.seconds < math.inf:
        raise ValueError(f"seconds: it cannot be {line.seconds}")


def _are_checkpoints(packed: bytes) -> bool:
    try:
        checkpoints = Checkpoints.from_bytes(packed)
    except (struct.error, KeyError):
        return False
    count = len(checkpoints.falls)
    if checkpoints.feasible_from == count:  # it was never feasible
        return count > 0 and checkpoints.first == checkpoints.lowest == math.inf
    return checkpoints.feasible_from < count and math.isfinite(checkpoints.first)


def run(line: RunLine, config_id: int, environment: str | None) -> RunRecord:
    """Return the record of a run, given the keys in this store of what it refers to."""
    recorded = line.recorded or {}
    numbers = {name: math.nan if value is None else value for name, value in recorded.items()}
    return RunRecord(
        config_id=config_id,
        environment=environment,
        status=line.status.value,
        recorded=pack_recorded(numbers),
        history=_packed_history(line),
        imported=True,
        **{name: getattr(line, name) for name in PLAIN_RUN_FIELDS},
    )


def _packed_history(line: RunLine) -> bytes | None:
    if line.history is None:
        return None
    with_traces = {"rows": line.history, "recorded": line.traces}
    text = json.dumps(line.history if line.traces is None else with_traces)
    return zlib.compress(text.encode(), FASTEST_COMPRESSION)
