"""The verdict on a search in which several variants compete."""

import math

from an2c.db import configurations
from an2c.model.runs import Status
from an2c.service.schemas.queries import ProfileQuery, Selection
from an2c.service.schemas.request import SweepRequest
from an2c.service.search.rounds import Search
from an2c.service.sweep_service import SweepService
from an2c.workers.usercode.registry import Available, CodeRegistry
from tests.service.results.test_ablation import PROBLEMS
from tests.support.store import SETTINGS, drain, read


def test_the_second_variants_winner_is_checked_against_the_firsts_defaults(store):
    service = SweepService(SETTINGS, CodeRegistry(), store)
    search = {"budget": 90, "holdout": 0.6, "ranges": {"kappa_a": {}, "radius_0": {}}}
    request = SweepRequest(
        variant=["AN2CER", "TR2M"], problems=PROBLEMS, max_iterations=1, search=search
    )
    sweep = service.submit(request).id

    def edit(outcome):
        stored = {one.id: one for one in read(store, configurations.of_sweeps, [sweep])}
        for place, run in enumerate(outcome.computed):
            radius = stored[run.config_id].parameters.get("radius_0")
            cost = 400 if radius is None else 100 + round(20 * abs(math.log(radius / 30)))
            outcome.computed[place] = run._replace(status=Status.SOLVED, iterations=cost)

    rounds = Search(store, sweep, Available(), service.lifecycle)
    while service.results.sweep_record(sweep).is_active:
        rounds.advance()
        drain(store, sweep, edit)

    advice = service.results.advice(sweep, Selection())
    assert advice.baseline == "AN2CER kappa_a=100"
    assert advice.sentence.startswith("Use TR2M radius_0=")
    assert "never saw" in advice.sentence
    assert "than the defaults of AN2CER" in advice.sentence
    assert "other solvers" not in advice.sentence
    assert service.results.profile(sweep, ProfileQuery()).defaults == advice.baseline
    assert "gain over AN2CER was tested" in service.results.ablation(sweep, Selection()).sentence
