"""One container, and the faults that can be made in it and between such containers."""

import json
import os
import signal
import uuid
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass

from tests.deploy.commands import run, succeeds, until


@dataclass(frozen=True)
class Container:
    """It keeps its id through restarts, but not its process, its address or its published port."""

    id: str
    name: str

    def facts(self):
        return json.loads(run("docker", "inspect", self.id))[0]

    @property
    def address(self):
        """On the stack's network; empty while it is not on it."""
        networks = self.facts()["NetworkSettings"]["Networks"].values()
        return next((network["IPAddress"] for network in networks), "")

    @property
    def is_running(self):
        state = self.facts()["State"]
        return state["Running"] and not state["Restarting"]

    @property
    def is_healthy(self):
        return self.facts()["State"]["Health"]["Status"] == "healthy"

    def execute(self, *command):
        return run("docker", "exec", self.id, *command)

    def log(self):
        return run("sh", "-c", 'docker logs --timestamps "$0" 2>&1', self.id)

    def crash(self):
        """Kills its first process, which Docker, unlike after `docker kill`, starts again."""
        pid = until(lambda: self.facts()["State"]["Pid"], what=f"a process in {self.name}")
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)

    def command(self, verb, *arguments):
        """Gives it a command of Docker's, which is refused if it is just then between two lives."""
        until(
            lambda: succeeds("docker", verb, *arguments, self.id),
            what=f"docker {verb} {self.name}",
        )


@contextmanager
def killed(container):
    """Its host loses power, and gets it back."""
    container.command("stop", "--time", 0)
    try:
        yield
    finally:
        container.command("start")


@contextmanager
def stopped(container):
    """It is shut down in good order, and started again."""
    container.command("stop")
    try:
        yield
    finally:
        container.command("start")


@contextmanager
def crashed(container):
    """It dies, and only its policy of restarts brings it back."""
    container.crash()
    yield


@contextmanager
def paused(container):
    """Its processes are frozen, while its kernel still answers for their connections."""
    container.command("pause")
    try:
        yield
    finally:
        container.command("unpause")


@contextmanager
def disconnected(container):
    """It loses its network interface, and may come back under another address."""
    ((network, link),) = container.facts()["NetworkSettings"]["Networks"].items()
    aliases = [f"--alias={alias}" for alias in link["Aliases"]]
    container.command("network", "disconnect", network)
    try:
        yield
    finally:
        container.command("network", "connect", *aliases, network)


@contextmanager
def cut_off(container, others):
    """Packets between it and the others vanish, and no sender is told.

    Both ends drop what they receive, so the cut outlasts a restart at the same address.
    """
    with ExitStack() as rules:
        rules.enter_context(_dropping(container, others))
        for other in others:
            rules.enter_context(_dropping(other, [container]))
        yield


@contextmanager
def _dropping(receiver, senders):
    addresses = ", ".join(filter(None, (sender.address for sender in senders)))
    table = f"ip cut_{uuid.uuid4().hex[:8]}"
    chain = f"type filter hook input priority 0; ip saddr {{ {addresses} }} drop;"
    if addresses:
        _filter(receiver, f"table {table} {{ chain input {{ {chain} }}; }}")
    try:
        yield
    finally:
        _filter(receiver, f"add table {table}; delete table {table}")  # a restart has removed it


def _filter(container, rules):
    """Changes the packet filter in a container's own namespace, if it is running and so has one."""

    def is_settled():
        namespace = container.facts()["NetworkSettings"]["SandboxKey"]
        if not namespace or not container.is_running:
            return True
        return succeeds("nsenter", f"--net={namespace}", "nft", rules)

    until(is_settled, 10, f"nft {rules!r} in {container.name}")
