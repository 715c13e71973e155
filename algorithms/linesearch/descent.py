"""Line searches from one design, after Liuzzi et al., Algorithms 1 to 3."""

from __future__ import annotations

import math
from collections.abc import Generator, Iterable, Iterator
from typing import TypeVar

import numpy as np

from algorithms.linesearch.penalty import Penalty
from algorithms.problem import Array, Outcome

Returned = TypeVar("Returned")
# Yields one point at a time, and is sent its outcome.
Probes = Generator[Array, Outcome, Returned]

SHRINK = 0.5  # θ, and δ


class Descent:
    """The current design on one level, with a tentative step for each coordinate."""

    def __init__(
        self, u: Array, outcome: Outcome, steps: Array, penalty: Penalty, tolerance: float
    ) -> None:
        self.u, self.outcome = u, outcome
        self.steps = steps.copy()  # signed: the side that helped last is tried first
        self.dense_step = float(np.abs(steps).mean())
        self.axis = 0  # the next coordinate
        self.penalty = penalty
        self.tolerance = tolerance
        self.best = (u, outcome)  # feasible designs first, whatever the penalty says
        self._rest: list[Array] = []
        self._next_axis = 0
        penalty.observe(outcome)

    @property
    def step(self) -> float:
        return float(np.abs(self.steps).max())

    def probe(self, u: Array) -> Probes[Outcome]:
        outcome = yield u
        self.penalty.observe(outcome)
        if outcome.rank < self.best[1].rank:
            self.best = (u, outcome)
        return outcome

    def coordinate(self) -> Probes[None]:
        """Search along the next coordinate, and adapt its step."""
        i = self.axis
        self._next_axis = (i + 1) % len(self.u)
        if abs(self.steps[i]) > self.tolerance:
            start = self.u[i]
            moved = yield from self._line(self._along(i))
            self.steps[i] = self.u[i] - start if moved else SHRINK * self.steps[i]
            if moved:
                self._wake(SHRINK**4 * moved)
        self.axis = self._next_axis
        if self.axis == 0:
            self.penalty.stiffen(self.outcome, self.step)

    def dense(self, directions: Iterable[Array]) -> Probes[None]:
        """Search along unit directions, which lead on where the coordinates stall at a kink."""
        longest = 0.0
        for direction in directions:
            moved = yield from self._line(self.dense_step * direction)
            longest = max(longest, moved)
        self.dense_step = longest or SHRINK * self.dense_step
        self._wake(longest)

    def guesses(self) -> Iterator[Array]:
        """The points that follow if the one being run, and each after it, brings no gain."""
        yield from self._rest
        n = len(self.u)
        for k in range(2 * n):
            i = (self._next_axis + k) % n
            halvings = k // n + (i == self.axis != self._next_axis)
            move = self._along(i) * SHRINK**halvings
            if abs(move[i]) > self.tolerance:
                yield from (np.clip(self.u + side * move, 0.0, 1.0) for side in (1, -1))

    def _along(self, i: int) -> Array:
        move = np.zeros_like(self.u)
        move[i] = self.steps[i]
        return move

    def _wake(self, step: float) -> None:
        """A coordinate that had settled is worth another try once the design has moved."""
        if step > self.tolerance:
            self.steps[np.abs(self.steps) <= self.tolerance] = step

    def _line(self, move: Array) -> Probes[float]:
        """Try each side, and double the move while that helps. Returns the distance gone."""
        origin, gone = self.u, 0.0
        self._rest = [np.clip(origin - move, 0.0, 1.0)]
        for side in (move, -move):
            while True:
                u = np.clip(origin + side, 0.0, 1.0)
                distance = math.dist(u, origin)
                if distance <= gone:
                    break
                outcome = yield from self.probe(u)
                if not self.penalty.improves(outcome, self.outcome, distance):
                    break
                self.u, self.outcome, gone = u, outcome, distance
                self._rest, side = [], side / SHRINK
            self._rest = []
            if gone:
                break
        return gone
