"""Decides which screened candidates run on the rest of the problems, and which are checked last."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from an2c.model.configurations import Standing
from an2c.service.search.budget import KEPT_SHARE
from an2c.service.search.candidates import Candidate
from an2c.service.search.scoring import Scored


class Verdict(NamedTuple):
    """What becomes of the candidates whose screening has just become known."""

    kept: list[Candidate]
    """The most promising first."""

    dropped: list[Candidate]


def judge(scored: Sequence[Scored], most_to_keep: int | None) -> Verdict:
    """Keep the undecided candidates that are among the best quarter of all, and drop the others.

    The defaults are kept whatever their score, and before any other if the budget is short.
    """
    undecided = [entry for entry in scored if entry.candidate.standing is Standing.SCREENING]
    if not undecided:
        return Verdict([], [])
    bar = np.quantile([entry.screening_score for entry in scored], KEPT_SHARE)
    promising = [
        entry for entry in undecided if _is_defaults(entry) or entry.screening_score <= bar
    ]
    promising.sort(key=lambda entry: (not _is_defaults(entry), entry.screening_score))
    kept = [entry.candidate for entry in promising[:most_to_keep]]
    kept_numbers = {candidate.number for candidate in kept}
    dropped = [entry.candidate for entry in undecided if entry.candidate.number not in kept_numbers]
    return Verdict(kept, dropped)


def finalists(kept: Sequence[Scored]) -> list[Candidate]:
    """Return the first of the kept candidates, which has the defaults, and the best if another."""
    defaults = kept[0]
    winner = min(kept, key=lambda entry: entry.overall_score)
    if winner is defaults:
        return [defaults.candidate]
    return [defaults.candidate, winner.candidate]


def _is_defaults(entry: Scored) -> bool:
    return entry.candidate.number == 0
