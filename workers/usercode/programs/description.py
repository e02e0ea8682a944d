"""Starts a program and waits for its greeting; and asks one what it takes, before any run."""

import os
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from time import perf_counter

from an2c.model.values import Setting
from an2c.workers.usercode.programs.conversation import MOST_FRAMES, OK, decoded_frame
from an2c.workers.usercode.programs.errors import BadProgram, Frame, ProgramError
from an2c.workers.usercode.programs.files import ProgramFiles
from an2c.workers.usercode.programs.processes import Launch, Overdue, ProgramProcess
from an2c.workers.usercode.programs.protocol import READ_SIZE, Code, Hangup
from an2c.workers.usercode.programs.snapshots import Snapshot
from an2c.workers.usercode.programs.values import decoded_setting, encoded_setting

INTERPRETER_SECONDS = 240  # to start, since Julia may have to compile packages first
EXECUTABLE_SECONDS = 30
OUTPUT_SHOWN = 500  # bytes
OUTPUT_SECONDS = 1  # for the last of it to arrive

OPEN = "parameters"
"""Among what a program uses, this says that it takes parameters besides those that it declares."""


@dataclass(frozen=True)
class Description:
    """What a program says of itself."""

    greeting: str
    """Its language and any libraries, each with its version and separated by commas."""

    defaults: Mapping[str, Setting]
    """Its parameters."""

    uses: frozenset[str]

    @property
    def libraries(self) -> dict[str, str]:
        """The versions in the greeting, by name."""
        parts = [part.strip().partition(" ") for part in self.greeting.split(",")]
        return {name: version for name, _, version in parts if version}


def started(snapshot: Snapshot, launch: Launch, output: int | None = None) -> ProgramProcess:
    """Return a new process that has greeted, or raise `ProgramError`."""
    is_executable = snapshot.files.interpreter.language == "executable"
    seconds = EXECUTABLE_SECONDS if is_executable else INTERPRETER_SECONDS
    snapshot.link_neighbours()
    process = ProgramProcess(launch, output)
    frames: list[Frame] = []
    with _killed_on_error(process, "greeted an2c"):
        code, numbers, text = process.await_greeting(seconds)
        while code == Code.FRAME and len(frames) < MOST_FRAMES:
            frames.append(decoded_frame(numbers, text, snapshot))
            code, numbers, text = process.await_greeting(seconds)
        if code == Code.ERROR:
            raise ProgramError(snapshot.in_users_terms(text.strip()), frames)
        if code != Code.HELLO:
            raise ProgramError(f"its first message has the code {code:g}, and is no greeting")
    if not is_executable:
        process.has_left_a_process()  # which notes those that a launcher keeps
    return process


_descriptions: dict[str, Description] = {}  # by the state of the files


def describe(files: ProgramFiles) -> Description:
    """Return what a program says of itself, or raise `BadProgram`."""
    key = files.state
    if key in _descriptions:
        return _descriptions[key]
    output = bytearray()
    try:
        with _last_output(output) as pipe:
            description = _ask(Snapshot.of(files), pipe)
    except ProgramError as error:
        printed = output.decode(errors="replace").strip()
        remark = f"; it printed: {printed}" if printed and not error.frames else ""
        raise BadProgram(
            f"{os.path.basename(files.entry)} does not load: {error}{remark}"
        ) from None
    if len(description.libraries) <= 1:  # a package may be updated while the files stay the same
        _descriptions[key] = description
    return description


def _ask(snapshot: Snapshot, output: int) -> Description:
    """Follow a run as far as the request for the problem, with each parameter at its default."""
    process = started(snapshot, snapshot.launch(), output)
    defaults: dict[str, Setting] = {}
    with _killed_on_error(process, "asked for a problem"):
        process.channel.send(OK)
        code, numbers, text = process.channel.receive()
        while code != Code.PROBLEM:
            if code == Code.PARAMETER:
                name, default = decoded_setting(numbers, text)
                defaults[name] = default
                process.channel.send(encoded_setting(Code.OK, name, default))
            elif code == Code.ERROR:
                raise ProgramError(snapshot.in_users_terms(text.strip()))
            elif code < Code.FRAME:
                raise ProgramError(f"it sent the request {code:g} before it asked for a problem")
            if perf_counter() > process.deadline:
                raise Overdue
            code, numbers, text = process.channel.receive()
    process.kill()
    return Description(process.greeting or "", defaults, frozenset(text.split()))


@contextmanager
def _killed_on_error(process: ProgramProcess, awaited: str) -> Iterator[None]:
    """Kill the process if the context fails, and say so if it has not done what was awaited."""
    try:
        try:
            yield
        except Hangup:
            raise ProgramError(f"it ended before it {awaited}: {process.how_it_ended()}") from None
        except Overdue:
            raise ProgramError(f"it has not {awaited} in time, and was killed") from None
    except BaseException:
        process.kill()
        raise


@contextmanager
def _last_output(kept: bytearray) -> Iterator[int]:
    """Yield a pipe, and keep the end of what is written to it, however much that is."""
    reading, writing = os.pipe()

    def drain() -> None:
        while data := os.read(reading, READ_SIZE):
            kept[:] = (kept + data)[-OUTPUT_SHOWN:]
        os.close(reading)

    thread = threading.Thread(target=drain, daemon=True)
    thread.start()
    try:
        yield writing
    finally:
        os.close(writing)
        thread.join(OUTPUT_SECONDS)
