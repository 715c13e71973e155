import numpy as np
import pytest

from algorithms import Outcome, minimize

BOUNDS = [(-1, 2), (-1, 2)]


def sphere(x):
    return x @ x


def test_the_result_is_from_the_finest_function_and_counts_each_level():
    calls = [0, 0]

    def on(level):
        def function(x):
            calls[level] += 1
            value = sphere(x) - 5 * (1 - level)
            x[:] = np.nan  # a function may do as it likes with its argument
            return np.array([value])

        return function

    result = minimize([on(0), on(1)], BOUNDS, costs=[0.1, 1], method="mf-cs-dfn", budget=20)
    assert result.fun == sphere(result.x) < 1e-3
    assert list(result.evaluations) == calls
    assert result.cost == pytest.approx(0.1 * calls[0] + calls[1])


def test_the_constraints_of_an_outcome_and_of_the_call_both_hold():
    result = minimize(
        lambda x: Outcome(sphere(x), [1 - x[0]]),
        BOUNDS,
        constraints=[lambda x: 0.75 - x[1]],
        method="cs-dfn",
        budget=100,
    )
    assert result.x == pytest.approx([1, 0.75], abs=1e-3)


def test_an_exception_is_a_failed_run():
    result = minimize(lambda x: 1 / int(x[0] > 1) + x[0], BOUNDS, method="direct", budget=60)
    assert 2 < result.fun < 2.05


@pytest.mark.parametrize("broken", [lambda x: None, lambda x: x, lambda x, y: 0])
def test_a_function_that_never_works_raises_or_warns(broken):
    settings = {"costs": [0.1, 1], "method": "mf-cs-dfn", "budget": 5}
    with pytest.raises(TypeError):
        minimize([sphere, broken], BOUNDS, **settings)
    with pytest.warns(UserWarning, match=r"functions\[0\] never succeeded"):
        assert minimize([broken, sphere], BOUNDS, **settings).x is not None


def test_without_a_feasible_design_x_is_none():
    result = minimize(sphere, BOUNDS, constraints=[lambda x: 1], method="direct", budget=9)
    assert (result.x, result.fun, result.cost) == (None, np.inf, 9)


@pytest.mark.parametrize(
    "change, words",
    [
        ({"bounds": [(2, 1)]}, r"bounds\[0\]"),
        ({"bounds": [(0, 1), (0, np.inf)]}, r"bounds\[1\]"),
        ({"bounds": [(-1e308, 1e308)]}, r"bounds\[0\]"),
        ({"bounds": [(0, None)]}, r"bounds\[0\]"),
        ({"bounds": (0, 1)}, "pairs"),
        ({"bounds": [(0, 1), (2,)]}, "pairs"),
        ({"x0": [5, 0]}, "x0"),
        ({"x0": [0]}, "x0"),
        ({"budget": 0.5}, "budget"),
        ({"budget": np.nan}, "budget"),
        ({"budget": "9"}, "budget"),
        ({"seed": -1}, "seed"),
        ({"seed": 0.5}, "seed"),
        ({"functions": []}, "no function"),
        ({"functions": [1, 2]}, "functions"),
        ({"constraints": sphere}, "constraints"),
        ({"constraints": [{"type": "ineq", "fun": sphere}]}, "constraints"),
        ({"costs": None}, "need costs"),
        ({"costs": [1]}, "costs has 1"),
        ({"costs": [1, 0.1]}, "cheapest first"),
        ({"costs": [0, 1]}, "positive"),
        ({"errors": [-1, 0]}, "errors"),
        ({"sizes": [1, 3]}, "sizes"),
        ({"sizes": [0, 2]}, "sizes"),
        ({"sizes": [1, 2]}, "one size"),
        ({"method": "dirct"}, "did you mean 'direct'"),
        ({"options": {"epsilom": 1}}, "did you mean 'epsilon'"),
    ],
)
def test_bad_arguments_are_named(change, words):
    arguments = {"functions": [sphere, sphere], "bounds": BOUNDS, "costs": [0.1, 1]}
    with pytest.raises(ValueError, match=words):
        minimize(**arguments | {"budget": 9, "method": "direct"} | change)
