"""What `auto` promises beyond the contract of every method."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.spatial.distance import pdist
from threadpoolctl import threadpool_info, threadpool_limits

from algorithms import minimize
from algorithms.auto import Auto
from algorithms.auto.acquisition import HypervolumeImprovement, log_expected_improvement
from algorithms.auto.kernel import Kernel, Points, priors
from algorithms.auto.process import negative_log_posterior
from algorithms.auto.transforms import BoxCox
from algorithms.auto.tuning import TRANSFORMS
from algorithms.front import hypervolume
from algorithms.problem import FAILED, Outcome
from tests.algorithms.driving import (
    OPTIMUM,
    begin,
    best_value,
    bowl,
    drive,
    make_problem,
    path,
    restored,
)


def sample(levels, count=18):
    rng = np.random.default_rng(levels)
    points = Points(rng.uniform(-1, 1, (count, 3)), np.arange(count) % levels)
    theta = priors(3, levels)[0] + 0.3 * rng.normal(size=priors(3, levels).shape[1])
    theta[-levels:] = -4
    return points, theta, rng


@pytest.mark.parametrize("levels", [1, 3])
def test_the_likelihood_has_the_gradient_that_differences_give(levels):
    points, theta, rng = sample(levels)
    y = rng.normal(size=(18, 2))
    differences = approx_fprime(
        theta, lambda t: negative_log_posterior(t, points, y, levels)[0], 1e-6
    )
    assert negative_log_posterior(theta, points, y, levels)[1] == pytest.approx(
        differences, abs=1e-3
    )


@pytest.mark.parametrize("levels", [1, 3])
def test_the_kernel_is_a_covariance(levels):
    points, theta, _ = sample(levels)
    kernel = Kernel(theta, 3, levels)
    covariance = kernel(points, points)
    assert covariance == pytest.approx(covariance.T)
    assert np.linalg.eigvalsh(covariance).min() > 0
    assert kernel.variance(points) == pytest.approx(covariance.diagonal())


def test_expected_improvement_is_exact_and_stays_ordered_far_in_the_tail():
    means = np.array([-1.0, 0.0, 1.0, 40.0, 400.0])
    logs = log_expected_improvement(means, np.ones(5), 0.0)
    assert np.exp(logs[:3]) == pytest.approx([1.0833155, 0.3989423, 0.0833155])
    assert np.isfinite(logs).all()
    assert (np.diff(logs) < 0).all()


@pytest.mark.parametrize("kind", range(len(TRANSFORMS)))
def test_a_transform_can_be_undone(kind):
    values = np.array([3.0, 4.0, 9.0, 250.0])
    transform = BoxCox(values, np.zeros(4, np.intp), kind)
    assert transform.undo(transform.y) == pytest.approx(values)


def test_a_helpful_level_is_kept_and_does_most_runs():
    search = drive(begin(make_problem(costs=(0.1, 1)), "auto", 16))
    assert not search.history.note.get("dropped")
    assert np.mean([trial.level == 0 for trial in search.trials]) > 0.5
    assert best_value(search) < 1e-4


def test_an_unrelated_level_is_dropped():
    def solver(x, level):
        return bowl(x) if level else Outcome(np.sin(9 * x[0] + 1) * np.cos(7 * x[1]))

    search = drive(begin(make_problem(costs=(0.1, 1)), "auto", 25), solver)
    assert search.history.note["dropped"] == [0]
    assert all(trial.level == 1 for trial in search.trials[-10:])
    assert best_value(search) < 1e-4


def test_workers_are_given_different_designs_at_once():
    search = drive(begin(make_problem(costs=(1,)), "auto", 9, workers=8), lambda x, k: bowl(x))
    search.limit(40, 8)
    trials = search.ask(8)
    assert len(trials) == 8
    assert pdist([trial.x for trial in trials]).min() > 1e-4


def test_noise_is_noticed_and_a_lucky_run_is_not_the_answer():
    rng = np.random.default_rng(0)

    def solver(x, level):
        return Outcome(bowl(x).value + 0.02 * rng.normal())

    search = drive(begin(make_problem(costs=(1,)), "auto", 40), solver)
    assert search.history.note["noisy"]
    lucky = np.array([0.55, 0.45])
    search.learn(lucky, 0, Outcome(min(t.observation.outcome.value for t in search.trials) - 1e-3))
    assert np.abs(search.best().x - OPTIMUM).max() < 0.1


def test_an_exact_kink_is_not_taken_for_noise():
    def solver(x, level):
        return Outcome(np.abs(x - OPTIMUM).sum())

    search = drive(begin(make_problem(costs=(1,)), "auto", 40), solver)
    assert not search.history.note.get("noisy")
    assert best_value(search) < 0.02


def test_the_search_follows_the_edge_of_failure():
    def solver(x, level):
        return FAILED if x[0] > 0.6 else bowl(x)

    search = drive(begin(make_problem(costs=(1,)), "auto", 40), solver)
    assert best_value(search) < 1.6 * bowl(np.array([0.6, 0.3625])).value


def test_an_optimum_on_a_curved_constraint_is_reached():
    result = minimize(sum, [(-2, 2)] * 3, budget=30, constraints=[lambda x: x @ x - 1])
    assert result.fun == pytest.approx(-np.sqrt(3), abs=0.01)


def test_the_teams_results_replace_the_opening():
    search = begin(make_problem(costs=(1,)), "auto", 4)
    for x in np.random.default_rng(1).random((20, 2)):
        search.learn(x, 0, bowl(x))
    assert best_value(search) > 1e-3
    assert best_value(drive(search, lambda x, k: bowl(x))) < 1e-5


def test_fits_keep_to_one_thread_and_leave_the_users_setting(monkeypatch):
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    during = []
    monkeypatch.setattr(Auto, "propose", lambda self: during.append(threads()))
    with threadpool_limits(2):
        begin(make_problem(), "auto", 4).ask()
        assert (during, threads()) == ([{1}], {2})


def test_the_expected_gain_in_hypervolume_is_the_mean_of_sampled_gains():
    rng = np.random.default_rng(0)
    front, reference, span = rng.random((6, 3)), np.full(3, 1.2), np.array([1, 2, 0.5])
    mean, deviation = np.array([[0.4, 0.3, 0.5]]), np.array([[0.2, 0.1, 0.3]])
    improvement = HypervolumeImprovement(front, reference, span)
    certain = hypervolume([*front, *mean], reference) - hypervolume(front, reference)
    assert improvement(mean, 0 * mean)[0] == pytest.approx(certain)
    draws = mean + deviation * rng.normal(size=(20_000, 3))
    sampled = improvement(draws, 0 * draws).mean()
    assert improvement(mean, deviation)[0] == pytest.approx(sampled, rel=0.03)


def test_a_front_over_two_levels_with_a_constraint_failures_and_workers():
    def solver(x, level):
        a, b = x + 0.02 * (1 - level)
        if x[1] > 0.85:
            return FAILED
        return Outcome.of([a + (b - 0.3) ** 2, 1e3 * (1 - a + (b - 0.3) ** 2)], [a - 0.8])

    problem = replace(make_problem(costs=(0.2, 1)), objectives=2)
    search = drive(begin(problem, "auto", 20, workers=3), solver)
    front = [trial.observation.outcome.values for trial in search.front()]
    assert hypervolume(front, (1, 1e3)) > 0.85 * 480  # the true front's
    cut = len(search.events) - 8
    assert path(drive(restored(problem, "auto", search.events[:cut]), solver)) == path(search)


def test_a_known_edge_is_followed_with_few_calls():
    calls = []

    def ball(x):
        calls.append(x)
        return x @ x - 1

    result = minimize(sum, [(-2, 2)] * 4, budget=20, x0=[2] * 4, known_constraints=[ball])
    assert result.fun == pytest.approx(-2, abs=1e-3)
    assert len(calls) < 100 * 20


def test_a_constraint_that_spans_orders_of_magnitude_is_followed():
    def narrow(x):
        return np.expm1(12 * (x[0] ** 2 - x[1]))

    result = minimize(lambda x: x[1] - x[0], [(-1, 1), (-1, 2)], budget=30, constraints=[narrow])
    assert result.fun == pytest.approx(-0.25, abs=2e-3)


@pytest.mark.parametrize("sign, budget, error", [(1, 25, 1e-6), (-1, 60, 0.05)])
def test_gradients_are_used_and_wrong_ones_do_not_stop_the_search(sign, budget, error):
    size = 30 if sign > 0 else 3
    weights = np.linspace(1, 4, size)

    def solver(x):
        return Outcome(weights @ (x - 0.3) ** 2, gradient=sign * 2 * weights * (x - 0.3))

    assert minimize(solver, [(-1, 2)] * size, budget=budget, x0=[1.5] * size).fun < error


@pytest.mark.parametrize("coarse_noise, noisy", [(0.02, True), (0.0, None)])
def test_scatter_on_a_cheap_level_has_the_finest_tested_at_once(coarse_noise, noisy):
    rng = np.random.default_rng(0)

    def solver(x, level):
        return Outcome(bowl(x, level).value + coarse_noise * rng.normal())

    search = begin(make_problem(costs=(0.1, 1)), "auto", 30)
    while sum(trial.level for trial in search.trials) < 7:
        (trial,) = search.ask()
        search.tell(trial.id, solver(trial.x, trial.level))
    assert search.history.note.get("noisy") is noisy
    if noisy:
        cut = len(drive(search, solver).events) // 4 * 2 + 1
        (again,) = restored(search.problem, "auto", search.events[:cut]).ask()
        assert again.x.tolist() == search.events[cut]["x"]
        assert sum(trial.cost for trial in search.trials if trial.level == 0) < 30 / 3 + 1.1


def test_the_notes_of_a_kernel_with_other_parameters_are_fitted_anew():
    search = drive(begin(make_problem(), "auto", 8))
    for event in search.events:
        event["note"] = {k: v[:-2] if "/" in k else v for k, v in event.get("note", {}).items()}
    search = restored(make_problem(), "auto", search.events)
    search.limit(14)
    assert best_value(drive(search)) < 1e-3
