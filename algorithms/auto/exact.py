"""The strategy for a finest level that is exact, or not yet known to be noisy.

Steps in a trust region, which converge fast, alternate with steps in the whole box, as in TREGO
(Diouane et al., 2023). Each maximizes the expected improvement on the incumbent.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from algorithms.auto import coarse_search, scatter, tuning
from algorithms.auto.acquisition import (
    Differences,
    expected_gain,
    rank_by_expected_improvement,
    rank_by_prediction,
)
from algorithms.auto.gradient_step import gradient_step
from algorithms.auto.local_search import LocalSearch, chance_of_global_step
from algorithms.auto.maximize import Candidates
from algorithms.auto.model import RegionModel
from algorithms.auto.regions import local_size, thinned_region, trust_region
from algorithms.auto.state import SearchState
from algorithms.problem import Array, Request


def requests(state: SearchState) -> Iterator[Request]:
    if not len(state.fine):
        model = state.global_model()
        candidates = coarse_search.improve_on_coarse_runs(state, model)
        yield from _with_levels(state, model, candidates, finest=state.finest_run_due(1.0))
        return
    local = LocalSearch(state.fine, state.note)
    finest_due = state.finest_run_due(tuning.COARSE_PER_FINEST)
    converged, rng = local.best_has_converged, state.rng
    global_chance = chance_of_global_step(state.problem.dimension, converged)
    descending = False
    if finest_due or (state.near_end and not converged) or rng.random() > global_chance:
        descending = not converged or not (state.near_end or rng.random() < tuning.POLISH_CHANCE)
        if descending:
            local.advance(rng)
        if step := gradient_step(state, local.incumbent):
            if descending:
                local.check_convergence(step[1])
            yield Request(step[0], state.finest)
            descending &= state.note.get("descent") is not None
        stepping = _discrete_step_model(state, local)
        descending &= stepping is None
        model, spacing = stepping or _local_model(state, local), tuning.LOCAL_SPACING
    elif converged and rng.random() < tuning.ZOOM_CHANCE:
        model, spacing = _zoomed_model(state), tuning.ZOOM_SPACING
    else:
        model, spacing = state.global_model(), tuning.GLOBAL_SPACING
    yield from scatter.late_test(state, model)
    incumbent = _incumbent_value(state, model, local.incumbent, coarse=not finest_due)
    candidates = rank_by_expected_improvement(model, incumbent, rng, spacing)
    if descending:
        value = state.fine.value[local.incumbent]
        gain = np.inf if incumbent is None else expected_gain(model, value, candidates, incumbent)
        local.check_convergence(gain)
    yield from _with_levels(state, model, candidates, finest=finest_due)


def answers(state: SearchState) -> Array:
    """Designs for the last run, the most promising first."""
    if not len(state.fine):
        model = state.global_model()
        return model.to_unit(rank_by_prediction(model, state.rng, tuning.ANSWER_MARGIN).z)
    local = LocalSearch(state.fine, state.note)
    if (step := gradient_step(state, local.best)) and state.can_run(step[0], state.finest):
        return step[0][None]
    model = _local_model(state, local)
    incumbent = _incumbent_value(state, model, local.best)
    return model.to_unit(rank_by_expected_improvement(model, incumbent, state.rng, 0.0).z)


def _local_model(state: SearchState, local: LocalSearch) -> RegionModel:
    size = state.model_size(local_size(state.problem.dimension))
    centre, radius = state.fine.u[local.incumbent], local.radius
    if state.encoding.discrete.all():  # a smaller region would hold no other design
        radius = max(radius, tuning.STEP_RADIUS * _discrete_steps(state, centre).min(initial=1.0))
    return state.model(trust_region(state.runs, centre, radius, size))


def _discrete_step_model(state: SearchState, local: LocalSearch) -> RegionModel | None:
    """Sometimes, of a box wide enough for a discrete step that the trust region cannot hold."""
    if not state.encoding.discrete.any():
        return None
    centre = state.fine.u[local.incumbent]
    steps = _discrete_steps(state, centre)
    steps = steps[steps > local.radius]
    if not len(steps) or state.rng.random() > tuning.DISCRETE_STEP_CHANCE:
        return None
    radius = min(tuning.STEP_RADIUS * float(state.rng.choice(steps)), 1.0)
    return _box_model(state, f"step{round(-math.log2(radius))}", centre, radius)


def _discrete_steps(state: SearchState, u: Array) -> Array:
    return np.asarray(np.abs(state.encoding.neighbours(u) - u).max(axis=1))


def _zoomed_model(state: SearchState) -> RegionModel:
    """Of a box round the best run, of a size drawn at random."""
    zoom = state.rng.integers(len(tuning.ZOOM_RADII))
    return _box_model(state, f"zoom{zoom}", state.best, tuning.ZOOM_RADII[zoom])


def _box_model(state: SearchState, name: str, centre: Array, radius: float) -> RegionModel:
    size = min(tuning.count(tuning.ZOOM_RUNS, state.problem.dimension), tuning.MOST_ZOOM_RUNS)
    return state.model(thinned_region(name, state.runs, centre, radius, size, tuning.ZOOM_CELL))


def _incumbent_value(
    state: SearchState, model: RegionModel, row: int, *, coarse: bool = False
) -> float | None:
    """The transformed value to improve on; None while nothing is feasible.

    Pending runs, and with `coarse` those on coarse levels, count as giving the predicted value:
    the kriging believer of Ginsbourger et al. (2010).
    """
    if state.fine.violation[row] > 0:
        return None
    value = float(model.transform(state.fine.value[row]))
    region, runs = model.region, model.region.runs
    believed = runs.pending & (runs.level == state.finest)
    if coarse:
        believed = runs.pending | ((runs.level < state.finest) & (runs.violation == 0))
    believed &= np.abs(runs.u - region.centre).max(axis=1) <= region.radius
    if believed.any():
        z = model.to_z(runs.u[believed])
        value = float(model.mean(z)[model.log_feasibility(z) > math.log(0.5)].min(initial=value))
    return value


def _with_levels(
    state: SearchState, model: RegionModel, candidates: Candidates, *, finest: bool
) -> Iterator[Request]:
    """The best candidates, each on the levels in the order of their worth for their cost."""
    for z in candidates.z[: tuning.OFFERED, None]:
        levels = [state.finest]
        if not finest and len(state.usable) > 1:
            worth = Differences(model, model.to_z(model.region.centre), z, z).explained()
            levels = state.levels_by_worth(model, z, worth)
        for level in (*levels, *state.usable):
            yield Request(model.to_unit(z[0]), level)
