"""The search on a noisy finest level, and the test for one."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from algorithms.auto.acquisition import improving, lowest, worth
from algorithms.auto.regions import MOST_RUNS, local_size, neighbourhood
from algorithms.auto.runs import Runs
from algorithms.auto.situation import Situation
from algorithms.auto.surrogate import Surrogate
from algorithms.problem import Array, Request

OFFSET = 1e-6
STEEPER = 30.0
RIVALS = 24
COARSE_PER_FINEST = 8.0


def probe(now: Situation, model: Surrogate) -> Iterator[Request]:
    """Once, if the fitted noise could reorder the best few runs: a run right beside the best.

    No fit can tell noise from fine detail, but this one run does.
    """
    few = now.problem.dimension + 2
    if "twin" in now.note or len(now.fine) < min(2 * few, 12) or len(model.good) < 12:
        return
    values = np.sort(now.fine.value)
    best, other = model.warp(values[[0, min(few, len(values) // 2)]])
    if other > best and model.objective.noise[-1] > max(0.1 * (other - best), 1e-5):
        for row in now.fine.order[:3].tolist():
            now.note["twin"] = row
            yield Request(_twin(now.fine.u[row]), now.finest)
        del now.note["twin"]  # none could be run


def is_noisy(now: Situation) -> bool:
    if "twin" in now.note and "noisy" not in now.note:
        verdict = _jumps(now.fine, now.note["twin"])
        twin = _twin(now.fine.u[now.note["twin"]])
        if verdict is None and (now.runs.u[now.runs.failed] == twin).all(axis=1).any():
            del now.note["twin"]
        if verdict is not None:
            now.note["noisy"] = verdict
    return bool(now.note.get("noisy"))


def requests(now: Situation) -> Iterator[Request]:
    """Runs that tell most, for their cost, about which of the plausible optima is the true one."""
    model = best_model(now) if now.rng.random() < 0.6 else now.whole()
    best = lowest(model, now.rng).z[0]
    now.note["centre"] = np.round(model.to_unit(best), 6).tolist()
    if now.confirmation_due(COARSE_PER_FINEST):
        yield Request(model.to_unit(best), now.finest)
    pool = improving(model, float(model.mean(best[None])[0]), now.rng, 0.0)
    # Gumbel's trick draws the rivals in proportion to their expected improvement.
    drawn = np.argsort(-pool.score - now.rng.gumbel(size=len(pool.z)))[:RIVALS]
    rivals = pool.z[np.append(0, drawn)]
    # A minimum is located by its flanks, which lie beyond the rivals.
    flanks = np.clip(2 * rivals[::2] - best, model.lower, model.upper)
    sources = np.vstack([rivals, flanks, best])
    table = now.values_for_cost(model, sources, worth(model, best, rivals, sources))
    for row, column in zip(
        *np.unravel_index(np.argsort(-table, axis=None), table.shape), strict=True
    ):
        if table[row, column] >= 0:
            yield Request(model.to_unit(sources[column]), int(model.levels[row]))


def answers(now: Situation) -> Array:
    model = best_model(now)
    return model.to_unit(lowest(model, now.rng, 1.5).z)


def best_model(now: Situation) -> Surrogate:
    """The whole box's model, or one of the nearer runs if that predicts the nearest better."""
    whole, runs = now.whole(), now.runs
    least = local_size(now.problem.dimension)
    size = min(MOST_RUNS, int(runs.ok.sum()) * 3 // 5)
    if size < least:
        return whole
    centre = whole.region.centre
    distances = np.sort(runs.distances(centre)[runs.ok])
    near = now.model(neighbourhood(runs, centre, distances[size * 2 // 3], size))
    if runs.ok.sum() > 1.5 * MOST_RUNS:
        return near
    reach = distances[size * 2 // 3]
    return min((whole, near), key=lambda model: model.surprise_within(reach))


def _twin(u: Array) -> Array:
    return np.asarray(u + np.where(u < 0.5, OFFSET, -OFFSET))


def _jumps(runs: Runs, row: int) -> bool | None:
    """Whether the slope from a run to its twin is far steeper than to its other neighbours."""
    twin = (runs.u == _twin(runs.u[row])).all(axis=1)
    if not twin.any():
        return None
    distances = runs.distances(runs.u[row])
    slopes = np.abs(runs.value - runs.value[row]) / np.maximum(distances, OFFSET)
    nearest = np.argsort(distances)[1 : 4 * runs.u.shape[1] + 6]
    return bool(slopes[twin][0] > STEEPER * np.quantile(slopes[nearest[~twin[nearest]]], 0.75))
