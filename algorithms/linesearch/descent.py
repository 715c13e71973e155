"""Line searches from one design, after Liuzzi et al., Algorithms 1 to 3."""

from __future__ import annotations

import math
from collections.abc import Generator, Iterable, Iterator
from typing import TypeVar

import numpy as np

from algorithms.linesearch.boundary import project
from algorithms.linesearch.penalty import Penalty, outputs
from algorithms.problem import Array, Outcome

Returned = TypeVar("Returned")
# Yields one point at a time, and is sent its outcome.
Probes = Generator[Array, Outcome, Returned]

SHRINK = 0.5  # θ, and δ
OVERSHOOT = 1.2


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
        self.runs = 0
        # Secants of the objective and the constraints, a row each, from the coordinates' lines.
        self._slopes = np.zeros((1 + len(outcome.constraints), len(u)))
        self._line_runs: list[tuple[Array, Outcome]] = []
        self._blocked = not outcome.feasible
        self._slide_step = self.dense_step
        self._rest: list[Array] = []
        self._next_axis = 0
        penalty.observe(outcome)

    @property
    def step(self) -> float:
        return float(np.abs(self.steps).max())

    def probe(self, u: Array) -> Probes[Outcome]:
        outcome = yield u
        self.runs += 1
        self.penalty.observe(outcome)
        if outcome.ok:
            self._line_runs.append((u, outcome))
            self._blocked |= not outcome.feasible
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
            self._note_slopes(i)
            self._wake(SHRINK**4 * moved)
        self.axis = self._next_axis
        if self.axis == 0:
            if self._blocked:
                yield from self._slide()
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

    def _note_slopes(self, i: int) -> None:
        if len(self._line_runs) > 1:
            (a, at_a), (b, at_b) = self._line_runs[-2:]
            self._slopes[:, i] = np.subtract(outputs(at_b), outputs(at_a)) / (b[i] - a[i])

    def _slide(self) -> Probes[None]:
        """Go downhill along the constraints, where no single coordinate can.

        Algorithm 1 ends by allowing any better design; this one comes from the sweep's secants.
        """
        gradient, jacobian = self._slopes[0], self._slopes[1:]
        downhill = -gradient / (np.linalg.norm(gradient) or 1.0)
        origin = self.u
        while True:
            move = self._slide_step * downhill
            u = project(self.u + move, outputs(self.outcome)[1:] + jacobian @ move, jacobian)
            if u is None or math.dist(u, self.u) <= self.tolerance:
                break
            outcome = yield from self.probe(u)
            if outcome.ok and not outcome.feasible:
                # The constraints curve, so come back, and a little further than seems enough.
                back = np.array([max(g, OVERSHOOT * g) for g in outputs(outcome)[1:]])
                if (corrected := project(u, back, jacobian)) is not None:
                    u, outcome = corrected, (yield from self.probe(corrected))
            if not self.penalty.improves(outcome, self.outcome, math.dist(u, self.u)):
                break
            self.u, self.outcome = u, outcome
            self._slide_step = min(self._slide_step / SHRINK, 1.0)
        self._slide_step *= SHRINK
        self._blocked = not self.outcome.feasible
        # The next secants should be as wide as the way that was just gone.
        least = SHRINK**2 * np.abs(self.u - origin)
        self.steps = np.copysign(np.maximum(np.abs(self.steps), least), self.steps)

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
        self._line_runs = [(origin, self.outcome)]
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
