"""Keeps what one call of `an2c.sweep` has set up, so that the next call starts at once."""

import os
import threading
from collections.abc import Sequence

from an2c.db import Database
from an2c.keywords import FilePath
from an2c.workers.cluster.connection import Cluster
from an2c.workers.usercode.registry import CodeRegistry


class ResourceCache:
    """The local workers, the database and the users' files of the latest call."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        """To be held for the whole of a sweep, since the workers serve one sweep at a time."""

        self._cluster: Cluster | None = None
        self._database: Database | None = None
        self._code: CodeRegistry | None = None
        self._code_files: list[str] = []

    def code(self, files: Sequence[FilePath], depends: Sequence[FilePath]) -> CodeRegistry:
        """Return a registry for one sweep, which reads the files again only if they changed."""
        absolute = [os.path.abspath(file) for file in files]
        if self._code is None or self._code_files != absolute:
            self._code = CodeRegistry(files)
            self._code_files = absolute
        return self._code.for_one_sweep(depends)

    def database(self, url: str) -> Database:
        """Return the database at this URL, with the queries that it has compiled so far."""
        wanted = Database(url)
        if self._database and self._database.url == wanted.url:
            # It connects anew, since the file may have been deleted or replaced.
            self._database.close()
        else:
            self._database = wanted
        return self._database

    def cluster(self, workers: int) -> Cluster:
        """Return a cluster of so many local workers."""
        if self._cluster and self._cluster.local_workers != workers:
            self.close()
        if self._cluster is None:
            self._cluster = Cluster(None, workers)
        return self._cluster

    def close(self) -> None:
        """Stop the local workers."""
        if self._cluster:
            self._cluster.close()
            self._cluster = None
