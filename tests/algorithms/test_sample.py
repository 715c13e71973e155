import numpy as np
import pytest

from tests.algorithms.driving import begin, drive, make_problem, path


def designs(budget, problem=None, **options):
    return np.array(path(drive(begin(problem or make_problem(), "sample", budget, **options))))


def stratified(points):
    return all(sorted(column) == list(range(len(points))) for column in points.T * len(points) // 1)


@pytest.mark.parametrize("kind, size", [("sobol", 16), ("lhs", 13)])
def test_each_stratum_gets_one_point(kind, size):
    by_budget, by_points = designs(size, kind=kind), designs(99, kind=kind, points=size)
    assert len(by_budget) == size
    assert by_budget.tolist() == by_points.tolist() != designs(size, kind=kind, seed=1).tolist()
    assert stratified(by_budget[:, 1:])


def test_a_raised_budget_adds_a_second_hypercube():
    search = drive(begin(make_problem(), "sample", 5, kind="lhs"))
    search.limit(12)
    points = np.array(path(drive(search)))[:, 1:]
    assert len(points) == 12
    assert stratified(points[:5]) and stratified(points[5:])


def test_one_at_a_time_moves_one_variable_from_the_start():
    points = designs(99, make_problem(start=(0.2, 0.5)), kind="one-at-a-time", points=3)[:, 1:]
    assert points.tolist() == [[0.2, 0.5], [0, 0.5], [0.2, 0], [0.5, 0.5], [1, 0.5], [0.2, 1]]


def test_one_at_a_time_gets_finer_while_the_budget_lasts():
    points = designs(9, kind="one-at-a-time")[:, 1:]
    assert sorted(points[points[:, 1] == 0.5, 0]) == [0, 0.25, 0.5, 0.75, 1]


@pytest.mark.parametrize("levels", [[0, 1], ["grid1", "grid0"], [1, "grid0", 0]])
def test_each_design_runs_on_each_chosen_level(levels):
    runs = designs(5, levels=levels, kind="lhs")
    assert runs[:, 0].tolist() == [0, 1] * 4
    assert runs[::2, 1:].tolist() == runs[1::2, 1:].tolist()


def test_a_coarse_sample_has_its_best_confirmed():
    assert designs(3, levels="grid0")[:, 0].tolist() == [0] * 8 + [1]


def test_a_yielded_level_is_not_paid_for():
    assert len(designs(4, make_problem(yields=((), (0,))), levels=[0, 1])) == 8


@pytest.mark.parametrize("kind", ["sobol", "lhs", "one-at-a-time"])
def test_no_design_waits_for_another(kind):
    assert len(begin(make_problem(), "sample", 99, kind=kind).ask(50)) == 50


@pytest.mark.parametrize("levels", [2, -1, "fine", [], True, [0.0]])
def test_an_unknown_level(levels):
    with pytest.raises(ValueError, match=r"'levels'.*'grid0'"):
        designs(5, levels=levels)
