"""A sweep goes on by itself after each kind of outage, and loses or doubles no run."""

import pytest

from tests.deploy import outages
from tests.deploy.workload import PACED_GRID, undisturbed

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("packet_filter")]


@pytest.fixture(scope="module")
def expected(stack):
    stack.up()
    return undisturbed(stack, PACED_GRID)


def final_results(stack, sweep):
    with stack.hurrying():
        assert stack.wait(sweep)["state"] == "finished"
    return stack.results(sweep)


def test_a_sweep_goes_on_when_its_service_has_been_cut_off(stack, expected):
    sweep = outages.start_sweep(stack)
    outages.service_cut_off(stack, sweep)
    assert final_results(stack, sweep) == expected


def test_a_service_without_its_database_says_so_and_lives_and_goes_on(stack, expected):
    sweep = outages.start_sweep(stack)
    started_at = stack.one("api").facts()["State"]["StartedAt"]
    outage = outages.database_cut_off(stack, sweep)
    assert outage.status == 503
    assert outage.health_status == 503
    assert outage.live_status == 200
    assert stack.one("api").facts()["State"]["StartedAt"] == started_at
    assert final_results(stack, sweep) == expected


def test_a_worker_that_was_cut_off_gets_work_again(stack, expected):
    sweep = outages.start_sweep(stack)
    outages.worker_cut_off(stack, sweep)
    assert final_results(stack, sweep) == expected


@pytest.mark.parametrize(
    "outage", [outages.service_frozen_in_transaction, outages.service_cut_off_in_transaction]
)
def test_a_service_goes_on_while_another_is_lost_in_a_transaction(stack, expected, outage):
    stack.up(services=2)
    sweep = outages.start_sweep(stack)
    outage(stack, sweep)
    assert final_results(stack, sweep) == expected
