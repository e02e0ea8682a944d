"""Groups trials by the way in which they are drawn: the best, the defaults, the dropped."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from an2c.model.configurations import Standing
from an2c.model.values import JsonObject
from an2c.service.schemas.analyses import Trial
from an2c.service.web.figures.plots import BLACK, BLUE, SKY_BLUE, VERMILION

FAINT = "#9aa3af"


@dataclass(frozen=True, eq=False)
class TrialStyle:
    """How the trials of one kind look."""

    label: str
    colour: str

    sample: str
    """The marker in the legend."""

    shape: JsonObject
    """Plotly's marker, but for its colour."""

    stands_out: bool = False
    """Whether such a trial keeps its look in plots that colour or fade the others."""

    @property
    def marker(self) -> JsonObject:
        """Plotly's marker."""
        return {"color": self.colour, **self.shape}


DROPPED = TrialStyle(
    label="dropped early (estimated)",
    colour=FAINT,
    sample="x",
    shape={"symbol": "x-thin", "size": 6, "line": {"width": 1.3, "color": FAINT}},
)
RUNNING = TrialStyle(
    label="still running (estimated)",
    colour=SKY_BLUE,
    sample="circle",
    shape={"symbol": "circle", "size": 6},
)
COMPLETE = TrialStyle(
    label="run on every problem",
    colour=BLUE,
    sample="circle",
    shape={"symbol": "circle", "size": 7, "opacity": 0.75},
)
DEFAULTS = TrialStyle(
    label="the defaults",
    colour=BLACK,
    sample="diamond",
    shape={"symbol": "diamond", "size": 11},
    stands_out=True,
)
BEST = TrialStyle(
    label="the best",
    colour=VERMILION,
    sample="circle",
    shape={"symbol": "circle", "size": 12},
    stands_out=True,
)

BEST_DEFAULTS = replace(DEFAULTS, label="the defaults, which are the best")

DRAWING_ORDER = (DROPPED, RUNNING, COMPLETE, DEFAULTS, BEST_DEFAULTS, BEST)
"""A later one lies on top of an earlier one."""


class TrialGroup(NamedTuple):
    """The trials that are drawn in one style."""

    style: TrialStyle
    trials: list[Trial]


def group_trials(trials: Sequence[Trial], best: Trial | None, most: int) -> list[TrialGroup]:
    """Return the trials by style, in the order of drawing; of more than `most`, an even sample."""
    groups = []
    for style in DRAWING_ORDER:
        members = [trial for trial in trials if _style_of(trial, best) is style]
        if members:
            stride = 1 + len(members) // most
            groups.append(TrialGroup(style, members[::stride]))
    return groups


def _style_of(trial: Trial, best: Trial | None) -> TrialStyle:
    if trial is best:
        return BEST_DEFAULTS if trial.is_default else BEST
    if trial.is_default:
        return DEFAULTS
    if trial.standing == Standing.DROPPED:
        return DROPPED
    return RUNNING if trial.estimated else COMPLETE
