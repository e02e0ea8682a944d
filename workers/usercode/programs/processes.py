"""Starts programs, keeps them between runs, and sees that none outlives this process."""

import atexit
import os
import signal
import subprocess
import threading
from contextlib import suppress
from time import perf_counter
from typing import NamedTuple

import psutil

from an2c.workers.usercode.programs.errors import ProgramError
from an2c.workers.usercode.programs.protocol import (
    READ_VARIABLE,
    VERSION,
    WRITE_VARIABLE,
    Channel,
    Code,
    Hangup,
    Message,
)

MOST_IDLE = 4  # programs
EXIT_SECONDS = 1.0  # for a program to end once it has closed its pipe


class Launch(NamedTuple):
    """All that decides how a program is started."""

    command: tuple[str, ...]
    folder: str

    variables: tuple[tuple[str, str], ...]
    """What is added to its environment."""


class Overdue(Exception):
    """A program has been silent until its deadline."""


class ProgramProcess:
    """A running program, in a process group of its own."""

    def __init__(self, launch: Launch, output: int | None = None) -> None:
        """Start it. What it prints goes to `output`, or else where ours does."""
        self.launch = launch
        self.deadline = float("inf")
        """When waiting for it raises `Overdue`, by `perf_counter`."""

        self.greeting: str | None = None
        """Its language and libraries, once it has said that it is ready."""

        self._is_closed = False
        self._helpers: set[int] = set()
        their_reading, our_writing = os.pipe()
        our_reading, their_writing = os.pipe()
        their_lifeline, self._lifeline = os.pipe()
        theirs = (their_reading, their_writing, their_lifeline)
        self.channel = Channel(our_reading, our_writing)
        self.channel.on_silence = self._check
        pipes = {READ_VARIABLE: str(their_reading), WRITE_VARIABLE: str(their_writing)}
        try:
            self._process = subprocess.Popen(
                launch.command,
                cwd=launch.folder,
                env=os.environ | dict(launch.variables) | pipes,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                pass_fds=theirs,
                process_group=0,
            )
            _kill_on_hangup(their_lifeline, self.pid)
        except OSError as error:
            self.release()
            raise ProgramError(f"it cannot be started: {error.strerror}") from None
        finally:
            for end in theirs:
                os.close(end)

    @property
    def pid(self) -> int:
        """The id of its process, and of its group."""
        return self._process.pid

    def is_alive(self) -> bool:
        """Return whether it still runs."""
        return not self._is_closed and self._process.poll() is None

    def await_greeting(self, seconds: float) -> Message:
        """Return its first message, having checked and kept that if it is a greeting."""
        self.deadline = perf_counter() + seconds
        message = code, numbers, text = self.channel.receive()
        if code == Code.HELLO:
            if numbers[:1].tolist() != [VERSION]:
                theirs = f"{numbers[0]:g}" if len(numbers) else "none"
                raise ProgramError(
                    f"it speaks version {theirs} of the protocol, and an2c {VERSION}"
                )
            self.greeting = text
        return message

    def has_left_a_process(self) -> bool:
        """Return whether it has more subprocesses than when this was first asked."""
        found = _children(self.pid) | {self.pid}
        self._helpers = self._helpers or found
        return not found <= self._helpers

    def how_it_ended(self) -> str:
        """Return the signal or the exit code of a program that has hung up."""
        try:
            code = self._process.wait(EXIT_SECONDS)
        except subprocess.TimeoutExpired:
            return "it closed its pipe"
        return signal.strsignal(-code) or f"signal {-code}" if code < 0 else f"exit code {code}"

    def kill(self) -> None:
        """End it and all of its group."""
        if self.is_alive():  # or else its id may be another's by now
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self.pid, signal.SIGKILL)
            self._process.kill()  # it may have left its group
            self._process.wait()
        self.release()

    def release(self) -> None:
        """Close our ends of its pipes."""
        if not self._is_closed:
            self._is_closed = True
            self.channel.close()
            os.close(self._lifeline)

    def _check(self) -> None:
        if self._process.poll() is not None:  # a process that it started may hold the pipe open
            raise Hangup
        if perf_counter() > self.deadline:
            raise Overdue


def _kill_on_hangup(pipe: int, group: int) -> None:
    """Have Linux kill a process group when the other end of this pipe closes, as at our death.

    Unlike the signal for a parent's death, this reaches forks and is not tied to one thread.
    """
    import fcntl  # Windows has none, and must be able to import this module to read a store

    if hasattr(fcntl, "F_SETSIG"):
        with suppress(OSError):
            fcntl.fcntl(pipe, fcntl.F_SETOWN, -group)
            fcntl.fcntl(pipe, fcntl.F_SETSIG, signal.SIGKILL)
            fcntl.fcntl(pipe, fcntl.F_SETFL, os.O_ASYNC)


def _children(pid: int) -> set[int]:
    try:
        with open(f"/proc/{pid}/task/{pid}/children", "rb") as listed:
            return set(map(int, listed.read().split()))
    except OSError:  # psutil works anywhere, but reads every process of the machine
        with suppress(psutil.Error):
            return {child.pid for child in psutil.Process(pid).children()}
        return set()


class IdleProcesses:
    """The programs that have greeted, and wait for a run."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[ProgramProcess] = []  # the longest idle first

    def take(self, launch: Launch) -> ProgramProcess | None:
        """Remove and return one that was started in this way, if any still runs."""
        with self._lock:
            for process in [each for each in self._idle if each.launch == launch]:
                self._idle.remove(process)
                if process.is_alive():
                    return process
                process.kill()
        return None

    def keep(self, process: ProgramProcess) -> None:
        """Keep one for a later run, in the place of the longest idle if there are many."""
        with self._lock:
            self._idle.append(process)
            if len(self._idle) > MOST_IDLE:
                self._idle.pop(0).kill()

    def pids(self) -> set[int]:
        """Return the ids of their processes."""
        return {process.pid for process in self._idle}

    def kill_all(self) -> None:
        """End them."""
        while self._idle:
            self._idle.pop().kill()

    def disown(self) -> None:
        """Forget them in a fork of this process, since they serve its parent."""
        self._lock = threading.Lock()
        while self._idle:
            self._idle.pop().release()


IDLE = IdleProcesses()
atexit.register(IDLE.kill_all)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=IDLE.disown)
