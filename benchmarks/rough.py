"""`auto` on rough problems, with its coarse level and without, and the truth of its outlook.

python benchmarks/rough.py --cache DIR
PYTHONPATH=CHECKOUT python benchmarks/rough.py --cache DIR --label old    # an earlier version
python benchmarks/rough.py --cache DIR --against old

A regret is the geometric mean over the seeds, in percent of the range. The outlook's gain is
checked at the end, and its expected gain half-way.
"""

from __future__ import annotations

import argparse
import json
import time
from pathlib import Path
from typing import Any

import numpy as np
from rough_problems import CHECK, COARSE_COST, DESIGN, FLOOR, RoughProblem

import algorithms.problem
from algorithms.problem import Box, Outcome, Problem
from algorithms.search import Search

# The first release had another name for it.
SearchLevel = vars(algorithms.problem).get("SearchLevel") or vars(algorithms.problem)["Level"]
HALVES = {"design": DESIGN, "check": CHECK}
PROBLEMS = DESIGN | CHECK
Found = dict[str, Any]


def solve(rough: RoughProblem, coarse: bool, seed: int, **options: float) -> Found:
    n, budget, began = rough.public.dimension, rough.public.budget, time.process_time()
    functions, costs = [rough.coarse, rough.fine][not coarse :], [COARSE_COST, 1.0][not coarse :]
    box = Box(np.zeros(n), np.ones(n), np.full(n, 0.5))
    search = Search(Problem(box, tuple(map(SearchLevel, costs))), "auto", seed, options)
    search.limit(budget)

    def look() -> Found:
        outlook = search.assess() if hasattr(search, "assess") else None
        best = search.best()
        return {"regret": rough.regret(best.x if best else box.start), **(outlook or {})}

    half_way = None
    while trials := search.ask():
        search.tell(trials[0].id, Outcome(functions[trials[0].level](trials[0].x)))
        if half_way is None and search.history.spent >= budget / 2:
            half_way = look()
    return look() | {
        "start": rough.regret(box.start),
        "half_way": half_way,
        "cost": search.history.spent,
        "finest": sum(trial.level == search.problem.finest for trial in search.trials),
        "seconds": time.process_time() - began,
    }


def searches(cache: Path, label: str, name: str, coarse: bool, seeds: int) -> list[Found]:
    found = []
    for seed in range(seeds):
        file = cache / f"{label}_{name}_{'coarse' if coarse else 'alone'}_{seed}.json"
        if not file.exists():
            file.write_text(json.dumps(solve(RoughProblem(PROBLEMS[name], seed), coarse, seed)))
        found.append(json.loads(file.read_text()))
    return found


def regret(found: list[Found]) -> float:
    return 100 * float(np.exp(np.mean([np.log(max(each["regret"], FLOOR)) for each in found])))


def coverage(found: list[Found]) -> str:
    """How often each 90% interval held the truth."""
    gains = [(each.get("gain_interval"), each["start"] - each["regret"]) for each in found]
    later = [
        (each["half_way"].get("expected_interval"), each["half_way"]["regret"] - each["regret"])
        for each in found
    ]
    parts = []
    for name, pairs in (("gain", gains), ("gain still expected", later)):
        held = [ends[0] <= truth <= ends[1] for ends, truth in pairs if ends]
        parts.append(f"{name}: {sum(held)} of {len(held)}")
    return "; ".join(parts)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--cache", type=Path, required=True, help="keeps each search's result")
    parser.add_argument("--label", default="new", help="of this version's results in the cache")
    parser.add_argument("--against", help="the label of another version's")
    parser.add_argument("--problems", nargs="+", default=list(PROBLEMS), choices=PROBLEMS)
    parser.add_argument("--seeds", type=int, default=20, help="how many")
    given = parser.parse_args()
    given.cache.mkdir(exist_ok=True)
    columns = {"with the level": (given.label, True), "without": (given.label, False)}
    if given.against:
        columns[f"{given.against}, with"] = given.against, True
    for half, problems in HALVES.items():
        if not (names := [name for name in problems if name in given.problems]):
            continue
        print(f"\n| {half} | {' | '.join(columns)} |\n|---|" + "---|" * len(columns))
        totals: list[list[Found]] = [[] for _ in columns]
        for name in names:
            row = [searches(given.cache, k, name, c, given.seeds) for k, c in columns.values()]
            totals = [total + found for total, found in zip(totals, row, strict=True)]
            print(f"| {name} | {' | '.join(f'{regret(f):.2f}' for f in row)} |", flush=True)
        print(f"| geometric mean | {' | '.join(f'{regret(f):.2f}' for f in totals)} |")
        print(f"\nIntervals that held the truth. {coverage(totals[0] + totals[1])}")


if __name__ == "__main__":
    main()
