"""Fills the form from a stored sweep, where its request alone would mislead."""

from collections.abc import Iterable
from dataclasses import replace

from an2c.model.plans import SweepPlan
from an2c.service.schemas.catalogue import SetInfo, VariantInfo
from an2c.service.web.views.form_values import FormValues, cloned_values

RUNS_EVERY_PAIR = (
    "That sweep made only the runs that others lacked, but this runs each configuration on every "
    "problem. To make just the missing runs, use the page Explore."
)

STARTED_ELSEWHERE = (
    "That search learnt from earlier sweeps in another store. Their numbers mean other sweeps "
    "here, so they are left out."
)


def cloned_sweep(
    plan: SweepPlan, is_imported: bool, variants: Iterable[VariantInfo], sets: Iterable[SetInfo]
) -> FormValues:
    """Return the values that ask for a stored sweep again, with notes on what would differ."""
    request = plan.request
    notes = [RUNS_EVERY_PAIR] if plan.is_partial else []
    if is_imported and plan.search and plan.search.start_from:
        request = plan.request_without_start_from
        notes.append(STARTED_ELSEWHERE)
    values = cloned_values(request, variants, sets)
    return replace(values, notes=[*notes, *values.notes])
