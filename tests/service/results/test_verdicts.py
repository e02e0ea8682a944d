"""The verdict: what it recommends, what it says, and how often it takes luck for a gain."""

from dataclasses import replace

import numpy as np
import pytest

from an2c.model.sweeps import SweepKind, SweepState
from an2c.service.results.advice import advice
from an2c.service.results.files import ranking_in_latex
from an2c.service.results.ranking import ranking
from an2c.service.results.validation import validation
from an2c.service.schemas.queries import NamedQuery, Selection
from tests.support import luck
from tests.support.luck import NOISES, columns, comparison

INF = np.inf
DEFAULTS = "AN2CER kappa_a=100"
USUAL_NOISE = NOISES[0]


def steady(*factors, families=20):
    """Return costs in which each column is always its factor times the first."""
    return np.outer(np.linspace(100, 300, families), [1, *factors])


def grids(count, size, families, by, better=0, noise=USUAL_NOISE):
    random = np.random.default_rng(0)
    return [luck.grid(random, noise, size, families, by, better) for _ in range(count)]


def share_claimed(sweeps):
    return np.mean([luck.claims_a_gain(sweep) for sweep in sweeps])


@pytest.mark.parametrize(
    ("size", "families", "by"), [(2, 8, "mean"), (20, 60, "pi"), (50, 12, "mean")]
)
def test_luck_in_a_grid_seldom_passes_for_a_gain(size, families, by):
    assert share_claimed(grids(300, size, families, by)) <= 0.04


def test_luck_seldom_parts_two_equal_solvers():
    assert share_claimed(map(luck.as_rivals, grids(400, 2, 20, "pi"))) <= 0.04


@pytest.mark.slow
@pytest.mark.parametrize("holdout", [0.0, 0.3])
def test_luck_in_a_search_seldom_passes_for_a_gain(holdout):
    searches = (luck.search(seed, USUAL_NOISE, 24, holdout) for seed in range(50))
    assert share_claimed(searches) <= 0.04


def test_one_of_the_best_seldom_loses_its_tie():
    parted = [luck.share_parted(sweep, range(20)) for sweep in grids(60, 20, 30, "pi")]
    assert np.mean(parted) <= 0.07


@pytest.mark.parametrize("by", ["pi", "mean"])
def test_a_gain_of_a_fifth_is_found(by):
    assert np.mean([luck.choice(sweep) == 19 for sweep in grids(200, 20, 60, by, better=1)]) >= 0.85


@pytest.mark.parametrize("by", ["pi", "mean"])
def test_every_analysis_gives_one_verdict_and_no_interval_belies_it(by):
    outcomes = set()
    for sweep in grids(40, 5, 20, by, better=1):
        advised, validated, ranked = advice(sweep), validation(sweep, None), ranking(sweep)
        rows = {item.config: item for item in ranked.items}
        assert advised.sentence == validated.verdict == ranked.recommendation
        assert advised.significant == validated.significant
        assert advised.significant == (validated.held_out_interval[0] > 0)
        assert advised.significant == (advised.interval[0] > 0)
        assert not (advised.significant and rows[DEFAULTS].tied_with_best)
        assert [label for label, row in rows.items() if row.recommended] == [advised.config]
        outcomes.add(advised.significant)
    assert outcomes == {True, False}


def test_a_steady_small_loss_is_told_from_the_best_and_a_larger_erratic_one_is_not():
    costs = steady(1.05, 1, families=60)
    costs[::2, 2] *= 2
    costs[1::2, 2] *= 0.6
    costs[::3] = INF
    rows = {row.column: row for row in comparison(costs).standings}
    assert rows[1].mean_interval[0] < rows[0].mean  # the intervals overlap, and yet:
    assert not rows[1].tied_with_best
    assert rows[2].mean > rows[1].mean
    assert rows[2].tied_with_best


def test_the_same_costs_and_seed_give_the_same_ranking():
    (sweep,) = grids(1, 5, 30, "pi")
    assert ranking(replace(sweep)) == ranking(sweep)
    assert ranking(replace(sweep, query=Selection(seed=1))) != ranking(sweep)


def test_a_steady_gain_is_recommended_with_its_python():
    advised = advice(comparison(steady(0.5, 1.1)))
    assert advised.sentence.startswith("Use AN2CER kappa_a=101: on 20 problems, it needs 47.")
    assert advised.baseline == DEFAULTS
    assert advised.python.endswith("variant='AN2CER', kappa_a=101.0)")


def test_a_gain_that_may_be_luck_keeps_the_defaults_in_the_python_too():
    costs = steady(1)
    costs[:3, 1] /= 2
    advised = advice(comparison(costs))
    assert advised.sentence.startswith("Keep the defaults of AN2CER:")
    assert "may be luck, since they differ on only 3 families" in advised.sentence
    assert advised.config == DEFAULTS
    assert advised.python.endswith("variant='AN2CER')")


def test_a_lead_in_pi_that_the_mean_does_not_bear_out_keeps_the_defaults():
    costs = [[28, 29], [14, 9], [15, 11], [11, 7], [23, 18], [18, 15], [18, 13], [30, 37]]
    advised = advice(comparison(costs, "pi"))
    assert advised.config == DEFAULTS
    assert "the mean cost does not bear out its lead in π" in advised.sentence
    assert advised.interval[0] < 0 < advised.gain < advised.interval[1]


def test_three_families_are_called_too_few_and_every_interval_is_wide():
    sweep = comparison(steady(0.1, families=3), "pi")
    assert "3 families of problems are too few" in advice(sweep).sentence
    assert [item.pi_interval for item in ranking(sweep).items] == [[0, 1], [0, 1]]


def test_many_problems_of_one_family_count_as_one():
    starts = [(f"DIXMAAN{letter}", 0) for letter in "ABCDEFGHIJKLMNOP"]
    advised = advice(comparison(steady(0.5, families=16), starts=starts))
    assert not advised.significant
    assert "1 family of problems is too few" in advised.sentence


def test_solving_one_of_five_is_not_clearly_ahead_of_none():
    sweep = luck.as_rivals(comparison([[INF, 5], *[[INF, INF]] * 4], "pi"))
    ranked = ranking(sweep)
    assert ranked.recommendation.startswith("There is no clear winner")
    assert all(item.tied_with_best for item in ranked.items)


def tuned(*values, variant="AN2CER"):
    return columns(*[(variant, {"kappa_a": value}) for value in values])


def test_of_exact_equals_the_nearest_to_the_defaults_ranks_first():
    sweep = comparison(steady(0.5, 0.5, 0.5), configurations=tuned(100, INF, 1e30, 1e5))
    assert ranking(sweep).items[0].config == advice(sweep).config == "AN2CER kappa_a=100000"


def test_a_lead_within_a_standard_error_yields_to_the_nearer_configuration():
    costs = steady(0.5, 0.5)
    costs[0, 1] -= 1
    advised = advice(comparison(costs, configurations=tuned(100, 1e30, 200)))
    assert advised.config == "AN2CER kappa_a=200"
    assert "kappa_a=1e+30 ranks first, by less than a standard error" in advised.sentence


def test_a_steady_lead_does_not_yield_to_the_nearer_configuration():
    sweep = comparison(steady(0.5, 0.55), configurations=tuned(100, 1e30, 200))
    assert advice(sweep).config == "AN2CER kappa_a=1e+30"


def test_a_sure_gain_is_preferred_to_a_larger_one_that_may_be_luck():
    costs = steady(0.95, 1.2)
    costs[:2, 2] = 1
    sweep = comparison(costs)
    assert ranking(sweep).items[0].config == "AN2CER kappa_a=102"
    assert advice(sweep).config == "AN2CER kappa_a=101"


def test_without_the_defaults_no_gain_over_them_is_claimed():
    advised = advice(comparison(steady(0.5), configurations=tuned(1, 2)))
    assert advised.config == "AN2CER kappa_a=2"
    assert advised.gain is None
    assert advised.sentence.endswith("the gain over them is not known.")


def test_beside_a_fixed_parameter_the_baseline_has_the_defaults_of_those_that_vary():
    given = [("AN2CER", {"kappa_a": value, "sigma_0": 7}) for value in (1, 100)]
    advised = advice(comparison(steady(1), configurations=columns(*given)))
    assert advised.sentence.startswith("Keep the defaults of the parameters that vary")
    assert advised.python.endswith("variant='AN2CER', sigma_0=7)")


@pytest.mark.parametrize(
    ("factor", "remark"), [(0.5, "AN2CX cannot be told from the best"), (2, "clearly behind")]
)
def test_a_tuned_leader_is_set_against_the_other_solvers_too(factor, remark):
    costs = steady(0.5, factor)
    costs[0, 1] -= 1
    solvers = columns(("AN2CER", {"kappa_a": 100}), ("AN2CER", {"kappa_a": 1}), ("AN2CX", {}))
    assert remark in advice(comparison(costs, configurations=solvers)).sentence


def test_a_leader_is_not_clearly_ahead_while_any_rival_is_tied():
    costs = steady(1.01, 1.5)
    costs[::2, 2] = costs[::2, 0] * 0.8
    costs[1, 2] = INF
    advised = advice(luck.as_rivals(comparison(costs)))
    assert (advised.significant, advised.baseline) == (False, "solver2")


def test_one_configuration_alone_claims_nothing():
    advised = advice(comparison(steady()))
    assert (advised.config, advised.significant, advised.baseline) == (DEFAULTS, False, None)


def test_a_named_baseline_is_kept_unless_it_is_beaten():
    sweep = comparison(steady(0.5, 0.5))
    assert validation(sweep, "AN2CER kappa_a=102").verdict.startswith("Keep AN2CER kappa_a=102:")


def test_configurations_that_were_tried_but_are_not_shown_raise_the_bar():
    sweep = comparison(steady(0.5, families=7))
    assert advice(sweep).significant
    assert not advice(replace(sweep, not_shown=30)).significant


@pytest.mark.parametrize(("factor", "opening"), [(0.9, "Use AN2CER"), (1.1, "Keep the defaults")])
def test_a_searchs_holdout_has_the_last_word(factor, opening):
    unseen = comparison(steady(factor, families=8))
    seen = comparison(steady(0.5), kind=SweepKind.SEARCH)
    validated = validation(replace(seen, read_holdout=lambda: unseen), None)
    assert validated.verdict.startswith(opening)
    assert "on 8 problems that the search never saw" in validated.verdict
    assert validated.holdout.verdict == validated.verdict
    assert (validated.held_out_interval[0] > 0) == validated.significant


@pytest.mark.parametrize("costs", [steady(0.5), steady(2), steady(), steady(1) * INF])
def test_an_unfinished_sweep_says_so_far(costs):
    running = {1: luck.sweep_record(state=SweepState.RUNNING)}
    assert "so far" in advice(replace(comparison(costs), sweeps=running)).sentence
    assert "so far" not in advice(comparison(costs)).sentence


def test_the_verdict_and_the_latex_table_say_what_was_tuned():
    warning = "my_solver was tuned on these problems."
    sweep = replace(comparison(steady(0.5)), tuning_warning=warning, caveats=[warning])
    assert advice(sweep).sentence.endswith(warning)
    printed = [
        line for line in ranking_in_latex(sweep, NamedQuery()).splitlines() if line[0] != "%"
    ]
    assert r"my\_solver was tuned on these problems." in printed[-2]
