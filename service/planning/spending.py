"""Checks what a search may spend, when it is submitted and when it is extended."""

from dataclasses import replace

from an2c.model.plans import Extension, SweepPlan
from an2c.model.sweeps import SweepRecord, SweepState
from an2c.model.values import JsonObject
from an2c.service.errors import Conflict, invalid
from an2c.service.planning import checks
from an2c.service.schemas import request
from an2c.service.search.budget import Pacing
from an2c.service.search.reading import search_measure
from an2c.service.settings import Settings

_NEWER_FIELDS = ("core_seconds", "capping", "start_from")

TPE_REMARK = 'The method "tpe" now stands for "model", which has replaced it.'


def with_budget(stored: JsonObject, runs_of_one: int, settings: Settings) -> JsonObject:
    """Return a search as a plan stores it, with its budget of runs checked or else filled in.

    `runs_of_one` is how many runs one configuration takes on all the problems.
    """
    budget = stored["budget"]
    if budget is None and stored["core_seconds"] is None:
        raise invalid("give the most runs to spend, or else core_seconds", "search", "budget")
    if budget is None:
        budget = min(settings.max_runs, settings.max_configurations)
    if budget < 2 * runs_of_one:
        message = f"it counts runs, and two configurations on these problems need {2 * runs_of_one}"
        raise invalid(message, "search", "budget")
    # Without the unset ones it matches the same request of an earlier release.
    unset = [name for name in _NEWER_FIELDS if stored[name] in (None, [])]
    return {name: stored[name] for name in stored if name not in unset} | {"budget": budget}


def check_spending(plan: SweepPlan, settings: Settings) -> None:
    """Refuse a search that is beyond the service's limits, or that asks for caps in vain."""
    search = plan.search
    if search is None:
        return
    starts = (len(plan.problems) - len(plan.held_out)) * plan.repeats
    configurations = (
        search.budget // Pacing.of(search.budget, starts, plan.lag).first * plan.repeats
    )
    checks.check_counts(min(configurations, search.budget), search.budget, settings)
    if search.capping and not search_measure(search).can_be_capped:
        message = "under the objective test, or with a recorded metric, a run must go to its end"
        raise invalid(message, "search", "capping")


def runs_expected(plan: SweepPlan) -> int:
    """Return a search's total of runs. Under a limit in core-seconds its rounds revise that."""
    assert plan.search is not None, "only a search has a budget"
    return 2 * len(plan.problems) * plan.repeats if plan.search.core_seconds else plan.search.budget


def extended(
    sweep: SweepRecord, plan: SweepPlan, wanted: request.Extension, settings: Settings
) -> SweepPlan:
    """Return the plan of a finished search with more to spend."""
    if plan.search is None:
        raise Conflict("only a search has a budget to extend")
    if sweep.imported_at is not None:
        raise Conflict("it ran in another store; submit a search with it in start_from instead")
    if sweep.state is not SweepState.FINISHED:
        raise Conflict(f"only a finished search can be extended, and this one is {sweep.state}")
    if plan.search.core_seconds is None and wanted.core_seconds:
        raise invalid("this search is limited only in runs; give a budget", "core_seconds")
    if plan.search.core_seconds and wanted.core_seconds is None:
        raise invalid("this search is limited in core-seconds; give more of them", "core_seconds")
    least = len(plan.problems) * plan.repeats
    if plan.search.core_seconds is None and (wanted.budget or 0) < least:
        message = f"it counts runs, and one more configuration on these problems needs {least}"
        raise invalid(message, "budget")
    extension = Extension(wanted.budget or 0, wanted.core_seconds or 0.0, sweep.round)
    longer = replace(plan, extensions=[*plan.extensions, extension])
    check_spending(longer, settings)
    return longer


def is_interrupted(sweep: SweepRecord, plan: SweepPlan, wanted: request.Extension) -> bool:
    """Return whether a search has been given this very extension, and was then cut off."""
    if sweep.state is SweepState.FINISHED or sweep.error or not plan.extensions:
        return False
    last = plan.extensions[-1]
    return (last.budget, last.core_seconds) == (wanted.budget or 0, wanted.core_seconds or 0.0)
