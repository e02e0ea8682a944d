"""`python -m benchmarks.outages` times the recovery from each kind of outage, in containers."""

import tempfile
from collections.abc import Iterator

from benchmarks.common import row
from tests.deploy import outages
from tests.deploy.images import prepare_images
from tests.deploy.stack import Stack


def measure(stack: Stack) -> Iterator[str]:
    """Yield a row for each outage. Each time includes some three seconds of new work."""
    stack.up()
    seconds = outages.service_cut_off(stack, outages.start_sweep(stack))
    yield row("work again, after the service was cut off for 45 s", seconds, 15, " s")

    outage = outages.database_cut_off(stack, outages.start_sweep(stack))
    note = f"status {outage.status}"
    yield row("an answer, while Postgres is cut off", outage.answer_seconds, 10, " s", note)
    yield row("work again, after Postgres was cut off for 60 s", outage.recovery_seconds, 15, " s")

    for lasting in (30, 45):
        seconds = outages.worker_cut_off(stack, outages.start_sweep(stack), lasting)
        yield row(f"work again, after a worker was cut off for {lasting} s", seconds, 15, " s")

    stack.up(services=2)
    seconds = outages.service_frozen_in_transaction(stack, outages.start_sweep(stack))
    yield row("work again, while another service is frozen in a transaction", seconds, 20, " s")
    seconds = outages.service_cut_off_in_transaction(stack, outages.start_sweep(stack))
    yield row("work again, while another service is cut off in a transaction", seconds, 20, " s")


def main() -> None:
    folder = tempfile.mkdtemp(prefix="an2c-outages-")
    print(f"The containers' logs are kept in {folder}.\n")
    print("| what | measured | target | met |\n|---|---|---|---|", flush=True)
    with Stack(prepare_images(), folder) as stack:
        for line in measure(stack):
            print(line, flush=True)


if __name__ == "__main__":
    main()
