"""The methods of `Client` that ask the whole store."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Unpack

from an2c.docstrings import explain_keywords
from an2c.keywords import FilePath
from an2c.plain_values import plain, with_sweep_ids
from an2c.profile_files import profile_ending
from an2c.responses import SweepJson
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
from an2c.transport import Transport


class StoreQuestions:
    """Asks a service about all its sweeps at once."""

    _transport: Transport

    @explain_keywords
    def store_ranking(self, **query: Unpack[StoreKeywords]) -> StoreRankingJson:
        """Rank configurations from all sweeps, on the problems that they have all run on.

        Args:
            **query: Which runs to compare, and by which cost.

        Returns:
            A dict with the configurations as `items`, the best first. Its `conditions` are the
            stopping rule and limits of the compared runs, and `left_out` lists the configurations
            and problems that were not compared.

        Example:
            >>> with an2c.Client() as client:
            ...     first = client.wait(client.submit(kappa_a=[10, 100], problems="BEALE"))
            ...     second = client.wait(client.submit(kappa_a=[1, 10], problems="BEALE"))
            ...     ranking = client.store_ranking(sweep=[first, second])
            >>> len(ranking["items"])
            3
        """
        return self._transport.send("GET", "/store/ranking", with_sweep_ids(query)).json()

    @explain_keywords
    def store_profile(self, **query: Unpack[StoreProfileKeywords]) -> StoreProfileJson:
        """Compute the profile of the configurations in `store_ranking`, as numbers.

        Args:
            **query: Which runs to compare, and by which cost.

        Returns:
            A dict whose `curves` has one curve for each configuration.
        """
        return self._transport.send("GET", "/store/profile", with_sweep_ids(query)).json()

    @explain_keywords
    def save_store_profile(self, to: FilePath, **query: Unpack[StoreProfileKeywords]) -> Path:
        """Save the profile of the configurations in `store_ranking` as a picture.

        Args:
            to: The file, which ends in `.pdf`, `.png`, `.svg` or, for PGFPlots, `.tex`.
            **query: Which runs to compare, and by which cost.

        Returns:
            The file's path.
        """
        path = Path(to)
        route = f"/store/profile.{profile_ending(path)}"
        picture = self._transport.send("GET", route, with_sweep_ids(query)).content
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(picture)
        return path

    @explain_keywords
    def store_effects(self, **query: Unpack[StoreKeywords]) -> StoreEffectsJson:
        """Score each value of each parameter that varies over all sweeps.

        Args:
            **query: Which runs to compare, and by which cost.

        Returns:
            A dict whose `items` are the parameters, each with the scores of its values as `levels`.
        """
        return self._transport.send("GET", "/store/effects", with_sweep_ids(query)).json()

    @explain_keywords
    def store_advice(self, **query: Unpack[StoreKeywords]) -> StoreAdviceJson:
        """Recommend a configuration from the runs of all sweeps.

        Args:
            **query: Which runs to compare, and by which cost.

        Returns:
            A dict with the recommendation in words as `sentence`, the configuration's label as
            `config`, and any `warnings`.
        """
        return self._transport.send("GET", "/store/advice", with_sweep_ids(query)).json()

    @explain_keywords
    def preview_completion(self, **query: Unpack[CompletionKeywords]) -> CompletionPreviewJson:
        """Count the runs that `complete_store` would submit.

        Args:
            **query: The comparison to complete, as for `store_ranking`.

        Returns:
            A dict with the number of `runs` to make. Its `cannot_run` counts, by reason, the
            missing runs that cannot be made.
        """
        return self._transport.send("POST", "/store/complete/preview", content=_body(query)).json()

    @explain_keywords
    def complete_store(self, **query: Unpack[CompletionKeywords]) -> SweepJson:
        """Queue the missing runs that make `store_ranking` leave out configurations or problems.

        Args:
            **query: The comparison to complete, as for `store_ranking`.

        Returns:
            The queued sweep.

        Raises:
            ServiceError: With the status 409, if there is no run to make.
        """
        return self._transport.send("POST", "/store/complete", content=_body(query)).json()


def _body(query: Mapping[str, object]) -> str:
    given = {name: value for name, value in with_sweep_ids(query).items() if value is not None}
    return json.dumps(plain(given))
