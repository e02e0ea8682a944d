"""A run's convergence history: stored with it, or replayed on a worker when first asked for."""

import json
import random
import threading
import zlib
from dataclasses import replace
from typing import Any

from an2c.db import recording, sweeps
from an2c.db.sweeps import Row
from an2c.service.dispatch.claiming import batch_for, on_problem
from an2c.service.dispatch.dispatcher import Dispatcher
from an2c.service.errors import Conflict, Unavailable
from an2c.service.schemas.responses import History
from an2c.solver import Iteration
from an2c.workers.node.task import runs_of
from an2c.workers.platforms import platform_of

PATIENCE = 15.0  # seconds
MOST_REPLAYS = 16
ADVICE = 'submit the sweep with "history": true'


def decoded(stored: bytes) -> History:
    columns = zip(*json.loads(zlib.decompress(stored)), strict=True)
    return History(**dict(zip(Iteration._fields, map(list, columns), strict=True)))


class Replays:
    def __init__(self, dispatcher: Dispatcher) -> None:
        self.dispatcher, self._lock = dispatcher, threading.Lock()
        self._futures: dict[int, tuple[str, Any]] = {}

    def _alike(self, run: Row) -> list[str]:
        """The workers whose platform is the one that made this run."""
        wanted, workers = platform_of(run["versions"] or {}), self.dispatcher.cluster.admitted
        return [address for address, worker in workers.items() if worker.platform == wanted]

    def _future(self, run: Row) -> Any:
        cluster, settings = self.dispatcher.cluster, self.dispatcher.settings
        workers = self._alike(run) or list(cluster.admitted)
        if not workers:
            raise Unavailable("no worker is connected to replay this run")
        with self.dispatcher.database.read() as connection:
            configs = sweeps.configs_by_id(connection, [run["config_id"]])
            plan = sweeps.plan(connection, run["sweep_id"])
        holdings = self.dispatcher.holdings
        needed = {run["variant"].upper(), run["name"]}
        versions = {
            kind: {name: version for name, version in named.items() if name.upper() in needed}
            for kind, named in holdings.versions(run["sweep_id"]).items()
        }
        if isinstance(listing := holdings.offer.held(versions, look_again=True), str):
            raise Conflict(f"this run cannot be replayed, since {listing}; {ADVICE}")
        with self._lock:
            if self._futures.get(run["id"], [None])[0] not in workers:
                batch = batch_for(run | {"history": True}, configs, settings, listing)
                batch = on_problem(batch, run, listing, plan)
                if (
                    run["status"] == "time_limit" and run["iterations"] is not None
                ):  # stop where it stopped, not when
                    steps, seconds = run["iterations"], 3 * run["time_limit"]
                    batch.limits = replace(batch.limits, max_iterations=steps, time_limit=seconds)
                worker = random.choice(workers)
                self._futures[run["id"]] = (
                    worker,
                    cluster.submit([replace(batch, is_urgent=True)], worker, 2),
                )
                if len(self._futures) > MOST_REPLAYS:
                    del self._futures[next(iter(self._futures))]
            return self._futures[run["id"]][1]

    def history(self, run: Row) -> History | None:
        """None while a long replay is still running."""
        if run["history"] is not None:
            return decoded(run["history"])
        if run["x"] is None:
            raise Conflict("this run has no history: it was imported, or returned no result")
        future = self._future(run)
        try:
            (again,) = runs_of(future.result(timeout=PATIENCE))[0].computed
        except TimeoutError:
            return None
        except Exception as error:
            raise Unavailable(f"the replay was lost; ask again ({error!r})") from error
        finally:
            if future.done():
                self._futures.pop(run["id"], None)
        if again.get("x") != run["x"]:
            if not self._alike(run):
                made = f"no worker is like its platform, {platform_of(run['versions'] or {})}"
                raise Conflict(f"this run's replay differs: {made}; {ADVICE}")
            raise Conflict(f"this release and worker do not repeat the run exactly; {ADVICE}")
        with self.dispatcher.database.write() as connection:
            recording.set_history(connection, run["id"], again["history"])
        return decoded(again["history"])
