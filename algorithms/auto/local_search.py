"""Trust-region searches on an exact function: the incumbent, the radius, and restarts.

A restart goes to a good run that is far from any better one, as in nearest-better clustering
(Preuss, 2010).
"""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial.distance import cdist

from algorithms.auto import tuning
from algorithms.auto.model import Note
from algorithms.auto.runs import RunTable


class LocalSearch:
    """Follows one run downhill. `runs` are the finest level's successes, whose rows never change.

    The note's "descent" holds the rows of its origin and incumbent, the number of runs when last
    seen, and the steps in a row that promised no gain. "settled" holds the rows of ended searches.
    """

    def __init__(self, runs: RunTable, note: Note) -> None:
        self._runs, self._note = runs, note
        self.best = int(runs.order[0])
        self.incumbent = self._origin = self.best

    @property
    def best_has_converged(self) -> bool:
        return self.best in self._note.get("settled", ())

    def advance(self, rng: np.random.Generator) -> None:
        """Take in the new runs, and begin another search if this one has ended."""
        runs = self._runs
        origin, incumbent, seen, stalls = self._note.get("descent") or (0, None, 0, 0)
        if incumbent is not None:
            old, fresh = runs[np.arange(seen)], np.arange(seen, len(runs))
            isolation = _distance_to_better(old, incumbent)
            rows = np.append(
                incumbent,
                fresh[runs[fresh].distances(runs.u[incumbent]) <= tuning.SAME_BASIN * isolation],
            )
            incumbent = int(rows[runs[rows].order[0]])
            before = min(_distance_to_better(old[np.arange(origin + 1)], origin), isolation)
            if _distance_to_better(runs, incumbent) < tuning.KNOWN_BASIN * before:
                self._finish(origin, incumbent)  # it is sliding into a known basin
                incumbent = None
        if incumbent != self.best and not self.best_has_converged:
            origin, incumbent, stalls = self.best, self.best, 0
        if incumbent is None:
            origin = incumbent = self._restart_row(rng)
            stalls = 0
        self._origin, self.incumbent = origin, incumbent
        self._note["descent"] = [origin, incumbent, len(runs), stalls]

    @property
    def radius(self) -> float:
        """The distance to the nearest few runs: it shrinks as they gather, and grows on a move."""
        distances = np.sort(self._runs.distances(self._runs.u[self.incumbent]))
        crowd = distances[min(len(distances) - 1, self._runs.u.shape[1] + 2)]
        return float(
            min(
                crowd or np.inf,
                tuning.LARGEST_RADIUS,
                _distance_to_better(self._runs, self.incumbent) / 2,
            )
        )

    def check_convergence(self, expected: float) -> None:
        """End the search if the `expected` gain of its next step is not worth another."""
        values = self._runs.value
        behind = abs(values[self.incumbent] - values[self.best])
        gained = abs(values[self._origin] - values[self.incumbent])
        *state, stalls = self._note["descent"]
        needed = tuning.LEAST_GAIN * gained + tuning.LEAST_CATCHING_UP * behind
        stalls = stalls + 1 if expected <= needed else 0
        self._note["descent"] = [*state, stalls]
        # One model's doubt is not enough to leave the best basin.
        allowed = 0 if behind else self._runs.u.shape[1] // 2
        if stalls > allowed or self.radius < tuning.CONVERGED_RADIUS:
            self._finish(self._origin, self.incumbent)

    def _finish(self, *rows: int) -> None:
        earlier = [row for row in self._note.get("settled", ()) if row not in rows]
        settled = [*earlier, *dict.fromkeys(rows)]
        keep = [self.best] if self.best in settled[: -tuning.REMEMBERED_RUNS] else []
        self._note["settled"], self._note["descent"] = (
            keep + settled[-tuning.REMEMBERED_RUNS :],
            None,
        )

    def _restart_row(self, rng: np.random.Generator) -> int:
        """The best run with nothing better within a random distance, and no crowd around it."""
        rows = self._runs.order[: tuning.RESTART_CANDIDATES]
        u = self._runs.u[rows]
        distances = cdist(u, u) / math.sqrt(u.shape[1])
        isolation = np.where(np.tri(len(u), k=-1, dtype=bool), distances, np.inf).min(axis=1)
        crowded = (distances < tuning.SEARCHED_CROWD * isolation[:, None]).sum(axis=1) > u.shape[
            1
        ] + 2
        isolation[
            crowded
            | (self._runs.violation[rows] > 0)
            | np.isin(rows, self._note.get("settled", ()))
        ] = 0.0
        wanted = isolation.max() * 10 ** rng.uniform(*tuning.RESTART_DISTANCES)
        return int(rows[np.argmax(isolation >= wanted)])


def chance_of_global_step(dimension: int, converged: bool) -> float:
    chance = tuning.GLOBAL_STEP_CHANCE * min(1.0, tuning.GLOBAL_STEP_VARIABLES / dimension)
    return chance * (tuning.CONVERGED_GLOBAL_FACTOR if converged else 1.0)


def _distance_to_better(runs: RunTable, row: int) -> float:
    """The distance to the nearest better run."""
    better = runs.order[: int(np.argmax(runs.order == row))]
    return float(runs.distances(runs.u[row])[better].min(initial=np.inf))
