"""The outbox, and its sending. Two whole services share one in `dispatch/test_activity.py`."""

import asyncio

import pytest
from pydantic import ValidationError

from an2c.db import outbox, tables
from an2c.service.api import webhook
from an2c.service.api.webhook import WebhookSender, pause_after
from an2c.service.lifecycle import Lifecycle
from an2c.service.settings import Settings
from an2c.workers.environment import for_users_code
from tests.support.receiver import SECRET_PATH, Receiver
from tests.support.store import add, read


@pytest.fixture
def receiver():
    with Receiver() as server:
        yield server


@pytest.fixture
def lifecycle(store):
    announcing = Lifecycle(store)
    announcing.announces = True
    return announcing


def send_all(store, address, senders=1):
    """Has new senders, as after a restart, send all that is due at the same time."""

    async def drain(sender):
        while await sender.send_next():
            pass

    async def together():
        await asyncio.gather(*(drain(WebhookSender(store, address)) for _ in range(senders)))

    asyncio.run(together())


def make_due(store):
    with store.write() as connection:
        connection.execute(tables.outbox.update().values(due_at=0))


def unreceived(store):
    return read(store, outbox.unreceived, 100)


def test_each_way_of_ending_is_sent_once_however_many_send(store, lifecycle, receiver):
    finished, failed, cancelled = (add(store, name="<!channel>") for _ in range(3))
    with store.write() as connection:
        lifecycle.finish(connection, finished)
        lifecycle.fail(connection, failed, "its code is gone")
    lifecycle.cancel(cancelled)
    lifecycle.cancel(cancelled)
    lifecycle.cancel(finished)
    lifecycle.delete(cancelled)
    send_all(store, receiver.url, senders=3)
    assert sorted((body["sweep"]["id"], body["event"]) for body in receiver.bodies) == [
        (finished, "sweep.finished"),
        (failed, "sweep.failed"),
        (cancelled, "sweep.cancelled"),
    ]
    assert f"Sweep {failed} has failed, with 0 runs of 8." in [b["text"] for b in receiver.bodies]
    assert not unreceived(store)


def test_nothing_is_told_of_an_end_that_is_rolled_back_or_without_a_webhook(store, lifecycle):
    sweep = add(store)
    with pytest.raises(ZeroDivisionError), store.write() as connection:
        lifecycle.finish(connection, sweep)
        raise ZeroDivisionError
    Lifecycle(store).cancel(sweep)
    assert not unreceived(store)


@pytest.mark.parametrize("status", [500, 307])
def test_a_refused_message_is_sent_again_later(store, lifecycle, receiver, caplog, status):
    lifecycle.cancel(add(store))
    receiver.status = status
    send_all(store, receiver.url)
    (message,) = unreceived(store)
    assert message.error == f"it answered {status}"
    assert message.error in caplog.text
    assert len(receiver.bodies) == 1  # it was not due again, and no redirection was followed
    receiver.status = 204
    make_due(store)
    send_all(store, receiver.url)
    first, second = receiver.bodies
    assert first == second
    assert not unreceived(store)


def test_a_silent_or_absent_receiver_is_given_up_in_the_end(store, lifecycle, monkeypatch, caplog):
    monkeypatch.setattr(webhook, "ANSWER_TIMEOUT", 0.2)
    monkeypatch.setattr(webhook, "MOST_ATTEMPTS", 2)
    lifecycle.cancel(add(store))
    with Receiver() as receiver:
        receiver.may_answer.clear()
        send_all(store, receiver.url)
    assert unreceived(store)[0].error == "it did not answer within 0.2 s"
    monkeypatch.setattr(webhook, "ANSWER_TIMEOUT", 60)
    make_due(store)
    send_all(store, receiver.url)
    (message,) = unreceived(store)
    assert message.error == "it cannot be reached: Connection refused"
    assert message.due_at is None
    assert read(store, outbox.count_failed) == 1
    assert "is given up" in caplog.text
    assert SECRET_PATH not in caplog.text


def test_the_attempts_take_about_a_day():
    pauses = [pause_after(attempts) for attempts in range(1, webhook.MOST_ATTEMPTS)]
    assert sum(pauses) == pytest.approx(86_400, rel=0.02)


@pytest.mark.parametrize("address", ["ftp://localhost/s3cr3t", "s3cr3t", "http://[s3cr3t"])
def test_a_bad_address_is_refused_and_not_repeated(address):
    with pytest.raises(ValidationError, match="AN2C_WEBHOOK_URL must be") as refusal:
        Settings(webhook_url=address)
    assert "s3cr3t" not in str(refusal.value)


def test_users_code_does_not_get_the_address(monkeypatch):
    monkeypatch.setenv("AN2C_WEBHOOK_URL", "http://localhost/s3cr3t")
    assert "AN2C_WEBHOOK_URL" not in for_users_code()
