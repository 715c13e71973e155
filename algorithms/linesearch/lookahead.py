"""Running a line search's likely next points on idle workers."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from algorithms.method import History, SequentialMethod
from algorithms.options import flag
from algorithms.problem import Array, Outcome, Problem, Request

# Irrational, so that halves and thirds never fall on the edge between two cells.
CELLS = math.pi * 1e10


class LookaheadMethod(SequentialMethod):
    """A sequential method that may guess. A right guess is a free repeat when its turn comes."""

    def __init__(self, problem: Problem, history: History, seed: int) -> None:
        super().__init__(problem, history, seed)
        self._lookahead = False
        self._points: dict[bytes, Array] = {}
        self._open: dict[Request, bool] = {}  # whether each is needed, or only guessed
        self._guesses: Iterator[Request] = iter(())

    def look_ahead(self, option: object) -> None:
        self._lookahead = flag("lookahead", option)

    def guesses(self) -> Iterator[Request]:
        """What may be asked after the present batch, the likeliest first."""
        return iter(())

    def request(self, u: Array, level: int) -> Request:
        """A step forth and back must give the same design, and not one a rounding error away."""
        return Request(self._points.setdefault(np.rint(u * CELLS).tobytes(), u), level)

    def ask(self) -> list[Request]:
        if batch := super().ask():
            self._open |= dict.fromkeys(batch, True)
            self._guesses = self.guesses()
            return batch
        if not self._lookahead or not any(self._open.values()):
            return []
        running = {(request.level, request.u.tobytes()) for request in self._open}
        if len(running) >= self.history.workers or not (guess := next(self._guesses, None)):
            return []
        self._open[guess] = False
        return [guess]

    def tell(self, request: Request, outcome: Outcome) -> None:
        if self._open.pop(request):
            super().tell(request, outcome)
