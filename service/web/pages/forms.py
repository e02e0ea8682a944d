"""The two pages that add a sweep: the form for a new one, and the form that imports results."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from an2c.model.sweeps import SweepKind
from an2c.problems.constraint_kinds import KINDS
from an2c.service.catalogue import list_problem_sets, list_variants
from an2c.service.errors import Conflict
from an2c.service.schemas.details import SweepDetails
from an2c.service.schemas.fields import Id
from an2c.service.sweep_service import SweepService
from an2c.service.web.dependencies import Service
from an2c.service.web.rendering import render
from an2c.service.web.views.cloning import cloned_sweep
from an2c.service.web.views.conditions import condition_sections
from an2c.service.web.views.form_values import paper_values
from an2c.service.web.views.parameter_help import help_by_parameter
from an2c.service.web.views.variant_groups import variant_groups

router = APIRouter()

RECENT_SWEEPS = 100


@router.get("/new")
def form_page(
    request: Request, service: Service, clone: Annotated[Id | None, Query()] = None
) -> Response:
    """Show the form for a new sweep, filled in from the paper or from the sweep to `clone`."""
    available = service.code.current()
    variants = list_variants(available)
    sets = list_problem_sets()
    if clone is None:
        values = paper_values()
    elif (sweep := service.results.sweep_record(clone)).kind == SweepKind.IMPORT:
        raise Conflict("imported results cannot be run again")
    else:
        is_imported = sweep.imported_at is not None
        values = cloned_sweep(service.results.plan(clone), is_imported, variants, sets)
    return render(
        request,
        "form.html",
        values=values,
        sweep_details=_details_of_clone(service, clone),
        variant_groups=variant_groups(available.variants.values(), values.variants),
        parameter_help=help_by_parameter(variants),
        sets=sets,
        constraint_kinds={name: kind.phrase for name, kind in KINDS.items()},
        conditions=condition_sections(values.fields),
        available=available,
    )


@router.get("/import")
def import_page(request: Request, service: Service) -> Response:
    """Show the form that imports a file, whose runs may have had the limits of a recent sweep."""
    return render(request, "import.html", sweeps=service.newest(RECENT_SWEEPS))


def _details_of_clone(service: SweepService, clone: int | None) -> SweepDetails:
    """Return the tags and the priority of the sweep to clone, or else none."""
    if clone is None:
        return SweepDetails()
    sweep = service.sweep(clone)
    return SweepDetails(tags=sweep.tags, priority=sweep.priority)
