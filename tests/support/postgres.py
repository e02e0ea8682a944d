"""A throwaway server from the machine's own Postgres, on a socket in a private folder."""

import os
import shutil
import subprocess
import tempfile
import uuid
from pathlib import Path

import psycopg


def _programs():
    """Debian keeps the server's programs off PATH, in a folder for each version."""
    if found := shutil.which("pg_ctl"):
        return Path(found).resolve().parent
    installed = [path.parent for path in Path("/usr/lib/postgresql").glob("*/bin/pg_ctl")]
    return max(installed, key=lambda folder: float(folder.parent.name), default=None)


PROGRAMS = _programs()
MISSING = "no Postgres server: install one, and put its pg_ctl on PATH"


class Postgres:
    def __init__(self, syncs=True):
        """Without `syncs` it is quicker, and loses data only if the machine itself goes down."""
        if PROGRAMS is None:
            raise FileNotFoundError(MISSING)
        self.folder = Path(tempfile.mkdtemp(prefix="an2c-pg-"))
        self._log = self.folder / "log"
        self._user = "nobody" if os.geteuid() == 0 else None  # Postgres refuses to run as root
        if self._user:
            shutil.chown(self.folder, self._user)
        self._run("initdb", "--username=postgres", "--auth=trust", "--encoding=UTF8", "--no-sync")
        with (self.folder / "data" / "postgresql.conf").open("a") as settings:
            settings.write(f"listen_addresses = ''\nunix_socket_directories = '{self.folder}'\n")
            settings.write(f"fsync = {syncs}\n")
        self.start()

    def _run(self, program, *arguments):
        done = subprocess.run(
            [PROGRAMS / program, "--pgdata=data", *arguments],
            cwd=self.folder,
            user=self._user,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, (done.stderr, self._log.exists() and self._log.read_text())

    def _url(self, database):
        return f"postgresql://postgres:@/{database}?host={self.folder}"

    def new_database(self, options=""):
        name = f"d{uuid.uuid4().hex}"
        with psycopg.connect(self._url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} {options}")
        return self._url(name)

    def start(self):
        self._run("pg_ctl", "start", f"--log={self._log}")

    def crash(self):
        """An immediate shutdown, so that the next start has to recover from its log."""
        self._run("pg_ctl", "stop", "--mode=immediate")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        try:
            self.crash()
        finally:
            shutil.rmtree(self.folder, ignore_errors=True)
