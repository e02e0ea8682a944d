"""Writes the lines of a `sweep.an2c` from the model's records, and compresses them."""

import gzip
import json
import zlib
from collections.abc import Iterable, Iterator

from pydantic import BaseModel

from an2c.model.configurations import Configuration
from an2c.model.recorded import unpack_recorded
from an2c.model.runs import RunRecord, Status
from an2c.model.sweeps import SweepRecord
from an2c.model.values import JsonObject, to_json
from an2c.service.schemas.archives import (
    PLAIN_CONFIGURATION_FIELDS,
    PLAIN_RUN_FIELDS,
    ConfigurationLine,
    RevisionFields,
    RunLine,
    SweepLine,
    most_unpacked_bytes,
)

BYTES_AT_A_TIME = 2**20
COMPRESSION_LEVEL = 4  # higher levels take far longer, and gain little on digits

# What is written is what the store holds, so the lines are built without the checks of a reader.


def sweep_line(sweep: SweepRecord, plan: JsonObject) -> SweepLine:
    """Return the line of a sweep that has ended, given its plan as it is stored."""
    recoded: JsonObject = {
        "line": "sweep",
        "state": sweep.state.value,
        "tags": list(sweep.tags),
        "conditions": {name: to_json(value) for name, value in sweep.conditions.items()},
        "revisions": {
            solver: RevisionFields.model_construct(**vars(revision))
            for solver, revision in sweep.revisions.items()
        },
        "plan": plan,
    }
    plain = {name: getattr(sweep, name) for name in SweepLine.model_fields if name not in recoded}
    return SweepLine.model_construct(**plain | recoded)


def configuration_line(configuration: Configuration) -> ConfigurationLine:
    """Return the line of a configuration."""
    return ConfigurationLine.model_construct(
        parameters={name: to_json(value) for name, value in configuration.parameters.items()},
        **{name: getattr(configuration, name) for name in PLAIN_CONFIGURATION_FIELDS},
    )


def run_line(
    run: RunRecord, configuration: int, environment: int | None, copy_of: int | None
) -> RunLine:
    """Return the line of a run, given the places in the file of what it refers to."""
    history = json.loads(zlib.decompress(run.history)) if run.history else []
    parts: JsonObject = history if isinstance(history, dict) else {"rows": history}
    return RunLine.model_construct(
        configuration=configuration,
        environment=environment,
        copy_of=copy_of,
        status=Status(run.status),
        recorded=unpack_recorded(run.recorded) or None,
        history=list(map(tuple, parts["rows"])) or None,
        traces=parts.get("recorded"),
        **{name: getattr(run, name) for name in PLAIN_RUN_FIELDS},
    )


def compressed(lines: Iterable[BaseModel]) -> Iterator[bytes]:
    """Yield a file of these lines in parts, which gzip reads as one.

    Final points that are all zeros shrink by more than a reader allows, so a part is left
    uncompressed where the file would otherwise pass that limit.
    """
    unpacked_bytes = 0
    packed_bytes = 0
    for part in _in_parts(lines):
        unpacked_bytes += len(part)
        packed = gzip.compress(part, COMPRESSION_LEVEL, mtime=0)
        if unpacked_bytes > most_unpacked_bytes(packed_bytes + len(packed)):
            packed = gzip.compress(part, compresslevel=0, mtime=0)
        packed_bytes += len(packed)
        yield packed


def _in_parts(lines: Iterable[BaseModel]) -> Iterator[bytes]:
    text = bytearray()
    for line in lines:
        text += line.model_dump_json(exclude_none=True).encode() + b"\n"
        while len(text) > BYTES_AT_A_TIME:
            yield bytes(text[:BYTES_AT_A_TIME])
            del text[:BYTES_AT_A_TIME]
    yield bytes(text)
