"""What every method promises."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pytest

from algorithms import minimize
from algorithms.problem import FAILED, Outcome
from algorithms.registry import METHODS, option_names
from algorithms.search import Search
from tests.algorithms.driving import OPTIMUM, begin, best_value, bowl, drive, path, restored
from tests.algorithms.driving import make_problem as problem

MODELS = ("auto", "mf-srbf")


class Case(NamedTuple):
    name: str
    options: dict

    @property
    def budget(self):
        """Methods that fit a model take longer for each run, and need fewer."""
        return 14 if self.name in MODELS else 90

    def begin(self, problem, budget=None, **settings):
        return begin(problem, self.name, budget or self.budget, **settings, **self.options)

    def __hash__(self):
        return hash(self.name)


CASES = [Case(name, {}) for name in METHODS] + [
    Case("dpso", {"synchronous": False}),
    Case("mf-cs-dfn", {"lookahead": True}),
    Case("dirmin2", {"lookahead": True}),
    Case("sample", {"kind": "lhs", "levels": (0, 1)}),
]
START = bowl(np.array([0.5, 0.5])).value


@pytest.fixture(params=CASES, ids=lambda case: "-".join([case.name, *case.options]))
def case(request):
    return request.param


@cache
def undisturbed(case, workers):
    return drive(case.begin(problem(), workers=workers))


def check(search):
    """What holds after any search."""
    box, trials = search.problem.box, search.trials
    assert sum(trial.cost for trial in trials) <= search.history.budget + 1e-9
    assert all(np.all((box.lower <= t.x) & (t.x <= box.upper)) for t in trials)
    assert len(set(path(search))) == len(trials), "a run was repeated"
    if best := search.best():
        assert best.level == search.problem.finest
        assert best.observation.outcome.feasible
    return search


@pytest.mark.parametrize("workers", [1, 4])
def test_gains_on_the_start_whatever_the_order_of_results(case, workers):
    assert best_value(check(undisturbed(case, workers))) < START / 4


@pytest.mark.parametrize("budget", [1, 1.3, 2, 3.55])
def test_a_tiny_budget_is_kept_and_gives_an_answer(case, budget):
    search = check(drive(case.begin(problem(costs=(0.3, 1)), budget, workers=3)))
    assert search.best() is not None


def test_an_optimum_beyond_a_corner_is_not_followed_out_of_the_box(case):
    box = problem(lower=(0.1, 0.7), upper=(0.3, 0.9), start=(0.1, 0.9))
    search = check(drive(case.begin(box)))
    assert np.abs(search.best().x - (0.3, 0.7)).max() < 0.05


def test_one_variable_on_one_level(case):
    result = minimize(
        lambda x: (x[0] - 3) ** 2,
        [(-10, 10)],
        method=case.name,
        budget=case.budget,
        options={key: value for key, value in case.options.items() if key != "levels"},
    )
    assert abs(result.x[0] - 3) < 1
    assert result.fun == (result.x[0] - 3) ** 2
    assert result.cost == result.evaluations[0] <= case.budget


def test_the_very_first_design_may_fail(case):
    first = undisturbed(case, 1).trials[0].x
    search = drive(
        case.begin(problem()), lambda x, k: FAILED if np.array_equal(x, first) else bowl(x, k)
    )
    assert not search.trials[0].observation.outcome.ok
    assert best_value(check(search)) < START


def test_half_of_the_box_may_fail_with_the_start_deep_inside(case):
    search = case.begin(problem(start=(0.1, 0.5)), workers=2)
    drive(search, lambda x, k: Outcome(np.nan) if x[0] <= 0.5 else bowl(x, k))
    assert best_value(check(search)) < START


def test_a_coarse_level_that_always_fails_does_not_stop_the_search(case):
    search = drive(case.begin(problem()), lambda x, k: bowl(x) if k else FAILED)
    assert best_value(check(search)) < START


def test_when_all_runs_fail_it_keeps_trying_and_names_no_best(case):
    search = check(drive(case.begin(problem(), 8), lambda x, k: FAILED))
    assert search.best() is None
    assert search.history.spent > 6


@pytest.mark.filterwarnings("error")
def test_a_solver_may_mark_bad_designs_with_the_largest_number(case):
    def solver(x, level):
        value, limit = (1.7e308, 1.7e308) if x[0] < 0.4 else (bowl(x, level).value, -x[1])
        return Outcome(value, np.array([limit]))

    assert best_value(check(drive(case.begin(problem()), solver))) <= START


def test_a_flat_function(case):
    assert best_value(check(drive(case.begin(problem(), 8), lambda x, k: Outcome(5.0)))) == 5


def test_constraints_are_honoured_from_an_infeasible_start(case):
    def solver(x, level):
        return Outcome(bowl(x, level).value, np.array([1e3 * (0.6 - x[1]), -1.0]))

    search = check(drive(case.begin(problem()), solver))
    assert search.best().x[1] >= 0.6
    assert best_value(search) < 1.6 * bowl(np.array([0.6375, 0.6])).value


def test_without_a_feasible_design_there_is_no_best(case):
    search = drive(case.begin(problem(), 8), lambda x, k: Outcome(x[0], np.array([1 + x[1]])))
    assert check(search).best() is None


def test_scales_and_offsets_of_variables_do_not_matter(case):
    wild = problem(lower=(1e6, -3e-9), upper=(5e6, -1e-9))
    search = check(drive(case.begin(wild), lambda x, k: bowl(wild.box.to_unit(x), k)))
    plain = undisturbed(case, 1)
    # Rounding may tip a later choice, so only the first steps must agree.
    for ours, theirs in zip(search.trials[:6], plain.trials[:6], strict=True):
        assert wild.box.to_unit(ours.x) == pytest.approx(theirs.x, abs=1e-3)
    assert best_value(search) < START / 4


@pytest.mark.parametrize("scale, offset", [(1e-12, 0), (1e9, -1e12)])
def test_scale_and_offset_of_the_objective_do_not_matter(case, scale, offset):
    search = drive(case.begin(problem()), lambda x, k: Outcome(bowl(x, k).value * scale + offset))
    assert bowl(check(search).best().x).value < START / 4


def test_the_same_seed_gives_the_same_path(case):
    assert path(drive(case.begin(problem()))) == path(undisturbed(case, 1))


@pytest.mark.parametrize(
    "case",
    [c for c in CASES if c.name not in MODELS and "synchronous" not in c.options],
    ids=lambda case: "-".join([case.name, *case.options]),
)
def test_the_path_depends_neither_on_timing_nor_on_how_much_is_asked(case):
    def run(seed):
        rng, search = np.random.default_rng(seed), case.begin(problem(), 30, workers=3)
        while search.ask(rng.integers(1, 7)) or search.history.pending:
            pending = rng.permutation(list(search.history.pending))
            for k in pending[: rng.integers(1, 4)].tolist():
                x, level = search.trials[k].x, search.trials[k].level
                refused = x[0] > 0.65 or x[1] > 0.7
                outcome = FAILED if refused else Outcome(round(bowl(x, level).value, 2))
                search.tell(k, outcome, free=refused)
        return path(search), search.best().id

    assert run(0) == run(1) == run(2)


def test_a_raised_budget_continues_also_after_a_restore(case):
    search = drive(case.begin(problem(), 5, workers=2))
    before = path(search)
    twin = restored(problem(), case.name, search.events, **case.options)
    assert twin.ask() == []
    for each in (search, twin):
        each.limit(10, 2)
        check(drive(each))
    assert path(search)[: len(before)] == before
    assert search.history.spent > 8
    assert path(twin) == path(search)


@pytest.mark.parametrize("workers", [1, 4])
def test_a_restore_at_any_cut_takes_the_undisturbed_path(case, workers):
    whole = drive(case.begin(problem(), 7, workers=workers))
    events = whole.events
    stride = len(events) // 3 if whole.fitted else 1
    for cut in [*range(1, len(events), stride), len(events) - 1, len(events)]:
        search = drive(restored(problem(), case.name, events[:cut], **case.options))
        assert events[:cut] + search.events == events, f"cut at {cut}"
        assert search.best().id == whole.best().id


def test_yielded_levels_and_earlier_results_are_taken(case):
    search = case.begin(problem(yields=((), (0,))), 8, workers=2)
    for x in (OPTIMUM, OPTIMUM + 1e-13, np.array([0.5, 0.5])):
        search.learn(x, 1, bowl(x))
    assert best_value(check(drive(search))) < START / 4


@pytest.mark.parametrize("name", METHODS)
def test_a_bad_option_is_refused_by_name(name):
    for option in [*option_names(name), "no_such_option"]:
        for bad in ("nonsense", float("nan"), {"a": 1}):
            with pytest.raises(ValueError, match=option):
                Search(problem(), name, 0, {option: bad})
