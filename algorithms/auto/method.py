"""`auto`: Gaussian processes over all levels, of the whole box and of the ground near the best."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from algorithms.auto.opening import Opening
from algorithms.auto.runs import Ledger, Runs
from algorithms.auto.step import Step
from algorithms.method import History, ModelMethod, Observation
from algorithms.problem import Array, Outcome, Problem, Request


class Auto(ModelMethod):
    """It has no options."""

    def __init__(self, problem: Problem, history: History, seed: int) -> None:
        super().__init__(problem, history, seed)
        self._ledger = Ledger(problem.dimension)
        self._opening = Opening(problem, seed)

    def propose(self) -> Request | None:
        return self._step(self.history.pending.values()).propose(self._opening)

    def answers(self) -> Sequence[Array]:
        step = self._step()
        if not step.runs.ok.any():
            return [self._opening.point(step.everything, self.problem.finest)]
        return step.answers()

    def pick(self, candidates: Sequence[Observation]) -> Observation:
        if not self.history.note.get("noisy"):
            return candidates[0]
        predicted = self.predict(np.array([seen.u for seen in candidates]))[0]
        return candidates[int(predicted.argmin())]

    def predict(self, u: Array) -> tuple[Array, Array]:
        step = self._step()
        if not step.runs.ok.any():
            return np.full(len(u), np.nan), np.full(len(u), np.inf)
        model = step.whole()
        mean, deviation = model.predict(model.to_z(np.asarray(u, float)))
        low, middle, high = (model.warp.undo(mean + k * deviation) for k in (-1, 0, 1))
        return middle, (high - low) / 2

    def _step(self, pending: Sequence[Request] = ()) -> Step:
        runs = self._ledger.read(self.history.observations)
        if pending:
            waiting = Runs.of(
                [Observation(r.u, r.level, Outcome()) for r in pending], runs.u.shape[1]
            )
            waiting.value[:] = np.nan
            runs += waiting
        return Step(self.problem, self.history, runs, self.rng())
