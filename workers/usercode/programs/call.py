"""The solver that stands for a program in a run."""

import sys
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from time import perf_counter

from an2c.model.values import Parameters
from an2c.solver.core.result import Vector
from an2c.solver.outside.counted import CountedObjective
from an2c.solver.outside.limit_arguments import sweeps_value
from an2c.workers.usercode.libraries import mapped_libraries
from an2c.workers.usercode.programs.conversation import Conversation, ProgramResult
from an2c.workers.usercode.programs.description import started
from an2c.workers.usercode.programs.errors import ProgramError
from an2c.workers.usercode.programs.files import ProgramFiles
from an2c.workers.usercode.programs.processes import IDLE, ProgramProcess
from an2c.workers.usercode.programs.snapshots import Snapshot
from an2c.workers.usercode.watching import UNVERSIONED_EVENT

UNDEFINED_FIELD = ("structure has no member", "invalid use of undefined", "Unrecognized field")
"""What Octave and Matlab say when a struct lacks a field."""


@dataclass(frozen=True)
class ProgramCall:
    """A `solve(objective, x0, parameters)` that has a program do the solving."""

    files: ProgramFiles

    greeting: str
    """The language and libraries that it had when its version was taken."""

    uses: Collection[str]
    """What it takes of the problem, by the names of a Python solver's arguments."""

    limits: Mapping[str, float | None]
    """Each parameter that follows a limit of the sweep, with its value if the sweep has none."""

    def get_ready(self) -> None:
        """Start the program now, if it is not waiting already, so that no run's limit covers it."""
        IDLE.keep(_waiting_process(Snapshot.of(self.files)))

    def __call__(
        self, objective: CountedObjective, x0: Vector, parameters: Parameters
    ) -> ProgramResult | None:
        untimed_since = perf_counter()
        settings = dict(parameters)
        for name, default in self.limits.items():
            if settings.get(name) is None:
                settings[name] = sweeps_value(name, objective, default)
        snapshot = Snapshot.of(self.files)
        process = _waiting_process(snapshot)
        conversation = Conversation(process, snapshot, objective, settings, self.uses)
        try:
            return conversation.run(untimed_since)
        except ProgramError as error:
            raise _explained(error, snapshot, settings) from None
        finally:
            untimed_since = perf_counter()
            self._finish(conversation, process)
            objective.discount(perf_counter() - untimed_since)

    def _finish(self, conversation: Conversation, process: ProgramProcess) -> None:
        """Keep the process for the next run if it gets ready for one, and else end it."""
        is_ready = False
        try:
            self._report_unversioned(process)
            is_ready = conversation.let_it_tidy_up() and not process.has_left_a_process()
        finally:
            if is_ready:
                IDLE.keep(process)
            else:
                process.kill()

    def _report_unversioned(self, process: ProgramProcess) -> None:
        """Tell whoever watches the run of anything in it that the version does not cover."""
        if process.greeting != self.greeting:
            reason = f"its version is for {self.greeting}, and a worker has {process.greeting}"
            sys.audit(UNVERSIONED_EVENT, reason)
        if self.files.may_load_libraries and process.is_alive():
            for path in self.files.strangers_among(mapped_libraries(process.pid)):
                sys.audit("ctypes.dlopen", path)


def _waiting_process(snapshot: Snapshot) -> ProgramProcess:
    launch = snapshot.launch()
    return IDLE.take(launch) or started(snapshot, launch)


def _explained(error: ProgramError, snapshot: Snapshot, settings: Parameters) -> ProgramError:
    """Return the error with the user's own paths, and with any parameter that may be to blame."""
    reason = snapshot.in_users_terms(error.reason)
    unset = [name for name, value in settings.items() if value is None]
    if unset and reason.startswith(UNDEFINED_FIELD):
        reason += f"; no value was given for {', '.join(unset)}"
    return ProgramError(reason, error.frames)
