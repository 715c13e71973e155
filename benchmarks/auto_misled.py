"""What a coarse level does to `auto`'s median error, if it helps and if it is unrelated.

python benchmarks/auto_misled.py
"""

from __future__ import annotations

import argparse

import numpy as np
from random_problems import RandomProblem

from algorithms import minimize

TARGET = 1.25
PROBLEMS = [
    RandomProblem("wells", 2, 30, noise=0.02),
    RandomProblem("bowl", 4, 60, noise=0.02),
    RandomProblem("ripples", 3, 50),
    RandomProblem("funnel", 5, 60),
    RandomProblem("valley", 4, 60),
    RandomProblem("cone", 6, 70),
]


def error(problem: RandomProblem, coarse: str, seed: int, pairs: int | None) -> float:
    drawn = problem.instance(seed)
    functions, costs = [drawn.fine], [1.0]
    if coarse:
        functions, costs = [getattr(drawn, coarse), drawn.fine], [0.1, 1.0]
    given = {"budget": problem.budget, "seed": seed, "options": {"pairs": pairs}}
    result = minimize(functions, drawn.bounds, costs=costs, **given)
    return drawn.error(result.x)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=30, help="how many")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--helpful", action="store_true", help="also with a level that helps")
    parser.add_argument("--pairs", type=int, help="the option of auto")
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    kinds = ["", "unrelated", "coarse"][: 2 + arguments.helpful]
    print("| problem | finest level alone | times that, with an unrelated level | a helpful one |")
    print("|---|---|---|---|")
    ratios = []
    for problem in PROBLEMS:
        errors = [[error(problem, k, seed, arguments.pairs) for seed in seeds] for k in kinds]
        alone, *others = np.median(errors, axis=1)
        ratios.append(np.array(others) / alone)
        cells = " | ".join(f"{ratio:.2f}" for ratio in ratios[-1])
        print(f"| {problem} | {alone:.1e} | {cells} |", flush=True)
    means = np.exp(np.log(ratios).mean(axis=0))
    print(f"| geometric mean | | {' | '.join(f'{mean:.2f}' for mean in means)} |")
    print(f"\nTarget {TARGET}: {'met' if means[0] <= TARGET else 'MISSED'}")


if __name__ == "__main__":
    main()
