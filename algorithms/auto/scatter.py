"""The test for noise. No fit can tell it from fine detail, but a run right beside another does."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from algorithms.auto import tuning
from algorithms.auto.model import RegionModel
from algorithms.auto.runs import RunTable
from algorithms.auto.state import SearchState
from algorithms.problem import Array, Request


def early_test(state: SearchState) -> Iterator[Request]:
    """A cheap level is tested at once, and if it scatters, so is the finest."""
    level, runs = state.usable[0], state.all_runs
    cheap = state.prices[level] <= tuning.CHEAP_TWIN * state.prices[-1]
    if "twin" in state.note or not cheap or len(state.fine) < tuning.TWIN_AFTER:
        return
    coarse = runs[np.isfinite(runs.violation) & (runs.level == level)]
    for row in range(min(tuning.COARSE_TWINS, len(coarse))):
        twin = _twin(state, coarse.u[row])
        yield Request(twin, level)
        if _scatter_matters(coarse, _twin_gap(coarse, row, twin) or 0.0):
            yield from _finest_twin(state)
            return


def late_test(state: SearchState, model: RegionModel) -> Iterator[Request]:
    """Once, if the search's progress suggests noise."""
    enough = (
        len(state.fine) >= tuning.NOISE_TEST_FINE_RUNS
        and len(model.successes) >= tuning.NOISE_TEST_RUNS
    )
    if "twin" not in state.note and enough and _suspects_noise(state.fine, model):
        yield from _finest_twin(state)


def is_noisy(state: SearchState) -> bool:
    """Enters the result of the test in the note. Noise counts only once it is large enough."""
    if "twin" in state.note and "noisy" not in state.note:
        row = state.note["twin"]
        twin = _twin(state, state.fine.u[row])
        gap = _twin_gap(state.fine, row, twin)
        if gap is None and (state.runs.u[state.runs.failed] == twin).all(axis=1).any():
            del state.note["twin"]
        if gap == 0 or (gap and _scatter_matters(state.fine, gap)):
            state.note["noisy"] = bool(gap)
    return bool(state.note.get("noisy"))


def _finest_twin(state: SearchState) -> Iterator[Request]:
    for row in state.fine.order[:3].tolist():
        state.note["twin"] = row
        yield Request(_twin(state, state.fine.u[row]), state.finest)
    del state.note["twin"]  # none could be run


def _best_few(runs: RunTable) -> Array:
    """The least value, and the worst of the few that a next step must improve on."""
    return np.asarray(np.sort(runs.value)[[0, min(runs.u.shape[1] + 2, len(runs) // 2)]])


def _scatter_matters(runs: RunTable, twin_gap: float) -> bool:
    return bool(twin_gap > tuning.TWIN_TO_GAP * np.ptp(_best_few(runs)))


def _suspects_noise(fine: RunTable, model: RegionModel) -> bool:
    """Whether the fitted noise could reorder the best few, or close runs have failed to gain."""
    best, other = model.transform(_best_few(fine))
    if other > best and model.objective.noise[-1] > max(tuning.NOISE_TO_GAP * (other - best), 1e-5):
        return True
    distances = fine.distances(fine.u[fine.order[0]])
    misses = (distances[fine.order[0] + 1 :] < tuning.NOISE_MISS_RADIUS).sum()
    return bool(other > best and misses >= tuning.NOISE_MISSES and np.sort(distances)[1] > 1e-3)


def _twin(state: SearchState, u: Array) -> Array:
    """Beside a design: towards the middle of the box, or else away from a known constraint."""
    encoding = state.encoding
    offset = np.where(u < 0.5, tuning.TWIN_OFFSET, -tuning.TWIN_OFFSET) * ~encoding.discrete
    if encoding.allows(u + offset):
        return np.asarray(u + offset)
    inner = encoding.repair(np.clip(u - offset, 0.0, 1.0))
    return u if inner is None else inner


def _twin_gap(runs: RunTable, row: int, twin_u: Array) -> float | None:
    """By how much a run's twin differs from it; None if that has no value.

    It is 0 unless the slope to the twin is far steeper than to the run's other neighbours.
    """
    twin = (runs.u == twin_u).all(axis=1)
    distances, gaps = runs.distances(runs.u[row]), np.abs(runs.value - runs.value[row])
    nearest = np.argsort(distances)[1 : 4 * runs.u.shape[1] + 6]
    if not twin.any() or twin[nearest].all():
        return None
    slopes = gaps / np.maximum(distances, tuning.TWIN_OFFSET)
    usual = np.quantile(slopes[nearest[~twin[nearest]]], 0.75)
    return float(gaps[twin][0]) if slopes[twin][0] > tuning.NOISY_SLOPE * usual else 0.0
