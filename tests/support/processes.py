"""Services and Dask clusters as real processes on the loopback address."""

import os
import re
import signal
import socket
import sqlite3
import subprocess
import sys
import tempfile
import time
import uuid
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import httpx
import psutil

from an2c import Client

ROOT = Path(__file__).parents[2]
BIN = Path(sys.executable).parent
FAULTS = Path(__file__).parent / "site"
MARK = "STARTED_BY_TESTS"  # a variable by which the processes that tests have started are known


# A background job ignores SIGINT, and so would its children, unless it has a handler of its own.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, lambda *_: None)


def patience(seconds):
    """So many seconds of a free core, which take longer on a machine that is overloaded."""
    return seconds * max(1, os.getloadavg()[0] / os.cpu_count())


def until(condition, seconds=60, what="the condition"):
    """Waits for a condition and returns its value. The seconds only bound a test that fails."""
    started = time.monotonic()
    while not (value := condition()):
        waited = time.monotonic() - started
        assert waited < patience(seconds), f"{what} did not come true within {waited:.0f} s"
        time.sleep(0.03)
    return value


def stored_runs(folder):
    """How many the store in this folder holds, or None before it is made."""
    if (path := Path(folder, "an2c.db")).exists():
        with suppress(sqlite3.Error), closing(sqlite3.connect(path)) as store:
            return store.execute("SELECT count(*) FROM runs").fetchone()[0]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def environment(**more):
    kept = {k: v for k, v in os.environ.items() if k == "AN2C_CACHE_DIR" or "AN2C_" not in k}
    given = {name: str(value) for name, value in more.items()}
    if "PYTHONPATH" in given and "PYTHONPATH" in kept:  # which may choose the an2c under test
        given["PYTHONPATH"] += f"{os.pathsep}{kept['PYTHONPATH']}"
    return kept | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"} | given


def alive(processes):
    living = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                living.append(process)
    return living


def kill_marked(mark):
    """Kills every process that has inherited this value of `MARK`, orphans too."""
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if process.pid != os.getpid() and mark in process.environ().get(MARK, ""):
                process.kill()


class Process:
    """Its output goes through a pipe, so that a limit on its file sizes does not silence it."""

    def __init__(self, command, folder, **variables):
        self.log_file = Path(folder) / f"{uuid.uuid4().hex[:8]}.log"
        output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        command = [str(part) for part in command]
        self._mark = uuid.uuid4().hex
        variables[MARK] = f"{os.environ.get(MARK, '')} {self._mark}"
        self.process = subprocess.Popen(command, cwd=folder, env=environment(**variables), **output)
        with self.log_file.open("w") as log, self.process.stdout:
            self._scribe = subprocess.Popen(["cat"], stdin=self.process.stdout, stdout=log)
        self.handle = psutil.Process(self.process.pid)

    @property
    def log(self):
        return self.log_file.read_text()

    def children(self):
        return alive(self.handle.children(recursive=True))

    def kill(self):
        """kill -9. Returns the processes that it had started."""
        children = self.children()
        self.process.kill()
        self.process.wait()
        return children

    def stop(self, how=signal.SIGINT):
        self.process.send_signal(how)
        try:
            self.process.wait(patience(20))
        except subprocess.TimeoutExpired:
            self.kill()
        self._scribe.wait(patience(20))
        return self.process.returncode

    def close(self):
        """Ends it and all that it has started, whatever state a test has left them in."""
        try:
            self.process.send_signal(signal.SIGCONT)
            self.stop()
        finally:
            kill_marked(self._mark)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()


class Service(Process):
    def __init__(self, folder, *arguments, db="sqlite:///an2c.db", port=0, **variables):
        command = [BIN / "an2c", "serve", "--port", port, "--db", db, *arguments]
        super().__init__(command, folder, **{"PYTHONPATH": FAULTS} | variables)
        try:
            self._connect(variables.get("AN2C_TOKEN"))
        except BaseException:
            self.close()
            raise

    def _connect(self, token):
        until(lambda: "is serving" in self.log or self.process.poll() is not None)
        assert self.process.poll() is None, self.log
        self.url = re.search(r"is serving (\S+)", self.log)[1]
        self.client = Client(self.url, token)
        self.http = httpx.Client(base_url=f"{self.url}/api/v1", trust_env=False, timeout=120)
        with self._log_on_failure():
            self.client.get("/health")

    @contextmanager
    def _log_on_failure(self):
        try:
            yield
        except Exception as error:
            error.add_note(f"The end of the service's log:\n{self.log[-5000:]}")
            raise

    def wait(self, sweep, seconds=120):
        """The sweep, once it has ended in any way."""
        with self._log_on_failure():
            return self.client.wait(sweep, timeout=patience(seconds))

    def finish(self, sweep=None, timeout=120, **fields):
        ended = self.wait(self.client.submit(sweep, **fields), timeout)
        assert ended["state"] == "finished", (ended, self.log)
        return ended

    def results(self, sweep):
        """All that should not depend on when, where or how often the runs were made."""
        ignored = ("id", "sweep_id", "seconds", "reused", "source_id", "host")
        runs = [
            {k: v for k, v in r.items() if k not in ignored} for r in self.client.iter_runs(sweep)
        ]
        return sorted(runs, key=lambda run: (run["problem"], run["config"]))


def scheduler(folder, port, *arguments, **variables):
    quiet = "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    return Process(
        [BIN / "dask", "scheduler", "--host", "127.0.0.1", "--port", port, *quiet, *arguments],
        folder,
        **variables,
    )


def worker(folder, port, name, *arguments, **variables):
    """With a working folder and a cache of its own."""
    home = Path(tempfile.mkdtemp(dir=folder))
    command = [BIN / "dask", "worker", f"tcp://127.0.0.1:{port}", "--host", "127.0.0.1"]
    command += ["--name", name, "--nthreads", 1, "--dashboard-address", "127.0.0.1:0", *arguments]
    return Process(command, home, **{"PYTHONPATH": FAULTS, "AN2C_CACHE_DIR": home} | variables)
