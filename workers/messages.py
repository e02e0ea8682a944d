"""What travels from the service to a worker, and what comes back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from an2c.model.conditions import Conditions
from an2c.model.configurations import Configuration
from an2c.model.rounds import Caps
from an2c.model.runs import RunRecord
from an2c.workers.usercode.records import Code, UserProblem


class ReusableRun(NamedTuple):
    """A finished run of a batch's problem, which may stand in for a configuration's own."""

    reuse_key: str
    identity: str
    kappa_C: float | None
    curvature_ratio: float

    run_id: int | None = None
    """Its id, if it is stored already."""

    config_id: int | None = None
    """Its configuration, if it was computed in this very batch."""


@dataclass(frozen=True, kw_only=True)
class Batch:
    """One problem with some configurations, and all that a worker needs to run them."""

    problem: str
    instance: str
    conditions: Conditions
    configurations: Sequence[Configuration]

    build_limit: float
    """The most seconds that loading the problem, or importing a solver, may take."""

    history: bool = False
    """Whether to record every iteration."""

    keep_output: bool = False
    """Whether every run keeps the end of what it printed, and not only one that crashes."""

    reusable: Sequence[ReusableRun] | None = None
    """The stored runs that may stand in for new ones. None turns reuse off."""

    caps: Caps | None = None
    """The costs at which a search wants runs cut short."""

    time_slice: float = 1.0
    """No run starts after this many seconds, so that sweeps take turns."""

    own_solvers: Mapping[str, Code] = field(default_factory=dict)
    """The code of those of its solvers that are users' own, by name."""

    own_problem: UserProblem | None = None
    ignore_bounds: bool = True

    expected_memory: float = 0
    """In MB, guessed from the problem's size."""

    is_urgent: bool = False
    """Whether it may have an extra process when all of a worker's are in long runs."""

    sweep: str = ""
    """Tells its sweep from any other, in any store."""

    @property
    def codes(self) -> list[Code]:
        """All the users' code that it runs."""
        codes = list(self.own_solvers.values())
        if self.own_problem:
            codes.append(self.own_problem.code)
        return codes


@dataclass
class BatchOutcome:
    """What became of a batch. A configuration in neither list was not reached, and stays queued."""

    computed: list[RunRecord] = field(default_factory=list)

    copies: list[tuple[int, ReusableRun]] = field(default_factory=list)
    """The id of each configuration that needs no run, and the run that stands in for it."""

    versions: dict[str, str] = field(default_factory=dict)
    """Those of the worker's packages and platform."""

    host: str | None = None
    """The name of the worker's machine."""

    held_seconds: float = 0.0
    """For how long it held a thread of the worker, with loading the problem and any waiting."""

    why_not_reusable: dict[str, str] = field(default_factory=dict)
    """The reasons, by the name of the user's solver or problem."""

    seconds: float = 0.0
    """What its runs and copies took, with all overheads but loading the problem."""

    refusal: str | None = None
    """Why the worker would not run the sweep's code."""

    has_raised: bool = False
    """Whether any run ended in an exception."""
