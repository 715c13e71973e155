"""What a search has gained, and what the rest of its budget may add."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import stdtrit

from algorithms.auto import noisy, tuning
from algorithms.auto.acquisition import rank_by_prediction
from algorithms.auto.model import RegionModel
from algorithms.auto.optima import PlausibleOptima
from algorithms.auto.regions import local_size, trust_region
from algorithms.auto.state import SearchState
from algorithms.method import Outlook
from algorithms.problem import Array

QUANTILES = (0.05, 0.95)


def outlook(state: SearchState, row: int, start: float | None) -> Outlook:
    """`row` is the answer's among the finest runs, and `start` the start design's value."""
    fine, value = state.fine, float(state.fine.value[row])
    scatter = doubt = 0.0
    if state.note.get("noisy") is not False and len(fine) > tuning.PAIRS:
        model = noisy.final_model(state) if state.note.get("noisy") else state.global_model()
        mean, deviation = (part[0] for part in model.predict(model.to_z(fine.u[[row]])))
        scatter, doubt = (
            float(np.ptp(model.transform.undo(mean + np.array([-each, each]))) / 2)
            for each in (model.objective.noise[-1], deviation)
        )
        value = float(model.transform.undo(mean))
    found = Outlook(
        scatter=scatter, gain=None, gain_interval=None, expected_gain=None, expected_interval=None
    )
    if start is not None:
        moved = (fine.u[row] != state.encoding.encode(state.problem.start)).any()
        # About half of the runs go to fit the function, and the others tell the scatter.
        half = stdtrit(max(len(fine) / 2, 2), QUANTILES[1]) * math.hypot(scatter, doubt)
        gain, half = (start - value, tuning.OUTLOOK_WIDENING * float(half)) if moved else (0.0, 0.0)
        found["gain"], found["gain_interval"] = gain, [gain - half, gain + half]
    if (draws := _further_gains(state, fine.u[row])) is not None:
        found["expected_gain"] = middle = max(float(draws.mean()), 0.0)
        reach = tuning.OUTLOOK_WIDENING * (np.quantile(draws, QUANTILES) - middle)
        # With exact values the best run is kept, so nothing can be lost.
        least = -np.inf if scatter else 0.0
        found["expected_interval"] = np.maximum(middle + reach, least).tolist()
    return found


def within_tolerance(state: SearchState, tolerance: float, *, closed: bool = False) -> bool:
    """Whether the gain to be expected is less.

    Under noise the predicted optimum counts as run, until the search has `closed` with that run.
    """
    fine, quiet = state.fine[state.fine.violation == 0], tuning.QUIET_RUNS
    if len(fine) <= quiet or (state.note.get("plan") and not closed):
        return False
    if not state.note.get("noisy"):
        if fine.value[:-quiet].min() >= fine.value.min() + tolerance:
            return False
        draws = _further_gains(state, fine.u[fine.value.argmin()])
        return draws is not None and bool(draws.mean() < tolerance)
    centre = np.array(state.note.get("centre", state.best))
    if closed:
        values = noisy.predicted(state, np.vstack([centre, fine.u]))
        return bool(values[1:].min() < values[0] + tolerance / 2)
    draws = _further_gains(state, centre)
    return draws is not None and bool(draws.mean() < tolerance)


def _further_gains(state: SearchState, centre: Array) -> Array | None:
    """Draws of what the rest of the budget gains over a design; None with too few runs.

    They come from the model of the whole box or of the design's surroundings, whichever hopes more.
    """
    runs, history, dimension = state.runs, state.history, state.problem.dimension
    left = history.budget - history.spent + state.prices[runs.level[runs.pending]].sum()
    if left < state.problem.levels[-1].cost * (1 - 1e-9):
        return np.zeros(1)
    if runs.ok.sum() < tuning.count(tuning.OUTLOOK_RUNS, dimension) or len(state.fine) < 3:
        return None
    # Pending runs have told nothing yet.
    state = state.without_pending()
    size = state.model_size(local_size(dimension))
    radius = float(np.sort(state.runs.distances(centre))[:size][-1])
    models = state.global_model(), state.model(trust_region(state.runs, centre, radius, size))
    # Noise averages out with the number of runs. Exact values need only enough for a slope.
    needed = (dimension + 1) * state.prices[-1]
    if state.note.get("noisy"):
        needed = max(needed, history.budget - left)
    share = left / (left + needed)
    draws = max((_gains(state, model, centre, share) for model in models), key=np.mean)
    most = _gain_at_recent_pace(state, left)
    return draws * most / draws.mean() if draws.mean() > most else draws


def _gain_at_recent_pace(state: SearchState, left: float) -> float:
    """The most to expect of exact values: the best's lead over the median, for each like cost.

    A kink makes a model expect as much everywhere, and hope for more than any run has borne out.
    """
    values = state.fine.value[state.fine.violation == 0]
    enough = tuning.count(tuning.PACE_RUNS, state.problem.dimension)
    if state.note.get("noisy") or len(values) < enough or not state.history.spent:
        return np.inf
    return float(np.median(values) - values.min()) * left / state.history.spent


def _gains(state: SearchState, model: RegionModel, answer: Array, share: float) -> Array:
    """Further runs reveal `share` of the variance, and the best design by that is then chosen.

    This is the knowledge gradient of Frazier et al. (2009), for all the runs at once.
    """
    rng, draws = state.rng, tuning.OUTLOOK_DRAWS
    # The fitted uncertainty is itself uncertain, and so is the use that the runs are put to.
    inflation = np.exp(tuning.OUTLOOK_DOUBT * rng.normal(size=draws))
    shares = rng.beta(tuning.OUTLOOK_LUCK * share, tuning.OUTLOOK_LUCK * (1 - share), draws)
    optima = PlausibleOptima(model, rank_by_prediction(model, rng).z[0], inflation, rng)
    z = np.vstack([model.to_z(answer), optima.z])
    revealed, hidden = optima.deviations(z)
    seen = model.mean(z)[:, None] + np.sqrt(shares) * revealed
    chance = model.log_feasibility(z, succeeding=False)
    if state.problem.known:
        unchecked = np.argsort(seen.min(axis=1))[tuning.KNOWN_CALLS :]
        chance[unchecked] = -np.inf
        for k in np.flatnonzero(np.isfinite(chance)):
            chance[k] = chance[k] if state.encoding.allows(model.to_unit(z[k])) else -np.inf
    feasible = np.log(rng.random(draws)) < chance[:, None]
    feasible[0] = True
    chosen = np.where(feasible, seen, np.inf).argmin(axis=0)
    truth = model.transform.undo(seen + np.sqrt(1 - shares) * hidden)
    return np.asarray(truth[0] - truth[chosen, np.arange(len(chosen))])
