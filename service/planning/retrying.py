"""A sweep again under higher limits, in which only its failures are run."""

from collections.abc import Sequence
from functools import partial

import sqlalchemy as sa
from pydantic import ValidationError

from an2c.db import Database, queue, recording, runs, sweeps
from an2c.db.sweeps import ACTIVE, Row
from an2c.service.errors import Conflict, explained, invalid
from an2c.service.planning.plan import Plan, Target, plan
from an2c.service.planning.submission import BATCH_SIZE, Fill, chunks
from an2c.service.results.failures import finish
from an2c.service.schemas.fields import json_safe
from an2c.service.schemas.request import Retry, SweepRequest
from an2c.service.settings import Settings
from an2c.workers.usercode.registry import Offer

HIGHEST = {"max_iterations": 2**31 - 1, "max_evaluations": 2**31 - 1, "time_limit": 1e9}


def _limits(sweep: Row, wanted: Retry) -> Row:
    given = wanted.model_dump(exclude_none=True)
    for name, value in given.items():
        if sweep[name] is None or value < sweep[name]:
            raise invalid(
                f"it must not be lower than it was, which is {sweep[name] or 'none'}", name
            )
    return given or {
        name: min(10 * sweep[name], most) for name, most in HIGHEST.items() if sweep[name]
    }


def _fill(
    old: list[Row],
    connection: sa.Connection,
    sweep: Row,
    configs: list[Row],
    targets: Sequence[Target],
) -> None:
    """A parameter that a later release has added is at its default, so it takes no part."""
    names = {config["variant"]: sorted(config["parameters"]) for config in old}

    def key(config: Row) -> tuple[object, ...]:
        return (
            config["variant"],
            config["repeat"],
            *map(config["parameters"].get, names[config["variant"]]),
        )

    new_ids = {key(config): config["id"] for config in configs}
    heirs = {config["id"]: new_ids[key(config)] for config in old}
    solved = {
        (heirs[k], instance): run_id
        for k, instance, run_id in runs.solved_ids(connection, old[0]["sweep_id"])
        if k in heirs
    }
    for problem, instance, effort in targets:
        sources = {
            c["id"]: solved[c["id"], instance] for c in configs if (c["id"], instance) in solved
        }
        stored = recording.whole(connection, sources.values())
        copies = [
            stored[s] | {"config_id": k, "reused": True, "source_id": s} for k, s in sources.items()
        ]
        recording.insert(connection, sweep["id"], copies)
        parts = chunks([c for c in configs if c["id"] not in sources], BATCH_SIZE, sweep["reuse"])
        where = {"problem": problem, "instance": instance}
        queue.add(
            connection,
            sweep["id"],
            [where | {"config_ids": ids, "cost": 100 * effort * len(ids)} for ids in parts],
        )
    if queue.is_empty(connection, sweep["id"]):
        finish(connection, sweep["id"])


def retry_of(
    database: Database, sweep: Row, wanted: Retry, settings: Settings, offer: Offer
) -> tuple[Plan, Fill]:
    """For `submit`. Of a search it takes the configurations that were kept."""
    with database.read() as connection:
        stored = sweeps.plan(connection, sweep["id"])
        kept = [
            c
            for c in sweeps.configs_of(connection, [sweep["id"]])
            if c["standing"] in ("kept", "stopped")
        ]
    if sweep["kind"] == "import" or sweep["state"] in ACTIVE or not kept:
        raise Conflict("only a sweep that has run here, and has ended, can be run again")
    listing = offer.held(stored["code"], look_again=True) if "code" in stored else offer.now()
    if isinstance(listing, str):
        raise Conflict(f"its failures cannot be run again, since {listing}")
    fields = (
        stored["request"] | _limits(sweep, wanted) | {"name": f"{sweep['name'][:180]}, retried"}
    )
    if sweep["kind"] == "search":
        values = (
            {k: json_safe(v) for k, v in c["parameters"].items() if v is not None}
            for c in kept
            if not c["repeat"]
        )
        fields |= {
            "search": None,
            "grids": [{"variant": kept[0]["variant"], "parameters": v} for v in values],
        }
    try:
        return plan(SweepRequest(**fields), settings, listing), partial(_fill, kept)
    except ValidationError as error:
        raise invalid(explained(error.errors()[0], "body")["msg"]) from None
