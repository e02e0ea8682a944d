"""An import becomes a finished sweep, with one configuration for each solver."""

from dataclasses import dataclass, field
from functools import cache
from typing import Any

from an2c.db import recording, sweeps
from an2c.db.runs import CONDITIONS
from an2c.db.sweeps import Row
from an2c.problems.size import at_size, free_without_building
from an2c.problems.spec import Own, lookup
from an2c.service.errors import Missing, invalid
from an2c.service.importing import layouts, own, perprof, spreadsheets, table
from an2c.service.schemas.queries import ImportQuery
from an2c.service.schemas.responses import Sweep
from an2c.service.store import Store

LONGEST_NAME, LONGEST_LABEL = 200, 2000
USUAL_RULE = {"stop": "gradient", "norm": 2.0, "start_perturbation": 0.0, "noise": 0.0, "seed": 0}
UNKNOWN, UNBUILT = "not in the catalogue", "at a size that cannot be built here"


@dataclass
class Import:
    """A file as it was understood."""

    conditions: Row
    configs: dict[tuple[str, int], Row] = field(default_factory=dict)  # by label and repeat
    runs: dict[tuple[tuple[str, int], str], Row] = field(default_factory=dict)  # and by instance
    notes: list[str] = field(default_factory=list)


def _problem(text: str, n: int | None, known: Own, backend: str | None) -> tuple[Row, str | None]:
    """Its columns in the store, and what is odd about it."""
    spec, odd = lookup(text, known), UNKNOWN
    if spec and n and not spec.entry.is_own:
        text, odd = spec.label, UNBUILT
        spec = at_size(spec, n)
    if spec:
        instance = spec.label if backend == "pycutest" else spec.instance
        return {
            "problem": spec.label,
            "instance": instance,
            "n": free_without_building(spec) or n,
        }, None
    name = text.upper().removesuffix(".SIF") + (f"{',' if ':' in text else ':'}n={n}" if n else "")
    return {"problem": name, "instance": name, "n": n}, odd


def _table(body: bytes, query: ImportQuery, most_rows: int) -> table.Table:
    if found := spreadsheets.from_binary(body, most_rows):
        return found
    text, note = table.decoded(body, query.encoding)
    if perprof.is_perprof(text):
        found = perprof.from_perprof(text, query.solver or query.name)
        query.metric, query.solved = query.metric or "time", []
    else:
        found = table.from_text(text)
    found.notes += [note] if note else []
    return found


def _conditions(store: Store, query: ImportQuery, in_file: Row) -> Row:
    with store.database.read() as connection:
        like = sweeps.get(connection, query.like) if query.like else in_file
    if like is None:
        raise Missing(f"there is no sweep {query.like}", "query", "like")
    stated = query.model_dump(include={"tolerance", "max_iterations"}, exclude_none=True)
    found = {name: like.get(name) for name in CONDITIONS} | stated
    is_older = found["backend"] and not found["stop"]  # an export from before there was a choice
    return found | (USUAL_RULE if is_older else {})


def understood(store: Store, body: bytes, query: ImportQuery) -> Import:
    settings, known = store.settings, store.offer.now().problems
    found = _table(body, query := query.model_copy(), settings.max_runs)
    results, configs, in_file = (
        own.read_ours(found) if own.is_ours(found) else (layouts.results_of(found, query), {}, {})
    )
    if not 0 < len(results) <= settings.max_runs:
        raise invalid(f"the file has {len(results)} results; give from 1 to {settings.max_runs}")
    read = Import(_conditions(store, query, in_file), notes=found.notes)
    problem_of = cache(lambda text, n: _problem(text, n, known, in_file.get("backend")))
    spellings, oddities = dict[str, str](), dict[str | None, set[str]]()
    for result in results:
        with layouts.on_line(result.line):
            longest = LONGEST_LABEL if configs else LONGEST_NAME
            for what, name, most in (
                ("solver", result.solver, longest),
                ("problem", result.problem, LONGEST_NAME),
            ):
                if not (0 < len(name) <= most and name.isprintable()):
                    raise ValueError(
                        f"the {what} {name!r:.40} is not 1 to {most} printable characters"
                    )
            where, odd = problem_of(result.problem, result.n)
            oddities.setdefault(odd, set()).add(where["problem"])
            run: Row = (
                where | {"message": odd} | result.run | {"status": result.run["status"].value}
            )
            label = (
                result.solver
                if configs
                else spellings.setdefault(result.solver.casefold(), result.solver)
            )
            blank: Row = {"variant": label, "parameters": {}, "standing": "kept", "code": None}
            read.configs.setdefault(key := (label, result.repeat), configs.get(label, blank))
            if read.runs.setdefault((key, run["instance"]), run) != run:
                raise ValueError(
                    f"{label} has another result for {result.problem} on an earlier line"
                )
            if problem_of.cache_info().currsize > settings.max_problems:
                raise ValueError(
                    f"the limit is {settings.max_problems} problems (AN2C_MAX_PROBLEMS)"
                )
    for odd in (UNKNOWN, UNBUILT):
        if names := sorted(oddities.get(odd, ())):
            count = f"{len(names)} problems are" if names[1:] else "1 problem is"
            read.notes.append(f"{count} {odd}, and kept apart: {', '.join(names[:5])}.")
    return read


def import_results(store: Store, body: bytes, query: ImportQuery) -> Sweep:
    """The new sweep's `notice` has anything that its owner should check."""
    read = understood(store, body, query)
    sweep: dict[str, Any] = {"name": query.name, "kind": "import", "plan": {}, "reuse": False}
    sweep |= {"history": False, "total": len(read.runs), "remark": " ".join(read.notes) or None}
    with store.database.write() as connection:
        sweep_id = sweeps.create(connection, **read.conditions, **sweep)
        configs = [
            c | {"label": label, "repeat": repeat, "family": "", "kappa_c": None}
            for (label, repeat), c in read.configs.items()
        ]
        ids = dict(
            zip(read.configs, sweeps.add_configs(connection, sweep_id, configs), strict=True)
        )
        runs = [run | {"config_id": ids[label]} for (label, _), run in read.runs.items()]
        recording.insert(connection, sweep_id, runs)
        sweeps.finish(connection, sweep_id)
    return store.sweep(sweep_id)
