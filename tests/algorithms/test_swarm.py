import numpy as np
import pytest

from algorithms.swarm import swarm_minimize
from algorithms.swarm.flight import fly, launch
from tests.algorithms.driving import begin, best_value, bowl, drive, make_problem, path


@pytest.mark.parametrize("dimension, on_faces", [(1, 2), (3, 6), (10, 0)])
def test_the_start(dimension, on_faces):
    u, _ = launch(dimension, None)
    assert len(np.unique(u, axis=0)) == 4 * dimension
    assert np.isin(u, (0, 1)).any(axis=1).sum() == on_faces


def test_one_step_by_hand_with_a_wall():
    u, velocity = fly(np.array([0.5, 0.9]), np.array([0, 1]), np.array([0.6, 0.9]), np.full(2, 0.9))
    assert u == pytest.approx([1, 1])
    assert velocity == pytest.approx([-0.25, -1 / 3.31])


def test_the_inner_optimizer_passes_over_nan():
    def f(u):
        return np.where(u[:, 0] < 0.2, np.nan, np.sum((u - (0.3, 1.2, 0.6)) ** 2, axis=1))

    u, value = swarm_minimize(f, 3, iterations=80)
    assert u == pytest.approx([0.3, 1, 0.6], abs=1e-3)
    assert value == f(u[None])[0]


@pytest.mark.parametrize("synchronous, more", [(True, 0), (False, 1)])
def test_only_an_asynchronous_particle_moves_before_the_rest_are_back(synchronous, more):
    search = begin(make_problem(), "dpso", 50, synchronous=synchronous)
    trials = search.ask(99)
    assert len(trials) == 8
    search.tell(2, bowl(trials[2].x))
    assert len(search.ask(99)) == more


def test_a_synchronous_path_does_not_depend_on_timing():
    one, many = (drive(begin(make_problem(), "dpso", 60, workers=n)) for n in (1, 5))
    assert path(one) == path(many)


@pytest.mark.parametrize("synchronous", [True, False])
def test_a_swarm_at_rest_ends_the_search(synchronous):
    search = drive(begin(make_problem(), "dpso", 5000, synchronous=synchronous, tolerance=1e-3))
    assert search.history.spent < 1500
    assert best_value(search) < 1e-5
