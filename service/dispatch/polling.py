"""Asks the workers what they are doing, and keeps their latest answers."""

import time
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import NamedTuple

from an2c.service.dispatch.in_flight import Bundle, Claim
from an2c.service.dispatch.service_reports import ClaimedWork
from an2c.service.schemas.activity import Preparation, RunInProgress, WorkerLoad, WorkOnProblem
from an2c.workers.cluster.connection import Cluster, Worker
from an2c.workers.node.census import Census, RunningBundle
from an2c.workers.node.glimpses import Glimpse

BLINK = 0.2
"""A run is not shown unless it had lasted so many seconds when its worker was asked."""

LONGEST_WAIT = 0.5
"""The seconds for which answers are awaited. Later ones are taken in at the next poll."""

SILENT_SECONDS = 4
"""A worker that has owed an answer for so long is said to be silent."""


class _Question(NamedTuple):
    answer: Future[Census]
    asked_at: float


class _Answer(NamedTuple):
    census: Census

    asked_at: float
    """On this process's monotonic clock."""


class WorkerPoll:
    """The latest word from each worker. One thread polls, and any may read."""

    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._questions: dict[str, _Question] = {}
        # These are replaced and never changed.
        self._answers: dict[str, _Answer] = {}
        self._owing_since: dict[str, float] = {}

    def poll(self) -> None:
        """Ask each worker that has no open question, and wait a moment for the answers."""
        self._take_answers()
        now = time.monotonic()
        admitted = self._cluster.admitted
        self._owing_since = {at: self._owing_since.get(at, now) for at in admitted}
        for address in admitted.keys() - self._questions.keys():
            with suppress(OSError, RuntimeError):  # the connection has just been closed
                self._questions[address] = _Question(self._cluster.ask_for_census(address), now)
        wait([question.answer for question in self._questions.values()], LONGEST_WAIT)
        self._take_answers()

    def workers(self, service: str) -> dict[str, WorkerLoad]:
        """Return the workers by their addresses, the refused and the silent ones too."""
        known = self._cluster.workers
        return {address: self._load_of(address, known[address], service) for address in known}

    def threads_by_sweep(self, bundles: Sequence[Bundle]) -> Counter[int]:
        """Return how many threads each sweep had when the workers were asked."""
        return Counter(bundle.sweep_id for bundle, _, _ in self._running(bundles))

    def work(self, bundles: Sequence[Bundle]) -> Iterator[ClaimedWork]:
        """Yield what these bundles were doing when their workers were asked, timed up to now."""
        workers = self._cluster.workers
        for bundle, (place, glimpse), (census, asked_at) in self._running(bundles):
            claim = bundle.claims.get(place)
            if not (claim and glimpse and bundle.worker in workers):
                continue
            age = census.taken_at - glimpse.since
            if age >= BLINK:
                where = WorkOnProblem(
                    sweep_id=bundle.sweep_id,
                    problem=claim.batch.problem,
                    worker=workers[bundle.worker].name,
                    host=census.host,
                    seconds=age + time.monotonic() - asked_at,
                    megabytes=glimpse.megabytes,
                )
                yield _described(claim, glimpse, where)

    def _take_answers(self) -> None:
        admitted = self._cluster.admitted
        answers = {at: answer for at, answer in self._answers.items() if at in admitted}
        owing_since = dict(self._owing_since)
        for address, (answer, asked_at) in list(self._questions.items()):
            if address not in admitted:
                del self._questions[address]
            elif answer.done():
                del self._questions[address]
                if not (answer.cancelled() or answer.exception()):
                    answers[address] = _Answer(answer.result(), asked_at)
                    owing_since.pop(address, None)
        self._answers = answers
        self._owing_since = owing_since

    def _silence_of(self, address: str) -> float:
        """Return for how long a worker has not answered, or zero if that is not worth telling."""
        now = time.monotonic()
        seconds = now - self._owing_since.get(address, now)
        return seconds if seconds > SILENT_SECONDS else 0

    def _running(
        self, bundles: Sequence[Bundle]
    ) -> Iterator[tuple[Bundle, RunningBundle, _Answer]]:
        for bundle in bundles:
            answer = self._answers.get(bundle.worker)
            running = answer.census.bundles.get(bundle.future.key) if answer else None
            if answer and running and not self._silence_of(bundle.worker):
                yield bundle, running, answer

    def _load_of(self, address: str, worker: Worker, service: str) -> WorkerLoad:
        answer = self._answers.get(address)
        silence = self._silence_of(address)
        if worker.refusal or silence or answer is None:
            no_answer = f"worker {worker.name} has not answered for {silence:.0f} s"
            return WorkerLoad(
                name=worker.name,
                service=service,
                threads=worker.threads,
                notice=worker.refusal or (no_answer if silence else None),
                is_silent=bool(silence),
            )
        census = answer.census
        return WorkerLoad(
            name=worker.name,
            service=service,
            threads=worker.threads,
            host=census.host,
            busy=len(census.bundles),
            cores=census.cores,
            load=census.load,
            megabytes_used=census.megabytes_used,
            megabytes=census.megabytes,
        )


def _described(claim: Claim, glimpse: Glimpse, where: WorkOnProblem) -> ClaimedWork:
    work: RunInProgress | Preparation
    if glimpse.step == "solving":
        assert glimpse.configuration, "a run has one"
        work = RunInProgress(
            **dict(where),
            **glimpse.progress._asdict(),
            config=glimpse.configuration.label,
            repeat=glimpse.configuration.repeat,
        )
    else:
        work = Preparation(**dict(where), step=glimpse.step)
    return ClaimedWork(claim=claim.batch.claim_key, work=work)
