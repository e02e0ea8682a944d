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
        Question,
        Argument(
            help="What to show: ranking (the default), advice, effects or profile. With complete, "
            "the runs that are missing from the comparison are made."
        ),
    ] = Question.RANKING,
    sweep: Annotated[
        list[int] | None, Option(help="Use only the sweep with this number. May be repeated.")
    ] = None,
    variant: Annotated[
        list[str] | None, Option(help="Use only this solver. May be repeated.")
    ] = None,
    parameter: Annotated[
        list[str] | None,
        Option(
            help="Use only configurations in which a parameter has a value, as in kappa_a:50, or "
            "lies in a range, as in kappa_C:100..1e5. May be repeated."
        ),
    ] = None,
    problem: Annotated[
        list[str] | None,
        Option(help="Use only the problems that match this name or pattern. May be repeated."),
    ] = None,
    problem_set: Annotated[
        str | None, Option(help="Use only the problems in the set of this name.")
    ] = None,
    n_min: Annotated[
        int | None, Option(help="Use only problems with at least this many variables.")
    ] = None,
    n_max: Annotated[
        int | None, Option(help="Use only problems with at most this many variables.")
    ] = None,
    m_min: Annotated[
        int | None,
        Option(help="Keep only problems with at least this many constraints other than bounds."),
    ] = None,
    m_max: Annotated[
        int | None,
        Option(help="Keep only problems with at most this many constraints other than bounds."),
    ] = None,
    conditions: Annotated[
        str | None,
        Option(
            help="Use only runs with this stopping rule or these limits, as in tolerance:1e-8. By "
            "default, the conditions that have the most runs are used."
        ),
    ] = None,
    prefer: Annotated[
        str | None,
        Option(
            help="If not every configuration has run on every problem, compare the complete part "
            "that has the most runs (the default), configurations or problems."
        ),
    ] = None,
    metric: Metric = None,
    by: By = None,
    tolerance: Tolerance = None,
    test: Test = None,
    more: OtherFields = None,
    top: Annotated[int | None, Option(min=1, help="How many rows of the ranking to show.")] = None,
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            help="The file in which to save the profile. The default is profile.png.",
        ),
    ] = None,
    yes: Annotated[
        bool, Option("--yes", "-y", help="Make the missing runs without asking for confirmation.")
    ] = False,
    url: Url = None,
    db: DirectStore = None,
    load: Load = None,
) -> None:
    """Compare the configurations of all sweeps at once, or make the runs that are missing."""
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
