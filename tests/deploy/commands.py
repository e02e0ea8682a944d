"""Runs Docker's commands."""

import shutil
import subprocess
import time
from functools import cache

from tests.support import processes

LOOK_EVERY = 0.25  # seconds


def run(*command, **options):
    """The output of a command that must succeed."""
    words = [str(word) for word in command]
    ended = subprocess.run(words, capture_output=True, text=True, **options)
    if ended.returncode:
        raise RuntimeError(f"{' '.join(words)} failed:\n{ended.stdout}{ended.stderr}")
    return ended.stdout


def succeeds(*command, **options):
    try:
        run(*command, **options)
    except (RuntimeError, OSError, subprocess.TimeoutExpired):
        return False
    return True


def until(condition, seconds=60, what="the condition"):
    """As in the other tests, but with fewer looks, since each starts a process."""
    return processes.until(lambda: condition() or time.sleep(LOOK_EVERY), seconds, what)


@cache
def compose_command():
    """Docker's plugin, or else the program of its own, or None."""
    if succeeds("docker", "compose", "version"):
        return ("docker", "compose")
    return ("docker-compose",) if shutil.which("docker-compose") else None
