"""Reads the byte code of a user's functions."""

import dis
from functools import lru_cache
from types import CodeType


@lru_cache(maxsize=4096)  # the same code is looked at before every run
def instructions(code: CodeType) -> tuple[dis.Instruction, ...]:
    """Return the instructions of a function's code, and then those of its inner functions."""
    found = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            found += instructions(constant)
    return tuple(found)
