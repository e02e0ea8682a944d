"""Asks a store about all its sweeps at once, and answers in the JSON that `Client` does."""

from pathlib import Path
from typing import Unpack

from an2c.keywords import FilePath
from an2c.local.requests import checked
from an2c.local.store import as_json
from an2c.plain_values import with_sweep_ids
from an2c.profile_files import profile_ending
from an2c.service.results.profile import ProfileFigure
from an2c.service.results.store.answers import StoreAnswers
from an2c.service.schemas.store import CompletionRequest, StoreProfileQuery, StoreQuery
from an2c.service.sweep_service import SweepService
from an2c.store_types import (
    CompletionKeywords,
    CompletionPreviewJson,
    StoreAdviceJson,
    StoreEffectsJson,
    StoreKeywords,
    StoreProfileJson,
    StoreProfileKeywords,
    StoreRankingJson,
)


class LocalStoreQuestions:
    """The methods of `Client` on the whole store, with no HTTP between."""

    def __init__(self, service: SweepService) -> None:
        self._service = service

    def store_ranking(self, **query: Unpack[StoreKeywords]) -> StoreRankingJson:
        """Rank the configurations of all sweeps."""
        return as_json(self._answers(query).ranking())

    def store_effects(self, **query: Unpack[StoreKeywords]) -> StoreEffectsJson:
        """Score each value of each parameter that varies."""
        return as_json(self._answers(query).effects())

    def store_advice(self, **query: Unpack[StoreKeywords]) -> StoreAdviceJson:
        """Say which configuration to use."""
        return as_json(self._answers(query).advice())

    def store_profile(self, **query: Unpack[StoreProfileKeywords]) -> StoreProfileJson:
        """Compute the profile as numbers."""
        wanted = checked(StoreProfileQuery, with_sweep_ids(query))
        return as_json(self._service.results.store(wanted).profile(wanted.kind))

    def store_figure(self, **query: Unpack[StoreProfileKeywords]) -> ProfileFigure:
        """Return the profile, ready to draw."""
        wanted = checked(StoreProfileQuery, with_sweep_ids(query))
        return self._service.results.store(wanted).figure(wanted.kind)

    def save_store_profile(self, to: FilePath, **query: Unpack[StoreProfileKeywords]) -> Path:
        """Save the profile as a picture."""
        path = Path(to)
        ending = profile_ending(path)
        wanted = checked(StoreProfileQuery, with_sweep_ids(query))
        picture = self._service.results.store(wanted).picture(wanted.kind, ending)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(picture)
        return path

    def preview_completion(self, **query: Unpack[CompletionKeywords]) -> CompletionPreviewJson:
        """Count the runs that a question lacks."""
        request = checked(CompletionRequest, with_sweep_ids(query))
        return as_json(self._service.preview_completion(request))

    def _answers(self, query: StoreKeywords) -> StoreAnswers:
        return self._service.results.store(checked(StoreQuery, with_sweep_ids(query)))
