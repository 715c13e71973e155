"""The noisy problems and their measures, against figures that the papers print or imply."""

import numpy as np
import pytest
from scipy.optimize import minimize

from algorithms.problems.errors import changes, errors, prediction_error
from algorithms.problems.noisy import PROBLEMS, p1, p2, p3, p4, paciorek


@pytest.mark.parametrize(
    "problem, spread",
    [(p1(), 14.92), (p2(), 2.651), (p3(2), 1608), (p3(5), 2008), (p4(2), 3.400)],
)
def test_the_range_over_the_start_points(problem, spread):
    assert problem.spread == pytest.approx(spread, rel=3e-4)


@pytest.mark.parametrize("name", PROBLEMS)
def test_nothing_beats_the_stated_minimum(name):
    problem = PROBLEMS[name]()
    points = np.random.default_rng(0).uniform(*problem.bounds.T, (300, problem.dimension))
    assert min(map(problem.exact[-1], points)) > problem.minimum
    for x in problem.minimisers[[0, -1]]:
        assert errors(problem, x) == pytest.approx((0, 0, 0), abs=1e-9)


def test_coarser_levels_at_points_worked_out_by_hand():
    assert [f(np.array([1 / 3])) for f in p1().exact] == pytest.approx([-20 / 3, -17 / 6, 0])
    assert [f(np.zeros(2)) for f in p2().exact] == pytest.approx([-2, 0, 0])
    assert [f(np.ones(2)) for f in p3(2).exact] == pytest.approx([-5 / 10.5, 8, 0])
    assert [f(np.full(2, 0.1)) for f in p4(2).exact] == pytest.approx([0.21967, 0.5, 0], abs=1e-5)


def test_noise_has_its_deviation_and_is_fixed_by_seed_and_design():
    problem, points = p1(), np.linspace(0, 1, 1000)[:, None]
    for noisy, exact, share in zip(
        problem.functions(3), problem.exact, (0.1, 0.05, 0.025), strict=True
    ):
        assert np.std([noisy(x) - exact(x) for x in points]) == pytest.approx(share * 14.92, 0.1)
    values = [problem.functions(seed)[0](points[7]) for seed in (3, 3, 4)]
    assert values[0] == values[1] != values[2]
    assert p3(2).deviations[-1] == pytest.approx(0.025 * 1608 / 500)


def test_two_levels_are_the_coarsest_and_the_finest():
    assert p2(2).costs == (0.1, 1)
    assert p2(2).deviations == p2().deviations[::2]
    assert paciorek(1).deviations == (0,)


def test_the_wrong_basin_of_p4_gives_the_papers_distance():
    problem = p4(2)
    wrong = minimize(problem.exact[-1], [-0.09, 0.14], bounds=problem.bounds).x
    assert errors(problem, wrong).x == pytest.approx(0.470, abs=0.002)


def test_measures():
    x = np.array([-1.0, 1.0])
    in_x, in_f = 0.5 / np.sqrt(2), 4 / 1608
    assert errors(p3(2), x) == pytest.approx((in_x, in_f, np.hypot(in_x, in_f) / np.sqrt(2)))
    assert prediction_error(p3(2), x, 0.0) == pytest.approx(-in_f)
    assert changes(p3(2).bounds, np.ones(2), x, 10, 9) == pytest.approx((in_x, -0.1))
