"""The command that asks the whole store, through a service or directly."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option, confirm

from an2c.cli.connecting import connect, follow
from an2c.cli.options import (
    By,
    DirectStore,
    Load,
    Metric,
    OtherFields,
    Test,
    Tolerance,
    Url,
    query_from,
)
from an2c.display.blocks import RANKING_ROWS, Verbatim, show
from an2c.model.values import JsonObject

if TYPE_CHECKING:
    from an2c.client import Client
    from an2c.local.store import LocalStore
    from an2c.local.store_questions import LocalStoreQuestions
    from an2c.store_types import CompletionPreviewJson


class Question(StrEnum):
    """What can be asked of the whole store."""

    RANKING = "ranking"
    ADVICE = "advice"
    EFFECTS = "effects"
    PROFILE = "profile"
    COMPLETE = "complete"


def store(
    question: Annotated[
        Question, Argument(help="`complete` makes the runs that the others lack.")
    ] = Question.RANKING,
    sweep: Annotated[list[int] | None, Option(help="Only this sweep; may be repeated.")] = None,
    variant: Annotated[list[str] | None, Option(help="Only this solver; may be repeated.")] = None,
    parameter: Annotated[
        list[str] | None, Option(help="Such as kappa_a:50 or kappa_C:100..1e5; may be repeated.")
    ] = None,
    problem: Annotated[
        list[str] | None, Option(help="Only this problem or pattern; may be repeated.")
    ] = None,
    problem_set: Annotated[str | None, Option(help="Only the problems of this set.")] = None,
    n_min: Annotated[int | None, Option(help="The fewest variables of a problem.")] = None,
    n_max: Annotated[int | None, Option(help="The most variables of a problem.")] = None,
    m_min: Annotated[int | None, Option(help="The fewest general constraints.")] = None,
    m_max: Annotated[int | None, Option(help="The most general constraints.")] = None,
    conditions: Annotated[
        str | None, Option(help="Such as tolerance:1e-8; those with the most runs if unset.")
    ] = None,
    prefer: Annotated[
        str | None, Option(help="Where runs lack, keep most runs, configurations or problems.")
    ] = None,
    metric: Metric = None,
    by: By = None,
    tolerance: Tolerance = None,
    test: Test = None,
    more: OtherFields = None,
    top: Annotated[int | None, Option(min=1, help="Rows of a ranking to show.")] = None,
    output: Annotated[
        Path | None, Option("--output", "-o", help="The profile's file; profile.png if unset.")
    ] = None,
    yes: Annotated[bool, Option("--yes", "-y", help="Complete without asking first.")] = False,
    url: Url = None,
    db: DirectStore = None,
    load: Load = None,
) -> None:
    """Rank or advise over all sweeps at once, or make the runs that such a question lacks."""
    from an2c.display.store_reports import effects_report, store_report

    only_for = {
        "--top": (top, Question.RANKING),
        "--output": (output, Question.PROFILE),
        "--yes": (yes, Question.COMPLETE),
    }
    for option, (value, user) in only_for.items():
        if value and question is not user:
            raise ValueError(f"{option} belongs to `an2c store {user}`")
    query = query_from(
        more,
        sweep=sweep,
        variant=variant,
        parameter=parameter,
        problem=problem,
        problem_set=problem_set,
        n_min=n_min,
        n_max=n_max,
        m_min=m_min,
        m_max=m_max,
        conditions=conditions,
        prefer=prefer,
        metric=metric,
        by=by,
        tolerance=tolerance,
        test=test,
    )
    local = _open(url, db, load)
    source = _questions(local) if local else connect(url)
    match question:
        case Question.RANKING:
            show(*store_report(source.store_ranking(**query), top or RANKING_ROWS))
        case Question.EFFECTS:
            show(*effects_report(source.store_effects(**query)))
        case Question.ADVICE:
            advised = source.store_advice(**query)
            show(*(text for text in advised["warnings"] if text not in advised["sentence"]))
            show(advised["sentence"])
            if advised["python"]:
                show("", Verbatim(advised["python"]))
        case Question.PROFILE:
            path = source.save_store_profile(output or Path("profile.png"), **query)
            query.pop("kind", None)
            show(*source.store_advice(**query)["warnings"])
            print(path)
        case Question.COMPLETE:
            preview = source.preview_completion(**query)
            if _is_agreed(preview, yes):
                _complete(local or connect(url), {"max_runs": preview["runs"], **query})


def _open(url: str | None, db: str | None, load: list[Path] | None) -> "LocalStore | None":
    """Return the store that is named, or None if a service is to be asked."""
    if db is None:
        if load:
            raise ValueError("--load needs --db; a service runs the code that it was started with")
        return None
    if url:
        raise ValueError("give either --db or --url")

    from an2c.local.store import LocalStore

    return LocalStore.open(db, files=load or ())


def _questions(local: "LocalStore") -> "LocalStoreQuestions":
    from an2c.local.store_questions import LocalStoreQuestions

    return LocalStoreQuestions(local.service)


def _is_agreed(preview: "CompletionPreviewJson", yes: bool) -> bool:
    """Show the preview, and return whether there are runs that the user wants made."""
    show(*preview["sentences"])
    if not preview["runs"] or yes:
        return bool(preview["runs"])
    if not sys.stdin.isatty():
        show("Nothing was submitted. Add --yes to make them.")
        return False
    return confirm("Make them?")


def _complete(source: "LocalStore | Client", query: JsonObject) -> None:
    """Make the missing runs, and report how their sweep ended."""
    from an2c.client import Client
    from an2c.display.reports import crashes, statuses

    if isinstance(source, Client):
        sweep_id = follow(source, source.complete_store(**query))["id"]
    else:
        from an2c.local.whole_store import Store

        sweep_id = Store(source).complete(**query).id
    ended = source.sweep(sweep_id)
    show(*statuses([ended]), *crashes(source.failures(sweep_id)))
    if ended["state"] != "finished" or ended["error"]:
        raise Exit(1)
