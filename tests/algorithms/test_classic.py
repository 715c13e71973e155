"""The 46 problems and their measures."""

import numpy as np
import pytest
from scipy.optimize import minimize

from algorithms.problems.classic import PROBLEMS
from algorithms.problems.profiles import (
    data_profile,
    deltas,
    evaluations_to_solve,
    performance_profile,
)

# Table 1's minima that are not zero, by number; Hartman's have a digit more than it prints.
MINIMA = {
    5: -1.032, 6: -0.352, 8: -186.731, 9: -186.731, 12: 3, 17: -1, 18: -10.872, 21: -1, 22: -1,
    23: -78.332, 24: -156.665, 25: -0.2, 26: -0.4, 27: -3.863, 28: -3.322,
    44: -10.153, 45: -10.403, 46: -10.536,
}  # fmt: skip


@pytest.mark.parametrize("number", range(1, 47))
def test_the_minimisers_give_the_published_minimum_and_nothing_is_lower(number):
    problem = PROBLEMS[number - 1]
    assert problem.minimum == pytest.approx(MINIMA.get(number, 0), abs=5e-4)
    lower, upper = problem.bounds.T
    for x in np.nan_to_num(problem.minimisers[:50], nan=0.3):
        assert np.all((lower <= x) & (x <= upper))
        assert problem(x) == pytest.approx(problem.minimum, abs=1e-9)
    nearby = minimize(problem, x, method="Nelder-Mead", bounds=problem.bounds).fun
    anywhere = map(problem, np.random.default_rng(0).uniform(lower, upper, (200, len(lower))))
    assert min(nearby, *anywhere) > problem.minimum - 1e-9


def test_the_convergence_test():
    assert evaluations_to_solve([10, np.nan, 2.9, 2.5], start=10, minimum=2, tau=0.1) == 4
    assert evaluations_to_solve([10, 2.9], start=10, minimum=2, tau=0.1) == np.inf


def test_profiles():
    counts = [[6, 12], [40, 10], [np.inf, 30], [np.inf, np.inf]]
    assert (4 * data_profile(counts, [2, 4, 2, 2], [2, 10])).tolist() == [[1, 1], [2, 3]]
    assert (4 * performance_profile(counts, [1, 2, np.inf])).tolist() == [[1, 2], [1, 3], [2, 3]]


def test_deltas_on_the_sphere():
    x, f = np.sqrt(1 / 18), 9 / 50
    assert deltas(PROBLEMS[0], np.array([3.0, 0])) == pytest.approx((x, f, np.hypot(x, f) / 2**0.5))


@pytest.mark.parametrize("number, x", [(19, [-2, 0]), (39, [-0.7, 0])])
def test_deltas_take_the_nearest_minimiser(number, x):
    assert deltas(PROBLEMS[number - 1], np.array(x, float)) == (0, 0, 0)
