"""A client for the service. Of an2c's inner packages it needs only the shared records."""

import json
import os
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from http import HTTPStatus
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeAlias, Unpack
from urllib.parse import quote

from an2c.activity_responses import ActivityJson
from an2c.client_store import StoreQuestions
from an2c.docstrings import explain_keywords
from an2c.errors import ServiceError
from an2c.keywords import (
    ChangesKeywords,
    ExportKeywords,
    FilePath,
    HeadToHeadKeywords,
    ImportKeywords,
    LimitKeywords,
    ProfileKeywords,
    RunsKeywords,
    SelectionKeywords,
    SubmitKeywords,
    SweepsKeywords,
    UpdateKeywords,
    ValidationKeywords,
    VersionsKeywords,
)
from an2c.model.sweeps import ACTIVE_STATES
from an2c.plain_values import plain
from an2c.responses import (
    AblationJson,
    AdviceJson,
    ChangesJson,
    FailureJson,
    HeadToHeadJson,
    HealthJson,
    HistoryJson,
    IdentityJson,
    ImportanceJson,
    ListedSweepJson,
    NewTokenJson,
    ProfileJson,
    RankingJson,
    RunDetailJson,
    RunJson,
    SweepJson,
    SweepsPageJson,
    TokenJson,
    TrialsJson,
    ValidationJson,
    VersionsJson,
)
from an2c.source import PAGE_SIZE, named_after_file
from an2c.sweep_files import read_sweep
from an2c.tables import runs_table
from an2c.transport import Query, Transport

if TYPE_CHECKING:
    import pandas

__all__ = ["Client", "ServiceError"]

Reference: TypeAlias = int | str | Mapping[str, Any]
"""The id of a sweep or a run, or the JSON that has it."""

DEFAULT_URL = "http://127.0.0.1:8000"

AWAY_STATUSES = (None, HTTPStatus.BAD_GATEWAY, HTTPStatus.SERVICE_UNAVAILABLE)
"""What a `ServiceError` has while the service is restarting, or its database is away."""

# Each look at a sweep costs the workers a few runs, so the pauses grow with the time waited.
SHORTEST_PAUSE = 0.02  # seconds
LONGEST_PAUSE = 0.5  # seconds
PAUSE_PER_SECOND_WAITED = 0.1

REPLAY_PAUSE = 1  # seconds between two requests for a history that is being replayed


class Client(StoreQuestions):
    """Submits sweeps to a running service, and reads their results.

    Every method raises `ServiceError` if the service refuses its request or cannot be reached. In
    a `with` statement the client closes itself at the end.

    Args:
        url: The service's address. The default is `AN2C_URL` if that is set, and otherwise port
            8000 on this machine.
        token: Your token, if the service needs one. The default is `AN2C_TOKEN`.
        timeout: How many seconds to wait for an answer.

    Raises:
        ValueError: If the token has characters that an HTTP header cannot hold.

    Example:
        >>> client = an2c.Client()
        >>> sweep = client.wait(client.submit(variant=["AN2CE", "AN2CX"], problems="BEALE CUBE"))
        >>> sweep["progress"]["solved"]
        4
        >>> sorted(item["config"] for item in client.ranking(sweep)["items"])
        ['AN2CE', 'AN2CX']
        >>> client.close()
    """

    def __init__(
        self, url: str | None = None, token: str | None = None, timeout: float = 120
    ) -> None:
        self.url = (url or os.environ.get("AN2C_URL") or DEFAULT_URL).rstrip("/")
        if "://" not in self.url:
            self.url = f"http://{self.url}"
        self._transport = Transport(self.url, token or os.environ.get("AN2C_TOKEN"), timeout)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connections to the service."""
        self._transport.close()

    def get(self, path: str, **query: object) -> Any:
        """Read any route that answers in JSON.

        Args:
            path: The route, such as `/sweeps/1/effects`.
            **query: The fields of its query.

        Returns:
            The parsed JSON.
        """
        return self._transport.send("GET", path, query).json()

    def health(self) -> HealthJson:
        """Ask whether the service can work. If it is stalled, that is reported and not raised.

        Returns:
            A dict with the `status`, which is `ok`, `degraded` or `stalled`, and any `troubles`
            with their causes.
        """
        return self._transport.health()

    def activity(self, sweep: Reference | None = None) -> ActivityJson:
        """Show what is running now, on this service and any others that share its database.

        Args:
            sweep: A sweep, or its id, to show only its runs. By default all sweeps are shown.

        Returns:
            A dict with the runs in progress as `items`, the `workers`, the `queue`, and any
            `notices`.
        """
        return self.get("/activity", sweep=None if sweep is None else _id_of(sweep))

    @explain_keywords
    def submit(
        self,
        sweep: Mapping[str, object] | FilePath | None = None,
        *,
        idempotency_key: str | None = None,
        **fields: Unpack[SubmitKeywords],
    ) -> SweepJson:
        """Add a sweep to the service's queue.

        If the service's answer is lost, the request is sent once more, which cannot queue the sweep
        twice.

        Args:
            sweep: A dict of fields, or a sweep file.
            idempotency_key: Any text that identifies this submission. A later call with the same
                key returns the first sweep, and does not queue another.
            **fields: The sweep's fields, which override those in `sweep`.

        Returns:
            The queued sweep.

        Example:
            >>> with an2c.Client() as client:
            ...     sweep = client.submit(kappa_a=[10, 100], problems=["BEALE", "CUBE"])
            >>> sweep["progress"]["total"]
            4
        """
        if isinstance(sweep, str | os.PathLike):
            sweep = read_sweep(sweep)
        body = json.dumps(plain({**(sweep or {}), **fields}))
        headers = {"Idempotency-Key": idempotency_key or uuid.uuid4().hex}
        try:
            return self._transport.send("POST", "/sweeps", content=body, headers=headers).json()
        except ServiceError as error:
            if error.status is not None:
                raise
        return self._transport.send("POST", "/sweeps", content=body, headers=headers).json()

    def sweep(self, sweep: Reference) -> SweepJson:
        """Look a sweep up.

        Args:
            sweep: The sweep, or its id.

        Returns:
            The sweep, with its present `state` and `progress`.
        """
        return self.get(_route(sweep))

    @explain_keywords
    def sweeps(self, **query: Unpack[SweepsKeywords]) -> list[ListedSweepJson]:
        """Find sweeps, and fetch all that match.

        Args:
            **query: Which sweeps to list, and in which order.

        Returns:
            The sweeps, by default the newest first, each with its `variants`, its `problems` and
            its `best` configuration. If `best_is_current` is false, `best` is missing or out of
            date, and a larger `patience` gives the service time to compute it.
        """
        return list(self._all_pages("/sweeps", query))

    @explain_keywords
    def page_of_sweeps(self, **query: Unpack[SweepsKeywords]) -> SweepsPageJson:
        """Find sweeps as `sweeps` does, but fetch only `limit` of them.

        Args:
            **query: Which sweeps to list, and in which order.

        Returns:
            A dict with the sweeps as `items`, the number of all matching sweeps as `total`, and the
            cursor of the following page as `next`.
        """
        return self.get("/sweeps", **query)

    def latest(self, count: int) -> list[SweepJson]:
        """List the newest sweeps.

        Args:
            count: How many sweeps to list at most. It may be up to 1000.

        Returns:
            The sweeps, the newest first.
        """
        return self.get("/sweeps", limit=count, patience=0)["items"]

    def wait(
        self,
        sweep: Reference,
        timeout: float | None = None,
        on_progress: Callable[[SweepJson], None] | None = None,
        patience: float = 60,
    ) -> SweepJson:
        """Wait until a sweep has finished, has failed or is cancelled.

        Args:
            sweep: The sweep, or its id.
            timeout: How many seconds to wait at most. By default there is no limit.
            on_progress: A function that is called with the sweep each time that its state is
                fetched.
            patience: For how many seconds to keep trying if the service cannot be reached, as when
                it restarts.

        Returns:
            The sweep as it ended.

        Raises:
            TimeoutError: If it has not ended within `timeout`. It goes on running.
        """
        started_at = time.monotonic()
        answered_at = started_at
        while True:
            try:
                latest = self.sweep(sweep)
            except ServiceError as error:
                if error.status not in AWAY_STATUSES or time.monotonic() - answered_at > patience:
                    raise
            else:
                answered_at = time.monotonic()
                if on_progress:
                    on_progress(latest)
                if latest["state"] not in ACTIVE_STATES:
                    return latest
            waited = time.monotonic() - started_at
            if timeout is not None and waited > timeout:
                raise TimeoutError(f"sweep {_id_of(sweep)} has not ended after {timeout:g} s")
            time.sleep(min(SHORTEST_PAUSE + PAUSE_PER_SECOND_WAITED * waited, LONGEST_PAUSE))

    def cancel(self, sweep: Reference) -> SweepJson:
        """Stop a sweep, keeping the runs that are done.

        Args:
            sweep: The sweep, or its id.

        Returns:
            The sweep, which is now cancelled unless it had already ended.
        """
        return self._transport.send("POST", f"{_route(sweep)}/cancel").json()

    def resume(self, sweep: Reference) -> SweepJson:
        """Run the rest of a cancelled or failed sweep.

        Args:
            sweep: The sweep, or its id.

        Returns:
            The sweep, queued again.
        """
        return self._transport.send("POST", f"{_route(sweep)}/resume").json()

    @explain_keywords
    def retry(self, sweep: Reference, **limits: Unpack[LimitKeywords]) -> SweepJson:
        """Queue a new sweep that keeps the solved runs, and tries the rest with higher limits.

        Args:
            sweep: The sweep, or its id.
            **limits: The new limits. If you give none, those on iterations, evaluations and time
                are multiplied by ten.

        Returns:
            The new sweep.
        """
        return self._transport.send("POST", f"{_route(sweep)}/retry", json=plain(limits)).json()

    def extend(
        self, sweep: Reference, budget: int | None = None, core_seconds: float | None = None
    ) -> SweepJson:
        """Continue a finished search with a larger budget.

        Args:
            sweep: The search, or its id.
            budget: The limit on the number of additional runs.
            core_seconds: The additional seconds of running time, if the search is limited by
                `core_seconds`.

        Returns:
            The search, queued again.
        """
        more = plain({"budget": budget, "core_seconds": core_seconds})
        return self._transport.send("POST", f"{_route(sweep)}/extend", json=more).json()

    def rename(self, sweep: Reference, name: str) -> SweepJson:
        """Give a sweep another name.

        Args:
            sweep: The sweep, or its id.
            name: The new name.

        Returns:
            The renamed sweep.
        """
        return self._transport.send("PATCH", _route(sweep), json={"name": name}).json()

    @explain_keywords
    def update(self, sweep: Reference, **change: Unpack[UpdateKeywords]) -> SweepJson:
        """Replace a sweep's name, tags, notes, priority or owner.

        Args:
            sweep: The sweep, or its id.
            **change: The new values. A field that you leave out keeps its value, and None clears a
                field.

        Returns:
            The changed sweep.
        """
        return self._transport.send("PATCH", _route(sweep), json=plain(change)).json()

    def delete(self, sweep: Reference) -> None:
        """Remove a sweep with its runs. Sweeps that reused those runs keep their copies.

        Args:
            sweep: The sweep, or its id.
        """
        self._transport.send("DELETE", _route(sweep))

    @explain_keywords
    def iter_runs(
        self, sweep: Reference | None = None, **filters: Unpack[RunsKeywords]
    ) -> Iterator[RunJson]:
        """Iterate over runs, fetching each page when it is reached.

        Args:
            sweep: The sweep, or its id. By default the runs of all sweeps are included.
            **filters: Which runs, and in which order.

        Returns:
            An iterator over the runs.
        """
        return self._all_pages("/runs" if sweep is None else f"{_route(sweep)}/runs", filters)

    @explain_keywords
    def runs(
        self, sweep: Reference | None = None, **filters: Unpack[RunsKeywords]
    ) -> "pandas.DataFrame":
        """Fetch runs as a table.

        Args:
            sweep: The sweep, or its id. By default the runs of all sweeps are included.
            **filters: Which runs, and in which order.

        Returns:
            A row for each run, with a column for each parameter.

        Example:
            >>> with an2c.Client() as client:
            ...     sweep = client.wait(client.submit(kappa_a=[10, 100], problems="BEALE"))
            ...     runs = client.runs(sweep, status="solved")
            >>> sorted(runs.kappa_a)
            [10.0, 100.0]
        """
        return runs_table(self.iter_runs(sweep, **filters))

    def run(self, run: Reference) -> RunDetailJson:
        """Fetch one run in full, including the parts that lists of runs leave out.

        Args:
            run: The run, or its id.

        Returns:
            The run, with its final `x`, and with any `traceback` and kept `output`.
        """
        return self.get(f"/runs/{_id_of(run)}")

    @explain_keywords
    def head_to_head(self, sweep: Reference, **query: Unpack[HeadToHeadKeywords]) -> HeadToHeadJson:
        """Compare two configurations problem by problem.

        Args:
            sweep: The sweep, or its id.
            **query: Which two configurations to compare, on which runs, and by which cost.

        Returns:
            A dict with the numbers of wins and ties, and the costs on each problem and repeat as
            `items`.
        """
        return self.get(f"{_route(sweep)}/head-to-head", **query)

    @explain_keywords
    def versions(self, variant: str, **query: Unpack[VersionsKeywords]) -> VersionsJson:
        """Score each version of your solver, on the same problems and under the same limits.

        Args:
            variant: The solver's name.
            **query: Which configuration to score, on which problems, and by which cost.

        Returns:
            A dict with the versions as `items`, the oldest first, a `verdict` in words, and the
            sweeps that could not be compared as `left_out`.
        """
        return self.get("/versions", variant=variant, **query)

    def history(self, run: Reference) -> HistoryJson:
        """Fetch a run's iterations. Unless they were stored, the service computes the run again.

        Args:
            run: The run, or its id.

        Returns:
            A dict that has, for each iteration, f, the norm of the gradient, the regularisation
            weight σ, the ratio ρ of actual to predicted decrease, the kind of step, and anything
            that the solver `recorded`.
        """
        while True:
            response = self._transport.send("GET", f"/runs/{_id_of(run)}/history")
            if response.status_code != HTTPStatus.ACCEPTED:
                return response.json()
            time.sleep(REPLAY_PAUSE)

    @explain_keywords
    def profile(self, sweep: Reference, **query: Unpack[ProfileKeywords]) -> ProfileJson:
        """Compute a sweep's profile as numbers. `download` saves it as a picture.

        Args:
            sweep: The sweep, or its id.
            **query: Which runs to compare, and by which cost.

        Returns:
            A dict whose `curves` has one curve for each configuration.
        """
        return self.get(f"{_route(sweep)}/profile", **query)

    @explain_keywords
    def ranking(self, sweep: Reference, **query: Unpack[SelectionKeywords]) -> RankingJson:
        """Rank a sweep's configurations.

        Args:
            sweep: The sweep, or its id.
            **query: Which runs to compare, and by which cost.

        Returns:
            A dict with the configurations as `items`, the best first, and a `recommendation` in
            words.
        """
        return self.get(f"{_route(sweep)}/ranking", **query)

    @explain_keywords
    def advice(self, sweep: Reference, **query: Unpack[SelectionKeywords]) -> AdviceJson:
        """Recommend a configuration, which is the defaults unless another is significantly better.

        Args:
            sweep: The sweep, or its id.
            **query: Which runs to compare, and by which cost.

        Returns:
            A dict with the recommendation in words as `sentence`, the configuration's label as
            `config`, and whether its gain is `significant`.
        """
        return self.get(f"{_route(sweep)}/advice", **query)

    @explain_keywords
    def trials(self, sweep: Reference, **query: Unpack[SelectionKeywords]) -> TrialsJson:
        """List the configurations in the order they were tried, even those that a search dropped.

        Args:
            sweep: The sweep, or its id.
            **query: Which runs to compare, and by which cost.

        Returns:
            A dict whose `items` are the configurations. Each has its `score`, its number of `runs`,
            and its `standing`, such as `kept` or `dropped`.
        """
        return self.get(f"{_route(sweep)}/trials", **query)

    @explain_keywords
    def importance(self, sweep: Reference, **query: Unpack[SelectionKeywords]) -> ImportanceJson:
        """Estimate how strongly each of a sweep's varied parameters affects the score.

        Args:
            sweep: The sweep, or its id.
            **query: Which runs to compare, and by which cost.

        Returns:
            A dict whose `items` are the parameters, the most important first.
        """
        return self.get(f"{_route(sweep)}/importance", **query)

    @explain_keywords
    def ablation(self, sweep: Reference, **query: Unpack[SelectionKeywords]) -> AblationJson:
        """List the steps from the defaults to the best configuration, one parameter at a time.

        Args:
            sweep: The sweep, or its id.
            **query: Which runs to compare, and by which cost.

        Returns:
            A dict with the steps as `items`, a summary as `sentence`, and the number of steps that
            have not been run as `missing`. `ablate` runs those.
        """
        return self.get(f"{_route(sweep)}/ablation", **query)

    @explain_keywords
    def ablate(self, sweep: Reference, **query: Unpack[SelectionKeywords]) -> SweepJson:
        """Queue a new sweep that runs those steps of `ablation` that have not been run yet.

        Args:
            sweep: The sweep, or its id.
            **query: Which runs to compare, and by which cost, to find the winner.

        Returns:
            The new sweep. Once it has finished, `ablation` and `advice` include its runs.
        """
        return self._transport.send("POST", f"{_route(sweep)}/ablation", query).json()

    @explain_keywords
    def compare(
        self, old: Reference, new: Reference, **rules: Unpack[ChangesKeywords]
    ) -> ChangesJson:
        """Find the problems on which a new sweep does worse or better than an old one.

        Args:
            old: The earlier sweep, or its id.
            new: The later sweep, or its id.
            **rules: How costs are counted, and how much worse the new sweep may be.

        Returns:
            A dict in which `regressed` says whether any configuration is worse by more than noise,
            `markdown` is the report, and `items` has the changes of each configuration.
        """
        return self.get(f"{_route(new)}/changes", old=_id_of(old), **rules)

    def failures(self, sweep: Reference) -> list[FailureJson]:
        """List the ways in which a sweep's runs failed.

        Args:
            sweep: The sweep, or its id.

        Returns:
            A list with an item for each kind of failure, the commonest first, with a traceback for
            each crash.
        """
        return self.get(f"{_route(sweep)}/failures")["items"]

    @explain_keywords
    def cross_validation(
        self, sweep: Reference, **query: Unpack[ValidationKeywords]
    ) -> ValidationJson:
        """Estimate how much of the best configuration's gain will hold on other problems.

        Each family of related problems is left out in turn, and the best configuration is chosen on
        the others.

        Args:
            sweep: The sweep, or its id.
            **query: Which runs to compare, by which cost, and against which baseline.

        Returns:
            A dict with the `gain` on all problems, the `held_out_gain` on those that were left out,
            and a `verdict` in words.
        """
        return self.get(f"{_route(sweep)}/cross-validation", **query)

    @explain_keywords
    def download(
        self, sweep: Reference, name: str, to: FilePath, **query: Unpack[ExportKeywords]
    ) -> Path:
        """Save one of a sweep's exports.

        Args:
            sweep: The sweep, or its id.
            name: The export, such as `profile.pdf`, `problems.tex` or `report.html`.
            to: The file to write. Its folder is made if need be.
            **query: Which runs to show, and how. The exports `runs.*` and `sweep.*` take no
                keywords.

        Returns:
            The file's path.
        """
        content = self._transport.send("GET", f"{_route(sweep)}/{name}", query).content
        path = Path(to)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        return path

    @explain_keywords
    def import_results(self, path: FilePath, **query: Unpack[ImportKeywords]) -> SweepJson:
        """Import an exported sweep, or a table of another solver's results, as a new sweep.

        To compare it with one of your own sweeps, give its id as `beside` to `ranking`.

        Args:
            path: A `sweep.an2c` archive, a perprof file, or a table in CSV, `.xlsx` or Parquet.
            **query: How to read it.

        Returns:
            The new sweep. Its `notice` says what was assumed or skipped.
        """
        named = named_after_file(path, query)
        content = Path(path).read_bytes()
        return self._transport.send("POST", "/imports", named, content=content).json()

    def me(self) -> IdentityJson:
        """Ask the service whose token this client is using.

        Returns:
            A dict with the token's `name` and `role`.
        """
        return self.get("/me")

    def tokens(self) -> list[TokenJson]:
        """List the named tokens, including those that were revoked. This needs an admin's token.

        Returns:
            The name, the role and the dates of each.
        """
        return self.get("/tokens")["items"]

    def create_token(self, name: str, role: str = "user") -> NewTokenJson:
        """Make a token for someone. This needs an admin's token.

        Args:
            name: The name of the token's holder, who owns the sweeps that are submitted with it.
            role: What the holder may do: look at results (`reader`), also submit sweeps (`user`),
                or also manage tokens and everyone's sweeps (`admin`).

        Returns:
            A dict with the new `token`, which cannot be shown again, and its name and role.
        """
        return self._transport.send("POST", "/tokens", json={"name": name, "role": role}).json()

    def revoke_token(self, name: str) -> None:
        """Revoke a token, and keep its holder's sweeps. This needs an admin's token.

        Args:
            name: The name of the token's holder.
        """
        self._transport.send("DELETE", f"/tokens/{quote(name, safe='')}")

    def trust(self, sweep: Reference, trusted: bool = True) -> SweepJson:
        """Let later sweeps reuse the runs that were imported from a `sweep.an2c` archive.

        This needs an admin's token.

        Args:
            sweep: The sweep, or its id.
            trusted: If false, stop reusing its runs, and the copies that other sweeps have made of
                them.

        Returns:
            The sweep.
        """
        verb = "POST" if trusted else "DELETE"
        return self._transport.send(verb, f"{_route(sweep)}/trust").json()

    def _all_pages(self, path: str, query: Query) -> Iterator[Any]:
        """Yield the items of a route that answers in pages."""
        page_query = {"limit": PAGE_SIZE, **query}
        while True:
            page = self.get(path, **page_query)
            yield from page["items"]
            if not page["next"]:
                return
            page_query["cursor"] = page["next"]


def _id_of(reference: Reference) -> int:
    return int(reference["id"] if isinstance(reference, Mapping) else reference)


def _route(sweep: Reference) -> str:
    return f"/sweeps/{_id_of(sweep)}"
