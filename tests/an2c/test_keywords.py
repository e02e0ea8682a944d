"""The public types of keywords and results agree with the service's schemas."""

from typing import Literal, get_args, get_origin, get_type_hints

import pytest

from an2c import activity_responses, keywords, responses, store_types
from an2c.local.best import Best
from an2c.service.schemas import (
    ablations,
    activity,
    analyses,
    changes,
    details,
    imports,
    queries,
    request,
    store,
    sweep_list,
    system,
    tokens,
    versions,
)
from an2c.service.schemas import responses as response_models

REQUESTS = [
    (keywords.SubmitKeywords, request.SweepRequest),
    (keywords.GridKeywords, request.Grid),
    (keywords.SearchKeywords, request.Search),
    (keywords.RangeKeywords, request.Range),
    (keywords.LimitKeywords, request.Retry),
    (keywords.SweepsKeywords, sweep_list.SweepsQuery),
    (keywords.UpdateKeywords, details.SweepChange),
    (keywords.RunsKeywords, queries.RunsQuery),
    (keywords.SelectionKeywords, queries.Selection),
    (keywords.ValidationKeywords, queries.ValidationQuery),
    (keywords.HeadToHeadKeywords, queries.HeadToHeadQuery),
    (keywords.ProfileKeywords, queries.ProfileQuery),
    (keywords.FigureKeywords, queries.FigureQuery),
    (keywords.ExportKeywords, queries.PaperQuery),
    (store_types.StoreKeywords, store.StoreQuery),
    (store_types.StoreProfileKeywords, store.StoreProfileQuery),
    (store_types.CompletionKeywords, store.CompletionRequest),
    (keywords.ChangesKeywords, changes.ChangeRules),
    (keywords.ImportKeywords, imports.ImportQuery),
]
RESPONSES = [
    (responses.ProgressJson, response_models.Progress),
    (responses.TimeLeftJson, response_models.TimeLeft),
    (activity_responses.ActivityJson, activity.Activity),
    (activity_responses.RunInProgressJson, activity.RunInProgress),
    (activity_responses.PreparationJson, activity.Preparation),
    (activity_responses.WorkerLoadJson, activity.WorkerLoad),
    (activity_responses.PendingRunsJson, activity.PendingRuns),
    (activity_responses.QueuedSweepJson, activity.QueuedSweep),
    (activity_responses.UnsentMessageJson, activity.UnsentMessage),
    (responses.SweepJson, response_models.Sweep),
    (responses.ListedSweepJson, sweep_list.ListedSweep),
    (responses.SweepsPageJson, sweep_list.SweepsPage),
    (responses.RunJson, response_models.Run),
    (responses.HistoryJson, response_models.History),
    (responses.RunDetailJson, response_models.RunDetail),
    (responses.SideJson, analyses.Side),
    (responses.BoutJson, analyses.Bout),
    (responses.HeadToHeadJson, analyses.HeadToHead),
    (responses.VersionJson, versions.Version),
    (responses.UncomparedSweepJson, versions.UncomparedSweep),
    (responses.VersionsJson, versions.Versions),
    (responses.FailureJson, response_models.Failure),
    (responses.TroubleJson, system.Trouble),
    (responses.HealthJson, system.Health),
    (responses.TokenJson, tokens.Token),
    (responses.NewTokenJson, tokens.NewToken),
    (responses.IdentityJson, tokens.Identity),
    (responses.CurveJson, analyses.Curve),
    (responses.ProfileJson, analyses.Profile),
    (responses.RankedJson, analyses.Ranked),
    (responses.RankingJson, analyses.Ranking),
    (responses.AdviceJson, analyses.Advice),
    (responses.AblationJson, ablations.Ablation),
    (responses.AblationStepJson, ablations.AblationStep),
    (responses.HoldoutJson, analyses.Holdout),
    (responses.ValidationJson, analyses.Validation),
    (responses.TrialJson, analyses.Trial),
    (responses.TrialsJson, analyses.Trials),
    (responses.ParameterImportanceJson, analyses.Weight),
    (responses.ImportanceJson, analyses.Importance),
    (responses.ProblemChangeJson, changes.ProblemChange),
    (responses.ConfigurationChangeJson, changes.ConfigurationChange),
    (responses.ChangesJson, changes.Changes),
    (Best, analyses.Ranked),
    (store_types.LevelJson, analyses.Level),
    (store_types.EffectJson, analyses.Effect),
    (store_types.ConditionSetJson, store.ConditionSet),
    (store_types.LeftOutConfigurationJson, store.LeftOutConfiguration),
    (store_types.LeftOutJson, store.LeftOut),
    (store_types.StoreRankedJson, store.StoreRanked),
    (store_types.StoreRankingJson, store.StoreRanking),
    (store_types.StoreProfileJson, store.StoreProfile),
    (store_types.StoreEffectsJson, store.StoreEffects),
    (store_types.StoreAdviceJson, store.StoreAdvice),
    (store_types.ObstacleJson, store.Obstacle),
    (store_types.CompletionPreviewJson, store.CompletionPreview),
]


def class_name(value):
    return value.__name__


def literals(annotation):
    """The values of every `Literal` within a type."""
    if get_origin(annotation) is Literal:
        return set(get_args(annotation))
    return {value for part in get_args(annotation) for value in literals(part)}


@pytest.mark.parametrize(("public", "model"), REQUESTS + RESPONSES, ids=class_name)
def test_a_type_names_exactly_the_fields_of_its_model(public, model):
    assert set(public.__annotations__) == set(model.model_fields)


def test_the_keywords_for_versions_are_the_fields_of_the_query_but_the_solver():
    named = {"variant", *keywords.VersionsKeywords.__annotations__}
    assert named == set(versions.VersionsQuery.model_fields)


def test_a_local_sweep_takes_the_fields_of_a_request_and_those_that_name_files():
    expected = {*request.SweepRequest.model_fields, *request.LOCAL_FIELDS}
    assert set(keywords.SweepKeywords.__annotations__) == expected


@pytest.mark.parametrize(("public", "model"), REQUESTS, ids=class_name)
def test_a_keyword_is_required_only_if_its_field_is(public, model):
    required = {name for name, field in model.model_fields.items() if field.is_required()}
    assert public.__required_keys__ == required


@pytest.mark.parametrize(("public", "model"), REQUESTS + RESPONSES, ids=class_name)
def test_a_type_that_lists_choices_lists_all_of_its_fields(public, model):
    for name, annotation in get_type_hints(public).items():
        offered = literals(annotation)
        accepted = literals(model.model_fields[name].annotation)
        words = {choice for choice in accepted if isinstance(choice, str)}
        if offered:
            assert offered >= words, name


def test_the_table_of_failures_has_its_columns_in_the_order_of_the_api():
    assert list(responses.FailureJson.__annotations__) == list(response_models.Failure.model_fields)
