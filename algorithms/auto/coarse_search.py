"""The opening of a search for one objective on several levels: the cheapest is searched alone, and
its best design is the first, after the start, to be worth a finest run."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from algorithms.auto import tuning
from algorithms.auto.acquisition import expected_gain, rank_by_expected_improvement
from algorithms.auto.local_search import LocalSearch, chance_of_global_step
from algorithms.auto.maximize import Candidates
from algorithms.auto.model import RegionModel
from algorithms.auto.regions import local_size, thinned_region, trust_region
from algorithms.auto.state import SearchState
from algorithms.problem import Request


def requests(state: SearchState) -> Iterator[Request]:
    """None once the opening is over, or where the finest level's gradients show the way."""
    level, dimension, rng = state.usable[0], state.problem.dimension, state.rng
    finest_runs = (~state.runs.failed & (state.runs.level == state.finest)).sum()
    if level == state.finest or finest_runs > 1 or state.follows_gradients:
        return
    runs = state.runs[state.runs.level == level]
    if len(good := runs[np.isfinite(runs.violation)]) < 2:
        return
    if not state.finest_run_due(dimension + 1, tuning.COARSE_SEARCH_SHARE):
        local = LocalSearch(good, {})
        centre, best = good.u[local.best], float(good.value[local.best])
        if rng.random() < chance_of_global_step(dimension, converged=False):
            size = min(tuning.count(tuning.GLOBAL_RUNS, dimension), tuning.MOST_RUNS)
            region = thinned_region("wide", runs, centre, 1.0, size, tuning.GLOBAL_CELL)
        else:
            region = trust_region(runs, centre, local.radius, local_size(dimension))
        model = state.model(region)
        ranked = improve_on_coarse_runs(state, model)
        enough = tuning.LEAST_COARSE_GAIN * abs(good.value[0] - best)
        if good.violation[local.best] or expected_gain(model, best, ranked) >= enough:
            yield from (Request(u, level) for u in model.to_unit(ranked.z[: tuning.OFFERED]))
    state.forget_fits()
    yield from (Request(u, state.finest) for u in good.u[good.order[: tuning.COARSE_ANSWERS]])


def improve_on_coarse_runs(state: SearchState, model: RegionModel) -> Candidates:
    """For a model that has no run on the finest level."""
    feasible = model.successes.violation == 0
    incumbent = float(model.objective.y[feasible].min()) if feasible.any() else None
    return rank_by_expected_improvement(model, incumbent, state.rng, tuning.COARSE_SPACING)
