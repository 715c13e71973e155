"""Other optimizers on the noisy problems. Each returns its answer and its runs on each level."""

from __future__ import annotations

import warnings

import numpy as np
from scipy.stats import norm, qmc

from algorithms.problem import Array
from algorithms.problems.noisy import Noisy


def optuna_tpe(noisy: Noisy, seed: int) -> tuple[Array, list[int]]:
    """With its defaults, on the finest level."""
    import optuna

    def objective(trial: optuna.Trial) -> float:
        x = [trial.suggest_float(f"x{k}", *pair) for k, pair in enumerate(noisy.bounds)]
        return noisy.functions(seed)[-1](np.array(x))

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    study.optimize(objective, noisy.budget)
    return np.array(list(study.best_params.values())), [0] * (len(noisy.costs) - 1) + [noisy.budget]


def smt_mfk(noisy: Noisy, seed: int) -> tuple[Array, list[int]]:
    """Co-kriging with fitted noise. After a nested Latin hypercube, the design of greatest
    expected improvement is run on every level, since MFK needs nested data."""
    from smt.applications.mfk import MFK

    functions, n, rng = noisy.functions(seed), noisy.dimension, np.random.default_rng(seed)
    lower, width = noisy.bounds[:, 0], np.ptp(noisy.bounds, axis=1)
    counts = [(n + 2) * 2**k for k in reversed(range(len(functions)))]
    first = qmc.LatinHypercube(n, rng=rng).random(counts[0])
    points = [first[:count] for count in counts]
    while True:
        model = MFK(theta0=[1.0], eval_noise=True, n_start=1, print_global=False)
        for level, (function, u) in enumerate(zip(functions, points, strict=True)):
            values = np.array([function(lower + width * row) for row in u])
            model.set_training_values(u, values, name=None if u is points[-1] else level)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            model.train()
        known = model.predict_values(points[-1])[:, 0]
        best = points[-1][known.argmin()]
        if sum(c * (len(u) + 1) for c, u in zip(noisy.costs, points, strict=True)) > noisy.budget:
            return lower + width * best, [len(u) for u in points]
        near = best + rng.normal(size=(500, n)) * 10 ** rng.uniform(-2.5, -0.5, (500, 1))
        candidates = np.vstack([rng.random((500, n)), np.clip(near, 0, 1)])
        candidates = candidates[~(candidates[:, None] == points[0]).all(axis=2).any(axis=1)]
        gain = known.min() - model.predict_values(candidates)[:, 0]
        spread = np.sqrt(np.maximum(model.predict_variances(candidates)[:, 0], 1e-30))
        expected = gain * norm.cdf(gain / spread) + spread * norm.pdf(gain / spread)
        points = [np.vstack([u, candidates[expected.argmax()]]) for u in points]


PEERS = {"optuna-tpe": optuna_tpe, "smt-mfk": smt_mfk}
