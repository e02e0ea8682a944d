"""The messages between an2c and a program, and the pair of pipes that carries them.

docs/protocol.md is the definition. A message is three doubles (its code, a count of numbers and a
count of bytes), then those numbers, and then those bytes of text.
"""

import os
import select
import struct
from collections.abc import Callable
from contextlib import suppress
from enum import IntEnum
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from an2c.solver.core.result import Vector
from an2c.workers.usercode.programs.errors import ProgramError

VERSION = 1
"""It changes only when a program that follows the earlier one would go wrong."""

READ_VARIABLE = "AN2C_READ_FD"
WRITE_VARIABLE = "AN2C_WRITE_FD"
SEPARATOR = "\t"  # between the parts of a text

HEADER = struct.Struct("=3d")
DOUBLE = 8  # bytes
MOST_NUMBERS = 2**31
LONGEST_TEXT = 2**20  # bytes
READ_SIZE = 2**16  # bytes
PIPE_SIZE = 2**20  # bytes, which is the most that Linux allows by default
LOOK_INTERVAL = 100  # ms between looks whether a silent program should still be waited for


class Code(IntEnum):
    """What a message is."""

    # A program's requests, which get an answer.
    HELLO = 1
    PARAMETER = 2
    PROBLEM = 3
    START = 4
    EVALUATE_FUN = 5
    EVALUATE_GRAD = 6
    EVALUATE_HESS = 7
    EVALUATE_HESSP = 8
    EVALUATE_RESIDUALS = 9
    EVALUATE_JACOBIAN = 10
    CALLBACK = 11
    RECORD = 12
    RETURN = 13
    ERROR = 14
    EVALUATE_CONS = 15
    EVALUATE_CONS_JACOBIAN = 16
    EVALUATE_LAGRANGIAN_HESS = 17
    EVALUATE_LAGRANGIAN_HESSP = 18

    # A program's notices, which get none.
    FRAME = 101
    UNTIMED = 102
    RESULT = 103
    MULTIPLIERS = 104

    # The answers.
    OK = 201
    DENSE = 202
    SPARSE = 203
    STOP = 204
    FAILED = 205
    FIELD = 206
    SETTING = 207


NOTICES = range(100, 200)
"""The codes of notices. Those of requests are below them."""


class Kind(IntEnum):
    """The type of a parameter's value."""

    UNSET = 0
    REAL = 1
    WHOLE = 2
    BOOLEAN = 3
    WORD = 4


Message: TypeAlias = tuple[float, Vector, str]
"""A code, numbers and a text. It is a plain tuple, since one is made for every evaluation."""


class Hangup(Exception):
    """The program has closed its end, or has ended."""


def encoded(code: Code, numbers: ArrayLike = (), text: str = "") -> bytes:
    """Return the bytes of a message."""
    values = np.asarray(numbers, dtype=float)
    words = text.encode(errors="replace")
    return HEADER.pack(code, values.size, len(words)) + values.tobytes() + words


class Channel:
    """Our ends of a program's two pipes."""

    def __init__(self, reading: int, writing: int) -> None:
        self.on_silence: Callable[[], None] = lambda: None
        """Is called now and then during a wait, which it may end by raising."""

        self._reading = reading
        self._writing = writing
        self._unread = b""
        self._readable = select.poll()
        self._readable.register(reading, select.POLLIN)
        self._writable = select.poll()
        self._writable.register(writing, select.POLLOUT)
        os.set_blocking(writing, False)  # or a program that reads nothing would hold us for ever
        _enlarge(writing)

    def receive(self) -> Message:
        """Return the next message, or raise `Hangup`."""
        data = self._unread or self._read()
        if len(data) < HEADER.size:
            data = self._filled(data, HEADER.size)
        code, count, length = HEADER.unpack_from(data)
        if not (
            1 <= code < NOTICES.stop and 0 <= count < MOST_NUMBERS and 0 <= length < LONGEST_TEXT
        ):
            raise ProgramError(f"it sent {data[: HEADER.size]!r}, which starts no message")
        text_start = HEADER.size + DOUBLE * int(count)
        end = text_start + int(length)
        if len(data) < end:
            data = self._filled(data, end)
        self._unread = data[end:]
        numbers = np.frombuffer(bytearray(data[HEADER.size : text_start]))
        return code, numbers, data[text_start:end].decode(errors="replace") if length else ""

    def send(self, data: bytes) -> None:
        """Write encoded messages, or raise `Hangup`."""
        written = self._write(data)
        while written < len(data):
            while not self._writable.poll(LOOK_INTERVAL):
                self.on_silence()
            written += self._write(memoryview(data)[written:])

    def close(self) -> None:
        """Close both ends."""
        os.close(self._reading)
        os.close(self._writing)

    def _write(self, data: bytes | memoryview) -> int:
        try:
            return os.write(self._writing, data)
        except BlockingIOError:
            return 0
        except BrokenPipeError:
            raise Hangup from None

    def _read(self) -> bytes:
        while not self._readable.poll(LOOK_INTERVAL):
            self.on_silence()
        data = os.read(self._reading, READ_SIZE)
        if not data:
            raise Hangup
        return data

    def _filled(self, data: bytes, size: int) -> bytes:
        """Return these bytes with more that are read, so that there are at least so many."""
        parts = [data]
        missing = size - len(data)
        while missing > 0:
            parts.append(self._read())
            missing -= len(parts[-1])
        return b"".join(parts)


def _enlarge(pipe: int) -> None:
    """Let a pipe hold `PIPE_SIZE` bytes, where the system allows that."""
    import fcntl  # Windows has none, and must be able to import this module to read a store

    if hasattr(fcntl, "F_SETPIPE_SZ"):
        with suppress(OSError):  # the user's pipes may have reached their total size
            fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, PIPE_SIZE)
