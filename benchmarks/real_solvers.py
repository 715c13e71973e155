"""The cost of 90% and 99% of the best gain on a real solver, with every run through the cache.

towtank init naca-xfoil foil        # or naca-openfoam, or warp-14 with the real WARP
python benchmarks/real_solvers.py foil --budget 40        # needs the extra `peers`

A method's cost is what it has spent when a run on the finest level first has that gain; it pays for
cached runs too. A design beyond a limit that is known before launch is refused free of charge, and
towtank's methods and COBYQA are told those limits; no other constraint is applied. The folder keeps
every search, and the best gain is that of them all.
"""

from __future__ import annotations

import argparse
import json
import math
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import scipy.optimize
from noisy_peers import smt_mfk

from algorithms import minimize
from algorithms.problem import Array
from orchestrator import Campaign

SHARES = (0.9, 0.99)
REFUSALS = 3  # times the budget, for peers that count refused designs as runs
OURS = ("auto", "mf-srbf", "mf-cs-dfn", "cs-dfn", "dirmin2")
DETERMINISTIC = ("cobyqa", "mf-cs-dfn", "cs-dfn", "dirmin2")


class BudgetSpent(BaseException):
    """Ends a peer's search, and is not caught as a failed run."""


class Solver:
    """A campaign's levels as functions, which keep the account of one search at a time."""

    def __init__(self, campaign: Campaign, stack: ExitStack, budget: float) -> None:
        levels = campaign.levels
        self._evaluators = [stack.enter_context(campaign.evaluator(k.name)) for k in levels]
        self.costs, self.budget = [float(level.spec.cost) for level in levels], budget
        self.bounds, self.start = np.array(self._evaluators[-1].bounds), levels[-1].space.box.start
        problem = campaign.problem(self.costs)
        self.limits = [problem.margins_at] if problem.known else []
        self.original = self._evaluators[-1](self.start)
        self.begin()

    def begin(self) -> None:
        self._known: dict[tuple[int, bytes], float] = {}
        self.spent, self.curve = 0.0, [(0.0, self.original)]

    def run(self, level: int, x: Array) -> float:
        x = np.clip(x, *self.bounds.T)
        if any((margins(x) > 0).any() for margins in self.limits):
            return math.inf
        if (key := (level, x.tobytes())) not in self._known:
            self.spent += self.costs[level]
            if self.spent > self.budget + 1e-9:
                raise BudgetSpent
            self._known[key] = value = self._evaluators[level](x)
            if level == len(self.costs) - 1 and value < self.curve[-1][1]:
                self.curve.append((self.spent, value))
        return self._known[key]

    def finite(self, level: int, x: Array) -> float:
        """For peers, which know no failures: such a run counts as no better than the start."""
        value = self.run(level % len(self.costs), x)
        return value if math.isfinite(value) else self.original


def ours(method: str, solver: Solver, seed: int) -> None:
    functions = [partial(solver.run, level) for level in range(len(solver.costs))]
    given = {"costs": solver.costs, "budget": solver.budget, "x0": solver.start}
    given["known_constraints"] = solver.limits
    minimize(functions, solver.bounds, method=method, seed=seed, **given)


def cobyqa(solver: Solver, seed: int) -> None:
    limits = [scipy.optimize.NonlinearConstraint(each, -np.inf, 0.0) for each in solver.limits]
    given = {"bounds": solver.bounds, "constraints": limits, "options": {"scale": True}}
    scipy.optimize.minimize(partial(solver.finite, -1), solver.start, method="COBYQA", **given)


def optuna_gp(solver: Solver, seed: int) -> None:
    import optuna

    def objective(trial: optuna.Trial) -> float:
        x = [trial.suggest_float(str(i), *pair) for i, pair in enumerate(solver.bounds)]
        return solver.finite(-1, np.array(x))

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.GPSampler(seed=seed))
    study.enqueue_trial({str(i): value for i, value in enumerate(solver.start.tolist())})
    study.optimize(objective, int(REFUSALS * solver.budget / solver.costs[-1]))


def mfk(solver: Solver, seed: int) -> None:
    """On the cheapest and the finest level, since each of its steps runs all that it is given."""
    problem = SimpleNamespace(
        functions=lambda seed: [partial(solver.finite, level) for level in (0, -1)],
        costs=[solver.costs[0], solver.costs[-1]],
        dimension=len(solver.bounds),
        bounds=solver.bounds,
        budget=REFUSALS * solver.budget,
    )
    smt_mfk(problem, seed)


METHODS = {name: partial(ours, name) for name in OURS}
METHODS |= {"cobyqa": cobyqa, "optuna-gp": optuna_gp, "smt-mfk": mfk}


def report(kept: Path) -> None:
    curves = {file.stem: np.array(json.loads(file.read_text())) for file in kept.glob("*.json")}
    start, best = max(c[0, 1] for c in curves.values()), min(c[-1, 1] for c in curves.values())
    print(f"From {start:.5g} to {best:.5g}. Medians, and each seed's cost:\n")
    print("| method | 90% | 99% | gain at the end, % |\n|---|---|---|---|")
    for method in sorted({name.rpartition("_")[0] for name in curves}):
        own = [curves[name] for name in sorted(curves) if name.rpartition("_")[0] == method]
        cells = []
        for share in SHARES:
            costs = [
                c[start - c[:, 1] >= share * (start - best), 0].min(initial=np.inf) for c in own
            ]
            cells.append(f"{np.median(costs):.3g} ({' '.join(f'{cost:.3g}' for cost in costs)})")
        gain = np.median([100 * (start - c[-1, 1]) / (start - best) for c in own])
        print(f"| {method} | {' | '.join(cells)} | {gain:.1f} |")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path, help="of a campaign")
    parser.add_argument("--methods", nargs="+", default=list(METHODS), choices=METHODS)
    parser.add_argument("--budget", type=float, default=40)
    parser.add_argument("--seeds", type=int, default=10, help="how many")
    given = parser.parse_args()
    kept = given.folder / f"searches-{given.budget:g}"
    kept.mkdir(exist_ok=True)
    with ExitStack() as stack:
        solver = Solver(Campaign.load(given.folder), stack, given.budget)
        for seed in range(given.seeds):
            for method in given.methods:
                file = kept / f"{method}_{seed}.json"
                if not file.exists() and not (seed and method in DETERMINISTIC):
                    solver.begin()
                    with suppress(BudgetSpent):
                        METHODS[method](solver, seed)
                    file.write_text(json.dumps(solver.curve))
    report(kept)


if __name__ == "__main__":
    main()
