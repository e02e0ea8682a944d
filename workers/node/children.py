"""The pool of idle children, which all the Dask workers in this process share."""

import threading

from an2c.workers.environment import for_users_code
from an2c.workers.messages import Batch
from an2c.workers.node.handles import Child, ForkServer


class ChildPool:
    """Lends out children, and keeps them warm between batches. It starts processes on demand."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._server: ForkServer | None = None
        self._idle: list[Child] = []  # the longest idle first

    def take(self, batch: Batch) -> Child:
        """Return the idle child that best suits a batch, or a new one if none can run it."""
        with self._lock:
            server = self._live_server()
            able = [child for child in self._idle if child.can_run(batch)]
            if not able:
                if self._idle:  # the new one takes its place, so that the pool does not grow
                    self._idle.pop(0).close()
                return Child(server)
            best = max(reversed(able), key=lambda child: child.familiarity(batch.problem))
            self._idle.remove(best)
            return best

    def take_fresh(self) -> Child:
        """Return a child that has run nothing."""
        return Child(self._live_server())

    def give_back(self, child: Child) -> None:
        """Keep a child for a later batch, unless its fork server has been replaced meanwhile."""
        with self._lock:
            if child.server is self._server:
                self._idle.append(child)
            else:
                child.close()

    def warm_up(self) -> None:
        """Have a fork server ready, with the environment that this process has at this moment."""
        with self._lock:
            if self._server and self._server.environment != for_users_code():
                self.stop()
            self._live_server()

    def stop(self) -> None:
        """End the fork server and all children. The pool can still be used afterwards."""
        with self._lock:
            server = self._server
            self._server = None
            if server:
                server.close()
            while self._idle:
                self._idle.pop().close()

    def _live_server(self) -> ForkServer:
        with self._lock:
            if self._server and not self._server.is_alive():
                self.stop()
            if self._server is None:
                self._server = ForkServer()
            return self._server


SHARED_POOL = ChildPool()


def warm_up() -> None:
    """Start this process's fork server, so that it has imported everything by the first batch."""
    SHARED_POOL.warm_up()


def stop_children() -> None:
    """End this process's fork server and children."""
    SHARED_POOL.stop()
