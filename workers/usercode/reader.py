"""Has users' files and plugins imported in a process of its own, and returns what they offer.

So the service's own modules never go stale, and a file that crashes takes nothing with it.
"""

import pickle
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from an2c.workers.environment import for_users_code, scratch_file
from an2c.workers.usercode import discovery
from an2c.workers.usercode.discovery import DiscoveryRequest, FoundCode
from an2c.workers.usercode.plugins import Plugin

TIMEOUT = 300  # seconds
NO_ANSWER = (
    subprocess.SubprocessError,
    EOFError,
    pickle.UnpicklingError,
    AttributeError,
    ImportError,
)


def read_in_another_process(files: Sequence[str], plugins: Sequence[Plugin]) -> FoundCode:
    """Return what the files and plugins offer, or a fault for each file if the process fails."""
    try:
        return _ask(files, plugins)
    except subprocess.TimeoutExpired:
        cause = "it does not end"
    except NO_ANSWER:
        cause = "its process dies"
    except OSError as error:
        cause = f"this machine cannot start the process that reads it ({error})"
    suspects = files or ["a plugin"]
    faults = {name: f"{Path(name).name} does not load: {cause}" for name in suspects}
    return FoundCode(faults=faults)


def _ask(files: Sequence[str], plugins: Sequence[Plugin]) -> FoundCode:
    """Run the process. It answers in a file, since one that it forks would hold a pipe open."""
    command = [sys.executable, "-P", "-c", f"from {discovery.__name__} import main; main()"]
    with open(scratch_file(), "rb") as answer:
        request = DiscoveryRequest(files, plugins, sys.path, answer.fileno())
        subprocess.run(
            command,
            input=pickle.dumps(request),
            env=for_users_code(),
            stdout=subprocess.DEVNULL,
            pass_fds=[answer.fileno()],
            timeout=TIMEOUT,
            check=True,
        )
        answer.seek(0)
        return pickle.load(answer)
