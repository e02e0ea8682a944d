"""The Dask cluster that a service starts for itself."""

import asyncio
import logging
import time

from distributed import Scheduler

from an2c.workers.cluster.connection import Cluster
from tests.support.processes import until


def test_closing_leaves_no_call_to_a_slow_scheduler_unanswered(monkeypatch, caplog):
    answer = Scheduler.heartbeat_worker

    async def answer_late(self, **message):
        await asyncio.sleep(3)
        return answer(self, **message)

    cluster = Cluster(None, 2)
    try:
        until(lambda: cluster.refresh() or len(cluster.workers) == 2)
        scheduler = cluster._local.scheduler
        scheduler.handlers["heartbeat_worker"] = answer_late.__get__(scheduler)
        monkeypatch.setattr(logging.getLogger("distributed"), "propagate", True)
        time.sleep(1.5)  # Dask's workers report every second
    finally:
        cluster.close()
    assert not caplog.text
