import numpy as np
import pytest

from algorithms import minimize
from algorithms.problem import Outcome
from algorithms.problems.classic import PROBLEMS
from tests.algorithms.driving import begin, best_value, bowl, drive, make_problem, path

NAMED = {problem.name: problem for problem in PROBLEMS}


def batches(search, solver=bowl):
    found = []
    while trials := search.ask(1000):
        found.append(np.array([trial.x for trial in trials]))
        for trial in trials:
            search.tell(trial.id, solver(trial.x, 1))
    return found


def is_centre(x):
    return np.allclose(x * 2 * 3**9 % 2, 1, atol=1e-6)


def test_the_first_divisions_by_hand():
    search = begin(make_problem(costs=(1,)), "direct", 7)
    centre, first, second = batches(search, lambda x, level: Outcome(x[0] + 2 * x[1]))
    assert centre.tolist() == [[0.5, 0.5]]
    assert (6 * first).round(9).tolist() == [[1, 3], [5, 3], [3, 1], [3, 5]]
    # The best centre got a whole third of the box, and only that is potentially optimal.
    assert (6 * second).round(9).tolist() == [[1, 1], [5, 1]]


@pytest.mark.parametrize("method", ["direct", "dirmin", "dirmin2"])
@pytest.mark.parametrize("name", ["Goldstein-Price", "Hartman 3", "Shekel 5"])
def test_it_finds_the_global_minimum_among_local_ones(method, name):
    problem = NAMED[name]
    result = minimize(problem, problem.bounds, method=method, budget=256 * problem.dimension)
    assert result.fun == pytest.approx(problem.minimum, rel=1e-3)


def test_the_users_start_is_run():
    search = drive(begin(make_problem(start=(0.7, 0.35)), "direct", 5))
    assert best_value(search) == 0


@pytest.mark.parametrize("method", ["dirmin", "dirmin2"])
@pytest.mark.parametrize("setup, trigger", [(3, 0.1), (6, 0.3), (9, 0.5)])
def test_local_searches_begin_at_the_trigger(method, setup, trigger):
    search = drive(begin(make_problem(), method, 200, setup=setup))
    first = next(trial.id for trial in search.trials if not is_centre(trial.x))
    assert 200 * trigger <= first < 200 * trigger + 40


def test_a_setup_is_a_trigger_and_a_tolerance():
    def run(**options):
        return path(drive(begin(make_problem(), "dirmin2", 150, **options)))

    assert run(setup=4) == run(trigger=0.3, tolerance=1e-2) != run(setup=5)


def test_a_raised_budget_leaves_the_trigger():
    raised = begin(make_problem(), "dirmin2", 100)
    raised.limit(300)
    assert path(drive(raised))[:99] == path(drive(begin(make_problem(), "dirmin2", 100)))[:99]


@pytest.mark.parametrize("method, side_by_side", [("dirmin", True), ("dirmin2", False)])
def test_dirmin_searches_side_by_side(method, side_by_side):
    found = batches(begin(make_problem(), method, 200))
    widest = max(sum(not is_centre(x) for x in batch) for batch in found)
    assert widest > 1 if side_by_side else widest == 1
