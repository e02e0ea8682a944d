"""Shared memory through which a child tells what it is doing, and which outlasts a kill."""

import math
import mmap
import struct
import time
from operator import attrgetter
from typing import Any

from an2c.solver import Counts

LOADING = -1  # in place of a configuration's index
SEEN = (
    "iterations",
    "function_evaluations",
    "gradient_evaluations",
    "hessian_evaluations",
    "products",
)
KEPT = (*SEEN, "factorisations")
LIFE = struct.Struct("qqq")  # the process's id, whether it has ended, and its exit code
DOING = struct.Struct("qqd")  # which configuration, n, and since when
REACHED = struct.Struct(f"d{len(KEPT)}q")  # the lowest f, and the counts
SIZE = LIFE.size + DOING.size + REACHED.size
NOTHING_REACHED = REACHED.pack(math.inf, *[-1] * len(KEPT))
_counts = attrgetter(*KEPT)


class Board:
    """It writes whole bytes, since `pack_into` would first show a reader zeros."""

    def __init__(self, file: int) -> None:
        self.memory = mmap.mmap(file, SIZE)

    def set_life(self, pid: int, code: int | None = None) -> None:
        self.memory[: LIFE.size] = LIFE.pack(pid, code is not None, code or 0)

    def life(self) -> tuple[int, int | None]:
        """The id is zero until the process has begun, and the code None until it has ended."""
        pid, has_ended, code = LIFE.unpack_from(self.memory)
        return pid, code if has_ended else None

    def announce(self, index: int, n: int) -> None:
        self.memory[LIFE.size :] = DOING.pack(index, n, time.monotonic()) + NOTHING_REACHED

    def doing(self) -> tuple[int, int, float]:
        """The configuration's index, n, and the seconds so far."""
        index, n, since = DOING.unpack_from(self.memory, LIFE.size)
        return index, n, time.monotonic() - since

    def publish(self, counts: Counts, lowest: float) -> None:
        self.memory[-REACHED.size :] = REACHED.pack(lowest, *_counts(counts))

    def reached(self, is_ours: bool) -> dict[str, Any]:
        """What the run in progress had got to, by the store's columns."""
        f, *counts = REACHED.unpack_from(self.memory, SIZE - REACHED.size)
        found = dict(zip(KEPT if is_ours else SEEN, counts, strict=False)) if counts[0] >= 0 else {}
        return found | ({"f": f} if f < math.inf else {})
