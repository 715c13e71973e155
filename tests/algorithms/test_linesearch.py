from collections import Counter

import numpy as np
import pytest

from algorithms import minimize
from algorithms.problem import FAILED, Outcome
from tests.algorithms.driving import OPTIMUM, begin, best_value, bowl, drive, make_problem, path

GRIDS = {"costs": (0.25, 1), "error": (0.02, 0.001)}


def cs_dfn(function, bounds, budget, **settings):
    return minimize(function, bounds, method="cs-dfn", budget=budget, **settings)


def test_a_line_doubles_its_step_up_to_the_bound_and_then_tries_the_next_coordinate():
    search = begin(make_problem(costs=(1,)), "cs-dfn", 7, step=0.1)
    drive(search, lambda x, level: Outcome(x[0]))
    expected = [[u, 0.5] for u in (0.5, 0.6, 0.4, 0.3, 0.1, 0)] + [[0, 0.6]]
    assert np.array(path(search))[:, 1:] == pytest.approx(np.array(expected))


def test_dense_directions_leave_a_kink_where_the_coordinates_stall():
    def ridge(x):
        return 2 * abs(x[0] - x[1]) + abs(x[0] + x[1] - 1)

    assert cs_dfn(ridge, [(-1, 1)] * 2, 30).fun == 1
    assert cs_dfn(ridge, [(-1, 1)] * 2, 1500).fun < 1e-2


@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
def test_it_follows_a_curved_constraint_in_any_unit(unit):
    weights = np.arange(1.0, 6)
    result = cs_dfn(weights.dot, [(-2, 2)] * 5, 300, constraints=[lambda x: unit * (x @ x - 1)])
    assert result.fun == pytest.approx(-np.linalg.norm(weights), rel=1e-3)


def test_it_starts_elsewhere_when_the_constraint_gives_no_hint():
    result = cs_dfn(lambda x: x @ x, [(-1, 1)] * 2, 1500, constraints=[lambda x: float(x[0] < 0.7)])
    assert result.x[0] >= 0.7


def test_a_huge_value_does_not_raise_the_bar_of_sufficient_decrease():
    assert cs_dfn(lambda x: 1e32 if x[0] > 0.4 else (x[0] + 0.3) ** 2, [(-1, 1)], 60).fun < 1e-9


@pytest.mark.parametrize("method", ["cs-dfn", "dirmin", "dirmin2"])
def test_no_run_is_a_rounding_error_away_from_another(method):
    search = drive(begin(make_problem(start=(0.31, 0.77)), method, 300))
    assert len({tuple(trial.x.round(12)) for trial in search.trials}) == len(search.trials)


def switch(setup):
    """The runs on the coarse level, and the first step on the fine one."""
    search = drive(begin(make_problem(**GRIDS), "mf-cs-dfn", 500, setup=setup, pace=False))
    coarse = [trial for trial in search.trials if trial.level == 0]
    again, first = search.trials[len(coarse) : len(coarse) + 2]
    assert again.x.tolist() == min(coarse, key=lambda t: bowl(t.x, 0).value).x.tolist()
    assert search.best().x == pytest.approx(OPTIMUM, abs=1e-5)
    return len(coarse), np.abs(first.x - again.x).max()


def test_the_four_setups():
    a1, a2, b1, b2 = map(switch, ["A1", "A2", "B1", "B2"])
    assert b1[0] == b2[0] < a1[0] == a2[0]
    assert [a1[1], b1[1]] == pytest.approx([0.25, 0.25])
    assert [a2[1], b2[1]] == pytest.approx([10 / 1024, 10 / 64])


@pytest.mark.parametrize("levels, setup", [(GRIDS, "B2"), ({}, "A2")])
def test_the_default_setup_uses_errors_where_they_are_given(levels, setup):
    default, named = (
        path(drive(begin(make_problem(**levels), "mf-cs-dfn", 90, **options)))
        for options in ({}, {"setup": setup})
    )
    assert default == named


def test_setup_b_needs_errors():
    with pytest.raises(ValueError, match=r"B1 needs the grid error .* 'grid0'"):
        begin(make_problem(), "mf-cs-dfn", 9, setup="B1")


@pytest.mark.parametrize("pace, runs", [(True, None), (False, {0: 44, 2: 1})])
def test_pace_shares_a_small_budget_among_the_levels(pace, runs):
    search = drive(begin(make_problem(costs=(0.25, 0.5, 1)), "mf-cs-dfn", 12, pace=pace))
    counts = Counter(trial.level for trial in search.trials)
    assert counts == runs if runs else min(counts[level] for level in range(3)) >= 3


def test_it_goes_on_when_the_coarse_optimum_fails_on_the_fine_level():
    def solver(x, level):
        return FAILED if level and x[0] < 0.69 else bowl(x, level)

    assert best_value(drive(begin(make_problem(), "mf-cs-dfn", 80), solver)) < 1e-3


def rounds(search):
    """How many times all running trials had to be waited for."""
    count = 0
    while trials := search.ask(search.history.workers):
        count += 1
        for trial in trials:
            search.tell(trial.id, bowl(trial.x))
    return count


def test_lookahead_reaches_the_same_end_in_fewer_rounds():
    plain, eager = (
        begin(make_problem(), "cs-dfn", 1000, workers=4, lookahead=flag) for flag in (False, True)
    )
    assert rounds(eager) < 0.5 * rounds(plain)
    assert set(path(plain)) <= set(path(eager))


def test_lookahead_never_queues_more_than_the_workers():
    for workers in (1, 3):
        search = begin(make_problem(), "cs-dfn", 30, workers=workers, lookahead=True)
        (start,) = search.ask(9)
        search.tell(start.id, Outcome(1))
        assert len(search.ask(9)) == workers
