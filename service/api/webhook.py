"""Sends the outbox to the operator's webhook, apart from all other work of the service.

The address may hold a secret, so it is never logged, stored or shown.
"""

import asyncio
import logging
import os
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

import httpx
from pydantic import SecretStr

from an2c.db import UNAVAILABLE, Database, outbox
from an2c.db.outbox import Message
from an2c.service.settings import is_loopback

log = logging.getLogger(__name__)

# In seconds.
LOOK_INTERVAL = 1.0
ANSWER_TIMEOUT = 10.0
LEASE = 30.0  # after which the message of a service that died while sending it is due again
FIRST_PAUSE = 2.0  # each later one is twice as long
LONGEST_PAUSE = 900.0

MOST_ATTEMPTS = 104
"""They take a day."""


class WebhookSender:
    """Posts each message that is due, until the receiver answers with a success."""

    def __init__(self, database: Database, address: str) -> None:
        self._database = database
        self._url = httpx.URL(address)

    async def run(self, stopping: asyncio.Event) -> None:
        """Send what is due, again and again, until the event is set."""
        while not stopping.is_set():
            try:
                if await self.send_next():
                    continue
            except UNAVAILABLE:  # which the dispatcher reports; the messages wait in the store
                pass
            except Exception:
                log.exception("the webhook's outbox could not be sent")
            with suppress(TimeoutError):
                await asyncio.wait_for(stopping.wait(), LOOK_INTERVAL)

    async def send_next(self) -> bool:
        """Make one attempt at the message that has been due longest; return whether one was."""
        message = await asyncio.to_thread(self._take)
        if message is None:
            return False
        error = await self._post(message)
        await asyncio.to_thread(self._settle, message, error)
        return True

    def _take(self) -> Message | None:
        with self._database.read() as connection:
            message_id = outbox.first_due(connection)
        if message_id is None:
            return None
        with self._database.write() as connection:
            return outbox.take(connection, message_id, LEASE)

    async def _post(self, message: Message) -> str | None:
        """Return why the receiver has not taken a message, or None if it has."""
        headers = {"Content-Type": "application/json", "Idempotency-Key": message.id}
        try:
            client = await asyncio.to_thread(self._new_client)  # reading certificates is slow
            # The body of the answer is never read, and a redirection is not followed.
            posting = client.stream("POST", self._url, content=message.body, headers=headers)
            async with client, asyncio.timeout(ANSWER_TIMEOUT), posting as response:
                return None if response.is_success else f"it answered {response.status_code}"
        except TimeoutError:
            return f"it did not answer within {ANSWER_TIMEOUT:g} s"
        except Exception as error:  # a proxy's settings or the certificates may be at fault too
            return f"it cannot be reached: {_cause_of(error)}"

    def _new_client(self) -> httpx.AsyncClient:
        # A site's proxy cannot reach this machine's loopback.
        return httpx.AsyncClient(timeout=None, trust_env=not is_loopback(self._url.host))

    def _settle(self, message: Message, error: str | None) -> None:
        """Record how an attempt has ended."""
        news = f"{message.event} of sweep {message.sweep_id}"
        if error is None:
            with self._database.write() as connection:
                outbox.mark_received(connection, message.id)
            log.info("the webhook has received %s", news)
            return
        pause = pause_after(message.attempts)
        if pause is None:
            log.error("the webhook has not received %s, which is given up: %s", news, error)
        else:
            log.warning("the webhook has not received %s: %s; again in %g s", news, error, pause)
        with self._database.write() as connection:
            outbox.mark_failed(connection, message.id, error, pause)


def pause_after(attempts: int) -> float | None:
    """Return the seconds to wait after so many attempts have failed, or None to give up."""
    if attempts >= MOST_ATTEMPTS:
        return None
    return min(FIRST_PAUSE * 2 ** (attempts - 1), LONGEST_PAUSE)


def _cause_of(error: BaseException) -> str:
    """Return the first cause of an error in the system's words, which never name an address."""
    while cause := error.__cause__ or error.__context__:
        error = cause
    if isinstance(error, ssl.SSLError):
        return f"TLS failed ({error.reason})"
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno) if error.errno > 0 else "its host's name is not found"
    return type(error).__name__


@asynccontextmanager
async def sending(database: Database, address: SecretStr | None) -> AsyncIterator[None]:
    """Send the outbox to any address during a block, and then finish the attempt under way."""
    if address is None:
        yield
        return
    stopping = asyncio.Event()
    task = asyncio.create_task(WebhookSender(database, address.get_secret_value()).run(stopping))
    try:
        yield
    finally:
        stopping.set()
        await task
