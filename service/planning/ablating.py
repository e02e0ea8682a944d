"""Plans the grid that runs the steps from the defaults to a sweep's winner."""

from dataclasses import replace
from itertools import combinations

from an2c.model.values import JsonObject, to_json
from an2c.service.errors import Conflict
from an2c.service.planning.plan import Plan, plan
from an2c.service.planning.retrying import LONGEST_NAME_KEPT, as_request, same_code
from an2c.service.results.ablation import path, winner_of
from an2c.service.results.ablation_sweeps import TAG
from an2c.service.results.changes import Changes, Made
from an2c.service.results.comparison import Comparison
from an2c.service.settings import Settings
from an2c.workers.usercode.registry import CodeRegistry

MOST_IN_EVERY_ORDER = 3
"""Of so many changes every combination is run, so that their best order is measured."""


def plan_ablation(comparison: Comparison, settings: Settings, code: CodeRegistry) -> Plan:
    """Return the plan of a grid with all the steps, under the conditions of the winner's sweep.

    Those that have run are reused. The problems that a search held out stay unseen.
    """
    verdict, steps = winner_of(comparison)
    sweep = comparison.sweeps[comparison.configurations[verdict.challenger].sweep_id]
    if sweep.is_active:
        raise Conflict("its winner may still change; wait for its end, or cancel it")
    wanted = path(verdict, steps)
    if all(made in steps.columns for made in wanted):
        raise Conflict("every step from the defaults to its winner has been run")
    changes = steps.changes
    if len(changes.values) <= MOST_IN_EVERY_ORDER:
        sizes = range(len(changes.values))
        every = (frozenset(some) for size in sizes for some in combinations(changes.values, size))
        wanted += filter(changes.is_possible, every)

    stored = comparison.plans[sweep.id]
    held_out = set(stored.held_out)
    fields = stored.request | {
        "name": f"{sweep.name[:LONGEST_NAME_KEPT]}, ablation",
        "search": None,
        "grids": [_grid(changes, made) for made in dict.fromkeys(wanted)],
        "problems": [one.problem for one in stored.problems if one.instance not in held_out],
    }
    planned = plan(as_request(fields), settings, same_code(stored, code, "its steps cannot be run"))
    tags = tuple(dict.fromkeys([*sweep.tags, TAG]))
    new = replace(planned.sweep, tags=tags, priority=sweep.priority, revisions=sweep.revisions)
    return replace(planned, sweep=new)


def _grid(changes: Changes, made: Made) -> JsonObject:
    values = changes.parameters(made).items()
    parameters = {name: to_json(value) for name, value in values if value is not None}
    return {"variant": changes.variant, "parameters": parameters}
