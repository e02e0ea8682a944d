"""Answers a program's requests for one run, from the objective that a Python solver would get."""

from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass
from time import perf_counter

import numpy as np

from an2c.model.runs import Status
from an2c.model.values import Parameters
from an2c.solver.core.result import Stop, Vector
from an2c.solver.outside.counted import CountedObjective
from an2c.solver.outside.escaping import CALLS_TO_TIDY_UP
from an2c.workers.usercode.programs.errors import Frame, ProgramError
from an2c.workers.usercode.programs.processes import Overdue, ProgramProcess
from an2c.workers.usercode.programs.protocol import (
    DOUBLE,
    HEADER,
    NOTICES,
    SEPARATOR,
    Code,
    Hangup,
    encoded,
)
from an2c.workers.usercode.programs.snapshots import Snapshot
from an2c.workers.usercode.programs.values import (
    MATRIX_FORMS,
    decoded_setting,
    encoded_matrix,
    encoded_problem,
    encoded_setting,
)

OK = encoded(Code.OK)
STOP = encoded(Code.STOP)
MOST_FRAMES = 100
TIDYING_SECONDS = 3.0  # besides its patience, for a program to get ready for the next run
KILLED = "it did not stop at its time limit, and was killed"


@dataclass
class ProgramResult:
    """What a program has returned."""

    x: Vector
    message: str

    nit: int | None
    """Its own count of iterations."""

    y: Vector | None
    """Its multipliers."""

    infeasible: bool
    """Whether it declares that the constraints cannot be met."""


class _BadRequest(Exception):
    """A request cannot be answered, by the program's own fault."""


class _Finished(BaseException):
    """The program has returned, or has reported an error."""

    def __init__(self, result: ProgramResult | None = None, error: Exception | None = None) -> None:
        self.result = result
        self.error = error


class Conversation:
    """One run of a program that has greeted."""

    def __init__(
        self,
        process: ProgramProcess,
        snapshot: Snapshot,
        objective: CountedObjective,
        settings: Parameters,
        uses: Collection[str],
    ) -> None:
        self._process = process
        self._snapshot = snapshot
        self._objective = objective
        self._settings = settings
        self._uses = uses
        self._patience = snapshot.files.interpreter.patience
        self._n = len(objective.x)
        self._vector_header = HEADER.pack(Code.OK, self._n, 0)
        self._frames: list[Frame] = []
        self._iterations: int | None = None
        self._declares_infeasible = False
        self._multipliers: Vector | None = None  # of the point that it reports next
        self._failure: Exception | None = None  # of the last request that failed

        self._untimed_since: float | None = None  # until the program starts to solve
        self._answered_at = 0.0

        self.last_answer: bytes | None = None
        """What the program waits for once the run is over, unless it has died or hangs."""

        self._handlers: dict[float, Callable[[Vector, str], bytes]] = {
            Code.HELLO: self._hello,
            Code.PARAMETER: self._parameter,
            Code.PROBLEM: self._problem,
            Code.START: self._start,
            Code.EVALUATE_FUN: self._fun,
            Code.EVALUATE_GRAD: self._grad,
            Code.EVALUATE_HESS: self._hess,
            Code.EVALUATE_HESSP: self._hessp,
            Code.EVALUATE_RESIDUALS: self._residuals,
            Code.EVALUATE_JACOBIAN: self._jacobian,
            Code.EVALUATE_CONS: self._cons,
            Code.EVALUATE_CONS_JACOBIAN: self._cons_jacobian,
            Code.EVALUATE_LAGRANGIAN_HESS: self._lagrangian_hess,
            Code.EVALUATE_LAGRANGIAN_HESSP: self._lagrangian_hessp,
            Code.CALLBACK: self._callback,
            Code.RECORD: self._record,
            Code.RETURN: self._return,
            Code.ERROR: self._error,
            Code.FRAME: self._frame,
            Code.UNTIMED: self._untimed,
            Code.RESULT: self._result,
            Code.MULTIPLIERS: self._note_multipliers,
        }

    def run(self, untimed_since: float) -> ProgramResult | None:
        """Answer until the run is over, and return or raise as a Python solver would.

        The time from `untimed_since` until the program starts to solve is not counted.
        """
        self._untimed_since = untimed_since
        self._process.deadline = perf_counter() + self._snapshot.files.interpreter.untimed_seconds
        try:
            self._answer_requests()
        except _Finished as finished:
            self.last_answer = OK
            if finished.error:
                raise finished.error from None
            return finished.result
        except Stop:
            self.last_answer = STOP
            raise
        except Hangup:
            ending = self._process.how_it_ended()
            raise ProgramError(f"the program ended before its run did: {ending}") from None
        except Overdue:
            if self._untimed_since is not None:
                raise ProgramError("the program did not start to solve, and was killed") from None
            raise Stop(Status.TIME_LIMIT, KILLED) from None
        return None

    def let_it_tidy_up(self) -> bool:
        """Give the last answer, and return whether the program then gets ready for another run."""
        if self.last_answer is None:
            return False
        channel = self._process.channel
        self._process.deadline = perf_counter() + TIDYING_SECONDS + self._patience
        with suppress(Hangup, Overdue, ProgramError):
            channel.send(self.last_answer)
            for _ in range(CALLS_TO_TIDY_UP + MOST_FRAMES):
                code, _, _ = channel.receive()
                if code == Code.HELLO:
                    return True
                if code < NOTICES.start:
                    channel.send(OK if code in (Code.RETURN, Code.ERROR) else STOP)
        return False

    def _answer_requests(self) -> None:
        receive = self._process.channel.receive
        send = self._process.channel.send
        handlers = self._handlers
        send(OK)  # to its greeting
        while True:
            code, numbers, text = receive()
            try:
                answer = handlers[code](numbers, text) if code in handlers else _unknown(code)
            except Exception as error:  # which the solver may catch, as a Python one may
                self._failure = error
                answer = (
                    encoded(Code.FAILED, text=_in_words(error)) if code < NOTICES.start else b""
                )
            now = perf_counter()
            if answer:
                send(answer)
                self._answered_at = now
            if self._untimed_since is None:  # compiling and judging put the deadline off
                self._process.deadline = self._objective.deadline + self._patience
            if now > self._process.deadline:  # it keeps sending what no limit counts
                raise Overdue

    def _point(self, numbers: Vector, function: str, vectors: int = 1) -> Vector:
        """Return the numbers of a request, if they make so many vectors of n."""
        if len(numbers) != vectors * self._n:
            wanted = f"{self._n} numbers" if vectors == 1 else f"two vectors of {self._n} numbers"
            raise _BadRequest(f"{function} takes {wanted}, and was given {len(numbers)}")
        if self._untimed_since is not None:
            raise _BadRequest(f"{function} was called before the start of the run")
        return numbers

    def _parts(self, numbers: Vector, function: str, **lengths: int) -> list[Vector]:
        """Return x, and then the other arguments of a request, which have these lengths."""
        lengths = {"x": self._n, **lengths}
        if len(numbers) != sum(lengths.values()):
            wanted = ", ".join(f"{length} for {name}" for name, length in lengths.items())
            raise _BadRequest(f"{function} takes numbers ({wanted}), and was given {len(numbers)}")
        x, *others = np.split(numbers, np.cumsum(list(lengths.values()))[:-1])
        return [self._point(x, function), *others]

    def _take_multipliers(self) -> Vector | None:
        """Return any multipliers that the program has sent since it last reported a point."""
        y = self._multipliers
        self._multipliers = None
        m = self._objective.m
        if y is not None and len(y) != m:
            raise _BadRequest(f"y must have {m} numbers, one for each constraint, not {len(y)}")
        return y

    def _hello(self, numbers: Vector, text: str) -> bytes:
        raise _Finished(error=ProgramError("the program ended before its run did: it was killed"))

    def _parameter(self, numbers: Vector, text: str) -> bytes:
        name, default = decoded_setting(numbers, text)
        value = self._settings.get(name)
        return encoded_setting(Code.OK, name, default if value is None else value)

    def _problem(self, numbers: Vector, text: str) -> bytes:
        return encoded_problem(self._objective, self._settings, self._uses)

    def _start(self, numbers: Vector, text: str) -> bytes:
        if self._untimed_since is not None:
            self._objective.discount(perf_counter() - self._untimed_since)
            self._untimed_since = None
        return OK

    def _fun(self, numbers: Vector, text: str) -> bytes:
        return encoded(Code.OK, self._objective.fun(self._point(numbers, "fun")))

    def _grad(self, numbers: Vector, text: str) -> bytes:
        gradient = self._objective.grad(self._point(numbers, "grad"))
        if gradient.nbytes == DOUBLE * self._n:  # the commonest request is spared `encoded`
            return self._vector_header + gradient.tobytes()
        return encoded(Code.OK, gradient)

    def _hess(self, numbers: Vector, text: str) -> bytes:
        form = _matrix_form(text)
        return encoded_matrix(self._objective.hess(self._point(numbers, "hess")), form)

    def _hessp(self, numbers: Vector, text: str) -> bytes:
        x, v = self._point(numbers, "hessp", vectors=2).reshape(2, -1)
        return encoded(Code.OK, self._objective.hessp(x, v))

    def _residuals(self, numbers: Vector, text: str) -> bytes:
        return encoded(Code.OK, self._objective.residuals(self._point(numbers, "residuals")))

    def _jacobian(self, numbers: Vector, text: str) -> bytes:
        form = _matrix_form(text)
        return encoded_matrix(self._objective.jacobian(self._point(numbers, "jacobian")), form)

    def _cons(self, numbers: Vector, text: str) -> bytes:
        return encoded(Code.OK, self._objective.cons(self._point(numbers, "cons")))

    def _cons_jacobian(self, numbers: Vector, text: str) -> bytes:
        form = _matrix_form(text)
        x = self._point(numbers, "cons_jacobian")
        return encoded_matrix(self._objective.cons_jacobian(x), form)

    def _lagrangian_hess(self, numbers: Vector, text: str) -> bytes:
        form = _matrix_form(text)
        x, y, weight = self._parts(numbers, "lagrangian_hess", y=self._objective.m, weight=1)
        return encoded_matrix(self._objective.lagrangian_hess(x, y, weight.item()), form)

    def _lagrangian_hessp(self, numbers: Vector, text: str) -> bytes:
        m = self._objective.m
        x, y, v, weight = self._parts(numbers, "lagrangian_hessp", y=m, v=self._n, weight=1)
        return encoded(Code.OK, self._objective.lagrangian_hessp(x, y, v, weight.item()))

    def _callback(self, numbers: Vector, text: str) -> bytes:
        y = self._take_multipliers()
        self._objective.callback(self._point(numbers, "callback"), y=y)
        return OK

    def _record(self, numbers: Vector, text: str) -> bytes:
        if len(numbers) != 1:
            raise _BadRequest(f"record takes one number for {text:.40}, not {len(numbers)}")
        try:
            self._objective.record(**{text: float(numbers[0])})
        except ValueError as error:
            raise _BadRequest(str(error)) from None
        return OK

    def _return(self, numbers: Vector, text: str) -> bytes:
        try:
            y = self._take_multipliers()
        except _BadRequest as error:
            raise _Finished(error=ProgramError(str(error))) from None
        if not (len(numbers) or self._declares_infeasible):
            raise _Finished
        x = numbers if len(numbers) else self._objective.final_point(None)
        if len(x) != self._n:
            reason = f"the solver must return x, which is {self._n} numbers, not {len(x)}"
            raise _Finished(error=ProgramError(reason))
        raise _Finished(ProgramResult(x, text, self._iterations, y, self._declares_infeasible))

    def _error(self, numbers: Vector, text: str) -> bytes:
        failure = self._failure
        if failure and not isinstance(failure, _BadRequest) and _in_words(failure) in text:
            raise _Finished(error=failure)  # the problem's own error, which it did not catch
        raise _Finished(error=ProgramError(text.strip(), self._frames))

    def _frame(self, numbers: Vector, text: str) -> bytes:
        if len(self._frames) < MOST_FRAMES:
            self._frames.append(decoded_frame(numbers, text, self._snapshot))
        return b""

    def _untimed(self, numbers: Vector, text: str) -> bytes:
        if self._untimed_since is None and numbers[0] > 0:
            seconds = min(float(numbers[0]), perf_counter() - self._answered_at)
            self._answered_at += seconds  # so that no moment is left out twice
            self._objective.discount(seconds)
        return b""

    def _result(self, numbers: Vector, text: str) -> bytes:
        if text == "nit":
            self._iterations = int(numbers[0])
        elif text == "infeasible":
            self._declares_infeasible = bool(numbers[0])
        return b""

    def _note_multipliers(self, numbers: Vector, text: str) -> bytes:
        self._multipliers = numbers
        return b""


def decoded_frame(numbers: Vector, text: str, snapshot: Snapshot) -> Frame:
    """Return the call that a notice describes, with its file where the user has it."""
    file, _, function = text.partition(SEPARATOR)
    line = int(numbers[0]) if len(numbers) and 0 <= numbers[0] < 2**31 else 0
    is_users = snapshot.holds(file) or snapshot.files.interpreter.language == "executable"
    return Frame(snapshot.in_users_terms(file), line, function, is_users)


def _unknown(code: float) -> bytes:
    """Refuse a request of a later release, and pass over such a notice."""
    if code < NOTICES.start:
        raise _BadRequest(f"this release of an2c has no request with the code {code:g}")
    return b""


def _matrix_form(text: str) -> str:
    if text not in MATRIX_FORMS:
        raise _BadRequest(f"a matrix is 'dense' or 'sparse', not {text!r:.40}")
    return text


def _in_words(error: Exception) -> str:
    """Return what a program is told of a request that failed."""
    if isinstance(error, _BadRequest):
        return str(error)
    return f"{type(error).__name__}: {error}"[:1000].strip()
