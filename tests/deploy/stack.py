"""The shipped Compose file as a project of its own, which publishes only on loopback."""

import os
import secrets
import shutil
import uuid
from contextlib import contextmanager, suppress
from pathlib import Path

from an2c import Client, ServiceError
from an2c.model.sweeps import ACTIVE_STATES
from tests.deploy.commands import compose_command, run, succeeds, until
from tests.deploy.containers import Container
from tests.support.processes import ROOT

WORKERS = 3
SHIPPED = (ROOT / "docker-compose.yml", ROOT / "docker-compose.lab.yml")
NOT_REPEATABLE = ("id", "sweep_id", "seconds", "reused", "source_id", "host")  # of a run's fields


class Stack:
    """Postgres, a scheduler, workers and services. It leaves their logs in `folder`."""

    def __init__(self, bases, folder):
        self.project = f"an2c-test-{uuid.uuid4().hex[:8]}"
        self.folder = Path(folder)
        self.lab = shutil.copytree(Path(__file__).parent / "lab", self.folder / "lab")
        self.token = secrets.token_hex()
        self.password = secrets.token_hex()
        self.variables = {
            "PYTHON_IMAGE": bases.python,
            "POSTGRES_IMAGE": bases.postgres,
            "AN2C_TOKEN": self.token,
            "POSTGRES_PASSWORD": self.password,
            "API_PORT": "127.0.0.1:",  # any free port
            "LAB": str(self.lab),
            "LAB_FILE": "lab_solvers.py",
            "EXTRA_PACKAGES": "",
            "COMPOSE_HTTP_TIMEOUT": "600",
        }
        self.containers = {}
        """By name, such as `worker-2`."""

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.down("--volumes", "--timeout", 0)
        for service in ("api", "scheduler", "worker"):  # Compose 1 joins names with _, and 2 with -
            for joint in "_-":
                succeeds("docker", "rmi", "--no-prune", f"{self.project}{joint}{service}")

    def compose(self, *arguments, files=SHIPPED):
        settings = self.folder / ".env"
        settings.write_text("".join(f"{name}={value}\n" for name, value in self.variables.items()))
        options = ["--project-name", self.project, "--env-file", settings]
        for file in files:
            options += ["--file", file]
        inherited = {  # which Compose would prefer to the file's
            name: value
            for name, value in os.environ.items()
            if name not in self.variables and not name.startswith("AN2C_")
        }
        return run(*compose_command(), *options, *arguments, env=inherited)

    def up(self, services=1, files=SHIPPED):
        scales = "--scale", f"worker={WORKERS}", "--scale", f"api={services}"
        self.compose("up", "--detach", *scales, files=files)
        self.containers = self._find_containers()
        self.wait_until_whole()

    def down(self, *options):
        self.save_logs(self.folder)
        self.compose("down", *options)
        self.containers = {}

    def save_logs(self, folder):
        folder.mkdir(parents=True, exist_ok=True)
        for name, container in self._find_containers().items():
            (folder / f"{name}.log").write_text(container.log())

    def all(self, service):
        return [found for name, found in self.containers.items() if name.startswith(service)]

    def one(self, service):
        return self.all(service)[0]

    def others(self, container):
        return [other for other in self.containers.values() if other != container]

    def url(self, service=None):
        """Where a service is published now, or None while it is down."""
        ports = (service or self.one("api")).facts()["NetworkSettings"]["Ports"] or {}
        for published in ports.get("8000/tcp") or ():
            return f"http://127.0.0.1:{published['HostPort']}"
        return None

    def client(self, service=None, timeout=120):
        url = until(lambda: self.url(service), what="a published port")
        return Client(url, self.token, timeout)

    def ask(self, path, service=None):
        """A route's JSON, or None if the service cannot give it now."""
        with suppress(ServiceError), self.client(service, timeout=10) as client:
            return client.get(path)
        return None

    def admitted(self, service=None):
        """How many workers a service gives work to, or 0 while it is in any trouble."""
        health = self.ask("/health", service)
        return health["workers"] if health and health["status"] == "ok" else 0

    def wait_until_whole(self):
        for service in self.all("api"):
            until(
                lambda service=service: self.admitted(service) == WORKERS,
                120,
                f"{WORKERS} workers at {service.name}",
            )

    def submit(self, request):
        with self.client() as client:
            return client.submit(request)["id"]

    def done(self, sweep, service=None):
        """How many runs of a sweep are stored, or 0 if the service cannot say."""
        answer = self.ask(f"/sweeps/{sweep}", service)
        return answer["progress"]["done"] if answer else 0

    def wait(self, sweep, seconds=120):
        """The sweep, once it has ended in any way."""

        def ended():
            answer = self.ask(f"/sweeps/{sweep}")
            return answer if answer and answer["state"] not in ACTIVE_STATES else None

        return until(ended, seconds, f"the end of sweep {sweep}")

    def results(self, sweep):
        """All that should not depend on when, where or how often the runs were made."""
        with self.client() as client:
            runs = list(client.iter_runs(sweep))
        kept = [{k: v for k, v in run.items() if k not in NOT_REPEATABLE} for run in runs]
        return sorted(kept, key=lambda run: (run["problem"], run["config"]))

    def delete_sweeps(self):
        with self.client() as client:
            for sweep in client.sweeps():
                client.delete(sweep)

    @contextmanager
    def hurrying(self):
        """Meanwhile the lab's solver does not sleep, which changes none of its results."""
        (self.lab / "hurry").touch()
        try:
            yield
        finally:
            (self.lab / "hurry").unlink()

    def _find_containers(self):
        ours = f"label=com.docker.compose.project={self.project}"
        label = '{{.Label "com.docker.compose.%s"}}'
        line = f"{label % 'service'}-{label % 'container-number'} {{{{.ID}}}}"
        listing = run("docker", "ps", "--all", "--filter", ours, "--format", line)
        pairs = sorted(row.split() for row in listing.splitlines())
        return {name: Container(identifier, name) for name, identifier in pairs}
