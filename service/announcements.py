"""What the operator's webhook is told when a sweep ends. `api.webhook` sends it."""

import uuid

import sqlalchemy as sa
from pydantic import BaseModel

from an2c.db import outbox
from an2c.model.durations import duration_in_words
from an2c.model.sweeps import SweepRecord, SweepState
from an2c.service.schemas.responses import Sweep

_ENDINGS = {
    SweepState.FINISHED: "has finished",
    SweepState.FAILED: "has failed",
    SweepState.CANCELLED: "was cancelled",
}


class Announcement(BaseModel):
    """The body of a request to the webhook."""

    id: str
    """The same in every attempt, so that a receiver can tell a repeat."""

    event: str

    text: str
    """A sentence for a chat. It has none of the users' text, which a chat would read as markup."""

    sweep: Sweep


def announce_end(connection: sa.Connection, record: SweepRecord) -> None:
    """Put the news of a sweep's end in the outbox, in the transaction that has ended it."""
    sweep = Sweep.of(record)
    runs = "1 run" if record.done == 1 else f"{record.done:,} runs"
    text = f"Sweep {sweep.id} {_ENDINGS[record.state]}, with {runs}"
    if record.done < record.total:
        text += f" of {record.total:,}"
    if sweep.duration is not None:
        text += f" in {duration_in_words(sweep.duration)}"
    event = f"sweep.{record.state}"
    news = Announcement(id=uuid.uuid4().hex, event=event, text=f"{text}.", sweep=sweep)
    outbox.add(connection, news.id, sweep.id, event, news.model_dump_json())
