"""Linux's namespaces, in which a test can have its own processes' ids or a tiny disk."""

import os
import shutil
import subprocess

import pytest


def unshare(*options):
    """Return the start of a command that runs in new namespaces, or skip the test."""
    command = ["unshare", "--user", "--map-root-user", *options]
    if not shutil.which("unshare") or subprocess.run([*command, "true"], check=False).returncode:
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up("this machine does not let a user make namespaces")
    return command
