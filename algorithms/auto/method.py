"""`auto` as a method: proposes runs, names the answer and predicts."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Protocol

import numpy as np

from algorithms.auto import coarse_search, exact, multi_objective, noisy, scatter
from algorithms.auto.encoding import Encoding
from algorithms.auto.initial_design import InitialDesign
from algorithms.auto.outlook import outlook, within_tolerance
from algorithms.auto.pairing import paired_runs
from algorithms.auto.runs import RunTable, RunTableCache
from algorithms.auto.state import SearchState
from algorithms.method import ModelMethod, Observation, Outlook, SearchHistory
from algorithms.options import integer, number
from algorithms.problem import Array, Problem, Request


class Strategy(Protocol):
    """A module that chooses runs once there is something to fit. Its designs are encoded."""

    def requests(self, state: SearchState) -> Iterator[Request]: ...

    def answers(self, state: SearchState) -> Array: ...


class Auto(ModelMethod):
    """Gaussian processes over all levels, of the whole box and of a trust region."""

    discrete, most_objectives = True, 4

    def __init__(
        self,
        problem: Problem,
        history: SearchHistory,
        seed: int,
        *,
        tolerance: float | None = None,
        pairs: int | None = None,
    ) -> None:
        super().__init__(problem, history, seed)
        self._tolerance = None if tolerance is None else number("tolerance", tolerance, above=True)
        if self._tolerance and problem.objectives > 1:
            raise ValueError("option 'tolerance' is a gain in one objective, and there are several")
        self._pairs = None if pairs is None else integer("pairs", pairs)
        self._encoding = Encoding(problem)
        self._table = RunTableCache(self._encoding)
        self._initial = InitialDesign(self._encoding, seed)

    def propose(self) -> Request | None:
        state = self._state(list(self.history.pending.values()))
        if self._tolerance and within_tolerance(state, self._tolerance):
            return None
        for request in self._ranked_requests(state):
            u, level = self._encoding.snap(request.u), request.level
            if self.problem.levels[level].cost <= self.history.spendable and state.can_run(
                u, level
            ):
                return Request(self._encoding.decode(u), level, state.note)
        return None

    def answers(self) -> Sequence[Array]:
        state = self._state()
        if self._tolerance and within_tolerance(state, self._tolerance, closed=True):
            return []
        designs = [self._initial.next_point(state.all_runs, state.finest)]
        if state.runs.ok.sum() > 1:
            designs[:0] = self._encoding.snap(_strategy(state).answers(state))
        new = (self._encoding.decode(u) for u in designs if state.can_run(u, state.finest))
        return list(islice(new, 1))

    def pick(self, candidates: Sequence[Observation]) -> Observation:
        """The lowest value; on a noisy level, where that is partly luck, the lowest prediction."""
        if not self.history.note.get("noisy"):
            return candidates[0]
        u = self._encoding.encode(np.array([seen.u for seen in candidates]))
        return candidates[int(noisy.predicted(self._state(), u).argmin())]

    def outlook(self, answer: Observation, start: float | None) -> Outlook:
        state = self._state(list(self.history.pending.values()))
        row = int(state.fine.distances(self._encoding.encode(answer.u)).argmin())
        return outlook(state, row, start)

    def predict(self, u: Array) -> tuple[Array, Array]:
        """The uncertainty is a standard deviation, without the noise."""
        state = self._state()
        if not state.runs.ok.any():
            return np.full(len(u), np.nan), np.full(len(u), np.inf)
        model = state.global_model()
        mean, deviation = model.predict(model.to_z(self._encoding.encode(np.asarray(u, float))))
        low, middle, high = (model.transform.undo(mean + k * deviation) for k in (-1, 0, 1))
        return middle, (high - low) / 2

    def _ranked_requests(self, state: SearchState) -> Iterator[Request]:
        """The most wanted first. Later ones are worked out only if the earlier cannot be run."""
        yield from paired_runs(state, self._initial, self._pairs)
        state.review_levels()
        if state.note.get("doubt"):
            yield from paired_runs(state, self._initial, self._pairs)
        yield from self._initial.space_filling_runs(state)
        if self.problem.objectives == 1:
            yield from coarse_search.requests(state)
            yield from scatter.early_test(state)
        if state.runs.ok.sum() > 1:
            yield from _strategy(state).requests(state)
        dropped = state.note.get("dropped", ())
        for level in (*state.usable, *(k for k in range(state.finest) if k not in dropped)):
            yield Request(self._initial.next_point(state.all_runs, level), level)

    def _state(self, pending: Sequence[Request] = ()) -> SearchState:
        runs = self._table.read(self.history.observations)
        if pending:
            runs += RunTable.of_pending(pending, self._encoding)
        return SearchState(self._encoding, self.history, runs, self.seed)


def _strategy(state: SearchState) -> Strategy:
    if state.problem.objectives > 1:
        return multi_objective
    return noisy if scatter.is_noisy(state) else exact
