"""After any schedule of faults, every sweep ends by itself with the runs that it should have."""

import pytest

from tests.deploy.schedules import REQUESTS, disturb, schedule
from tests.deploy.workload import undisturbed

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("packet_filter")]

SEEDS = (2, 20, 25)  # which have every kind of fault between them


@pytest.fixture(scope="module")
def expected(stack):
    stack.up(services=2)
    return [undisturbed(stack, request) for request in REQUESTS]


@pytest.mark.parametrize("seed", SEEDS)
def test_disturbed_sweeps_finish_with_the_runs_of_undisturbed_ones(stack, expected, seed):
    print(*schedule(seed), sep="\n")
    ending = disturb(stack, seed)
    assert [(sweep["state"], sweep["error"]) for sweep in ending.sweeps] == [("finished", None)] * 2
    assert ending.results == expected
