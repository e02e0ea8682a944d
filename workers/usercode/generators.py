"""Seeds the generators that code draws from without holding one, and notices whether it drew.

Those are the global ones of Python, NumPy and PyTorch, and the source from which NumPy seeds a
`default_rng()` that is given no seed.
"""

import hashlib
import random
import sys
from functools import lru_cache

import numpy as np
from numpy.random import bit_generator

LOADING_SEED = 0
"""The seed under which files are imported and problems are built, which no repeat changes."""

ENTROPY_SOURCE = "randbits"
"""The function in `bit_generator` that gives NumPy the operating system's random bits."""


@lru_cache(maxsize=1024)
def seed_of_repeat(seed: int, instance: str, repeat: int) -> int:
    """Return the seed of the global generators for one repeat of one problem."""
    digest = hashlib.sha256(ascii((seed, instance, repeat)).encode()).digest()
    return int.from_bytes(digest[:4])


def seed_globals(seed: int) -> None:
    """Seed the global generators."""
    random.seed(seed)
    np.random.seed(seed)
    if torch := sys.modules.get("torch"):
        torch.default_generator.manual_seed(seed)


class SeededGenerators:
    """A context in which all chance follows from one seed. Afterwards it tells if any was used."""

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._entropy_source = vars(bit_generator)[ENTROPY_SOURCE]
        self._torch_state: bytes | None = None
        self.has_drawn = False

    def __enter__(self) -> None:
        seed_globals(self._seed)
        self._torch_state = _torch_state()
        vars(bit_generator)[ENTROPY_SOURCE] = random.getrandbits

    def __exit__(self, *_: object) -> None:
        vars(bit_generator)[ENTROPY_SOURCE] = self._entropy_source
        # Drawing once more is much quicker than reading the generators' states.
        next_numbers = random.random(), np.random.random()
        has_moved = next_numbers != _first_numbers(self._seed)
        self.has_drawn = has_moved or _torch_state() != self._torch_state


@lru_cache(maxsize=1024)
def _first_numbers(seed: int) -> tuple[float, float]:
    return random.Random(seed).random(), np.random.RandomState(seed).random()


def _torch_state() -> bytes | None:
    torch = sys.modules.get("torch")
    return bytes(torch.get_rng_state().numpy()) if torch else None
