"""What travels to a worker, and what comes back."""

import pickle
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from an2c.problems import Backend, Entry
from an2c.solver import Limits, Setting, Status
from an2c.solver.core.repeats import Chance
from an2c.workers.usercode.packing import Code

Run = dict[str, Any]


class Configuration(NamedTuple):
    id: int
    variant: str
    parameters: dict[str, Setting]
    family: str  # equal for configurations that differ in κ_C at most
    kappa_C: float | None
    repeat: int = 0


class Source(NamedTuple):
    """A finished run of this problem that a configuration may reuse."""

    family: str
    identity: str
    kappa_C: float | None
    curvature_ratio: float
    run_id: int | None = None  # if it is stored already
    config_id: int | None = None  # if it is one of this batch's


@dataclass
class Batch:
    problem: str
    backend: Backend
    start_scale: float
    limits: Limits
    memory_limit: float  # MB
    build_limit: float  # seconds
    history: bool
    configurations: list[Configuration]
    sources: list[Source] | None  # None turns reuse off
    slice: float = 1.0  # no run starts after this many seconds, so that sweeps take turns
    solvers: dict[str, Code] = field(default_factory=dict)  # users' own, by name
    own_problem: tuple[Entry, Code] | None = None
    chance: Chance = field(default_factory=Chance)
    ignore_bounds: bool = True
    expected_memory: float = 0  # MB, from the problem's size
    is_urgent: bool = False  # it may have an extra process, where all others are in long runs
    sweep: str = ""  # tells this sweep from any other, in any store

    @property
    def codes(self) -> list[Code]:
        return [*self.solvers.values(), *(self.own_problem[1:] if self.own_problem else ())]


@dataclass
class Runs:
    """Configurations that appear in neither list were not reached, and stay pending."""

    computed: list[Run] = field(default_factory=list)
    copies: list[tuple[int, Source]] = field(default_factory=list)
    versions: dict[str, str] = field(default_factory=dict)
    doubts: dict[str, str] = field(default_factory=dict)  # why not to reuse, by solver or problem
    seconds: float = 0.0  # that its runs and copies took, with all overheads but loading
    refusal: str | None = None  # why the worker would not run the sweep's code
    has_raised: bool = False  # whether any run ended in an exception

    def seal(self) -> None:
        """`computed` travels as bytes until it is next read, so that a worker only passes it on."""
        self._sealed = pickle.dumps(vars(self).pop("computed"))

    def __getattr__(self, name: str) -> Any:
        if name != "computed":
            raise AttributeError(name)
        self.computed = pickle.loads(vars(self).pop("_sealed"))
        return self.computed


def storable(text: str) -> str:
    return text.replace("\0", "").encode(errors="replace").decode()


def failure(configuration: Configuration, status: Status, message: str, **more: str | None) -> Run:
    """A run that returned no result. `more` may give its `cause`, `traceback` and `output`."""
    texts = {"cause": message[:200], "message": message[:1000]} | more
    stored = {name: storable(text) if text else None for name, text in texts.items()}
    return {"config_id": configuration.id, "status": status.value, **stored}
