"""Scores a search's candidates by the costs that are known of them. Lower is better."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from an2c.analysis.profiles import Array
from an2c.analysis.statistics import Scale
from an2c.service.search.candidates import Candidate


class Scored(NamedTuple):
    """A candidate with its scores, each the mean of the logarithms of shifted costs."""

    candidate: Candidate

    screening_score: float

    overall_score: float
    """On all the problems: an estimate, if it has only been screened."""

    runs: int
    """How many of its runs the scores rest on."""


def score(
    candidates: Sequence[Candidate], costs: Sequence[Array], screening_runs: int, scale: Scale
) -> list[Scored]:
    """Return the candidates with their scores, given the costs of each.

    A candidate's costs start with the `screening_runs` of its screening, and either end there or
    cover all problems. If they end there, its overall score is its screening score plus the mean
    gap between the two scores among those that have both.
    """
    screening = scale.logs([own[:screening_runs] for own in costs]).mean(axis=1)
    overall = screening.copy()
    complete = [index for index, own in enumerate(costs) if len(own) > screening_runs]
    if complete:
        measured = scale.logs([costs[index] for index in complete]).mean(axis=1)
        overall += np.mean(measured - screening[complete])
        overall[complete] = measured
    return list(map(Scored, candidates, screening.tolist(), overall.tolist(), map(len, costs)))
