"""The gain over the start, the gain still to be expected, and `tolerance`."""

import json
from dataclasses import replace

import numpy as np
import pytest

from algorithms.problem import FAILED, Outcome
from tests.algorithms.driving import begin, best_value, bowl, drive, make_problem, path, restored

ONE_LEVEL = make_problem(costs=(1,), start=(0.1, 0.9))
START = bowl(ONE_LEVEL.box.start).value


def exact(x, level):
    return bowl(x)


def noisy(x, level):
    luck = np.random.default_rng((x + 0.0).view(np.uint64).tolist()).normal()
    return Outcome(bowl(x).value + 0.02 * luck)


@pytest.mark.parametrize("method", ["auto", "cs-dfn"])
def test_exact_values_give_the_plain_gain_and_a_spent_budget_promises_nothing(method):
    search = drive(begin(ONE_LEVEL, method, 20), exact)
    outlook = search.assess()
    assert json.loads(json.dumps(search.events[-1], allow_nan=False)) == outlook
    assert outlook["id"] == search.best().id
    assert outlook["gain_interval"] == pytest.approx([START - best_value(search)] * 2, abs=2e-3)
    assert (outlook["expected_gain"], outlook["expected_interval"]) == (0, [0, 0])
    assert path(restored(ONE_LEVEL, method, search.events)) == path(search)


def test_scatter_is_measured_and_widens_the_gain():
    search = drive(begin(ONE_LEVEL, "auto", 40), noisy)
    outlook = search.assess()
    low, high = outlook["gain_interval"]
    assert 0.01 < outlook["scatter"] < 0.04
    assert 0.03 < high - low < 0.2
    assert low - 0.02 < START - bowl(search.best().x).value < high + 0.02


def test_much_is_expected_far_from_the_optimum_and_little_at_it():
    search = begin(ONE_LEVEL, "auto", 40)
    assert search.assess() is None
    for x in np.random.default_rng(0).uniform([0, 0.6], [0.4, 1], (12, 2)):
        search.learn(x, 0, bowl(x))
    early = search.assess()
    assert early["gain"] is None
    assert early["expected_gain"] == pytest.approx(best_value(search), rel=0.7)
    drive(search, exact).limit(80)
    assert search.assess()["expected_gain"] < 1e-3 * early["expected_gain"]


@pytest.mark.parametrize("seed", range(3))
def test_a_cliff_beside_the_optimum_raises_no_great_hopes(seed):
    def cliff(x, level):
        return Outcome(bowl(x).value + 0.1 * (x[0] > 0.705))

    search = drive(begin(ONE_LEVEL, "auto", 25, seed=seed), cliff)
    search.limit(35)
    assert search.assess()["expected_gain"] < 0.02 * START


@pytest.mark.parametrize("solver, tolerance", [(exact, 1e-3), (noisy, 0.02)])
def test_a_tolerance_ends_the_search_and_a_smaller_one_goes_on(solver, tolerance):
    search = drive(begin(ONE_LEVEL, "auto", 100, tolerance=tolerance), solver)
    assert search.history.spent < 50
    assert bowl(search.best().x).value < 2 * tolerance
    assert restored(ONE_LEVEL, "auto", search.events, tolerance=tolerance).ask() == []
    assert restored(ONE_LEVEL, "auto", search.events, tolerance=1e-30).ask()


def test_the_start_is_run_on_the_finest_level_though_it_fails_on_another():
    def solver(x, level):
        return FAILED if level == 0 and (x == 0.5).all() else bowl(x, level)

    assert drive(begin(make_problem(), "auto", 12), solver).assess()["gain"] > 0


def test_a_tolerance_must_be_a_gain_in_one_objective():
    with pytest.raises(ValueError, match="'tolerance' must be a number above 0"):
        begin(ONE_LEVEL, "auto", 9, tolerance=0)
    with pytest.raises(ValueError, match="there are several"):
        begin(replace(ONE_LEVEL, objectives=2), "auto", 9, tolerance=1)
