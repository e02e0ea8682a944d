"""Opens a Dask client, and makes calls through it that do not block the caller."""

import asyncio
import os
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from typing import TypeAlias, TypeVar

import dask
import distributed

from an2c.workers.cluster.local import DASK_SETTINGS

T = TypeVar("T")

SchedulerLocation: TypeAlias = (
    "str | os.PathLike[str] | distributed.deploy.Cluster | distributed.Client"
)
"""How a user names a scheduler: by its address, its scheduler file, its cluster or a client."""

CONNECT_TIMEOUT = 5  # seconds


def open_client(scheduler: SchedulerLocation) -> distributed.Client:
    """Connect to a scheduler that somebody else has started."""
    if not isinstance(scheduler, str | os.PathLike):
        address = getattr(scheduler, "scheduler_address", None) or scheduler.scheduler.address
        return _client(address=address, security=scheduler.security)
    text = os.fspath(scheduler)
    is_file = "://" not in text and (text.endswith(".json") or os.path.isfile(text))
    if not is_file:
        return _client(address=text)
    if not os.path.isfile(text):
        raise OSError(f"there is no scheduler file {text}")
    return _client(scheduler_file=text)


def open_local_client(cluster: distributed.LocalCluster) -> distributed.Client:
    """Connect to the cluster that lives in this process."""
    return _client(address=cluster)


def _client(
    address: "str | distributed.LocalCluster | None" = None,
    scheduler_file: str | None = None,
    security: "distributed.Security | None" = None,
) -> distributed.Client:
    with dask.config.set(DASK_SETTINGS):
        return distributed.Client(
            address,
            scheduler_file=scheduler_file,
            security=security,
            timeout=CONNECT_TIMEOUT,
            set_as_default=False,
        )


def in_background(
    client: distributed.Client, call: Callable[[], Awaitable[T]], timeout: float
) -> Future[T]:
    """Start a call on the client's event loop, where the client's methods are coroutines."""

    async def within_timeout() -> T:
        return await asyncio.wait_for(call(), timeout)

    return asyncio.run_coroutine_threadsafe(within_timeout(), client.loop.asyncio_loop)


async def run_on_worker(
    client: distributed.Client, address: str, function: Callable[..., Awaitable[T] | T]
) -> T:
    """Call a function on one worker, outside its queue of tasks, and return or raise as it does."""
    answers = await client.run(function, workers=[address], on_error="return")
    answer = answers[address]
    if isinstance(answer, BaseException):
        raise answer
    return answer
