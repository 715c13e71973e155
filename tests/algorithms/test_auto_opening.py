"""The first runs of `auto`: finest runs go where a cheap level points, unless it is in doubt."""

from dataclasses import replace

import numpy as np
import pytest

from algorithms import minimize
from algorithms.problem import FAILED, Outcome
from tests.algorithms.driving import begin, bowl, drive, make_problem, path, restored


def until_finest(count, solver, budget=40):
    """The search, once it has made `count` finest runs."""
    search = begin(make_problem(costs=(0.1, 1)), "auto", budget)
    while sum(trial.level for trial in search.trials) < count:
        (trial,) = search.ask()
        search.tell(trial.id, solver(trial.x, trial.level))
    return search


def designs(search, level):
    return [tuple(trial.x) for trial in search.trials if trial.level == level]


def test_after_the_start_finest_runs_go_only_where_the_cheap_level_points():
    search = until_finest(4, bowl)
    start, *others = (bowl(np.array(x)).value for x in designs(search, 1))
    assert designs(search, 1)[0] == tuple(search.problem.box.start)
    assert max(others) < 0.2 * start


def test_a_cheap_level_that_never_stops_gaining_is_left_after_a_quarter_of_the_budget():
    falling = iter(-(2.0 ** np.arange(100)))

    def solver(x, level):
        return bowl(x) if level else Outcome(next(falling))

    assert len(designs(until_finest(2, solver, budget=6), 0)) <= 15


def test_the_next_best_coarse_design_is_run_if_the_finest_level_fails_on_the_best():
    finest_runs = iter([bowl, lambda x: FAILED, bowl])
    search = until_finest(3, lambda x, level: next(finest_runs)(x) if level else bowl(x, 0))
    coarse = sorted(designs(search, 0), key=lambda x: bowl(np.array(x), 0).value)
    assert set(designs(search, 1)[1:]) <= set(coarse[:3])


def test_the_search_on_the_cheap_level_learns_where_that_level_fails():
    search = begin(make_problem(costs=(0.01, 1)), "auto", 40)
    failures = []
    while sum(trial.level for trial in search.trials) < 2:
        (trial,) = search.ask()
        failures.append(trial.x.sum() < 0.4)
        search.tell(trial.id, FAILED if failures[-1] else Outcome(trial.x.sum()))
    assert sum(failures) < 12
    assert search.trials[-1].x.sum() < 0.45


def test_a_coarse_failure_at_the_start_is_made_up_for_by_another_pair():
    start = make_problem().box.start
    search = until_finest(4, lambda x, k: bowl(x, k) if k or (x != start).any() else FAILED)
    assert set(designs(search, 1)[:3]) <= set(designs(search, 0))


@pytest.mark.parametrize("gain, pairs", [(2.0, 7), (9.0, 5)])
def test_a_level_in_doubt_is_compared_on_more_designs(monkeypatch, gain, pairs):
    monkeypatch.setattr("algorithms.auto.state.likelihood_gains", lambda *_: {0: gain})

    def solver(x, level):
        return Outcome(bowl(x).value if level else 30 * np.sin(9 * x[0] + 1) * np.cos(7 * x[1]))

    search = until_finest(8, solver)
    ran_first = [
        search.find(trial.x, 0) is not None and search.find(trial.x, 0).id < trial.id
        for trial in search.trials
        if trial.level
    ]
    assert ran_first[: pairs + 1] == [True] * pairs + [False]


def test_a_level_in_other_units_is_kept():
    search = until_finest(8, lambda x, k: Outcome(bowl(x, k).value * (1 if k else 1e4) + 7 * k))
    assert search.history.note["dropped"] == []


def test_an_opening_that_is_cut_short_goes_on_alike():
    search = until_finest(3, bowl, budget=8)
    whole = path(drive(search))
    for cut in range(5, 35, 6):
        assert path(drive(restored(search.problem, "auto", search.events[:cut]))) == whole


def first_steps(count, **given):
    seen = []
    minimize(lambda x: seen.append(x) or float(x @ x), [(0, 1)] * count, budget=12, **given)
    return np.abs(np.array(seen[1:3]) - seen[0])


def test_among_many_variables_the_first_runs_stay_near_the_start():
    assert 0.05 < first_steps(25).max() <= 0.1
    assert first_steps(5).max() > 0.3


def test_integers_still_vary_among_many_variables():
    assert first_steps(25, integrality=[True] * 5 + [False] * 20)[:, :5].max() == 1


def test_the_first_runs_for_a_front_cover_the_box():
    problem = make_problem(costs=(1,))
    box = type(problem.box)(np.zeros(25), np.ones(25), np.full(25, 0.5))
    trials = begin(replace(problem, box=box, objectives=2), "auto", 40, workers=4).ask(4)
    assert np.ptp([trial.x for trial in trials]) > 0.8


def test_pairs_runs_so_many_designs_on_every_level():
    seen = [set(), set(), set()]

    def level(k):
        return lambda x: seen[k].add(tuple(x)) or float(x @ x + 0.1 * (2 - k) * x[0])

    levels, costs = list(map(level, range(3))), [0.1, 0.3, 1]
    minimize(levels, [(-1, 2)] * 2, costs=costs, budget=10, options={"pairs": 6})
    assert len(set.intersection(*seen)) >= 6
