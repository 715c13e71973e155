"""An exact penalty that does not depend on the units of the objective or the constraints."""

from __future__ import annotations

import math
from statistics import median_low

from algorithms.problem import Outcome

DECREASE = 1e-6  # γ
FIRST_WEIGHT, LAST_WEIGHT = 10.0, 1e12
HUGE = 1e100


def outputs(outcome: Outcome) -> list[float]:
    """The objective and the constraints. A solver's 1e308 is cut down, so that sums stay finite."""
    return [min(max(v, -HUGE), HUGE) for v in (outcome.value, *outcome.constraints.tolist())]


class Penalty:
    """Compares runs of one level. Each output's unit is how much it varied in the first runs."""

    def __init__(self, dimension: int) -> None:
        self._enough = 2 * dimension + 1
        self._first: list[float] = []
        self._changes: list[list[float]] = []
        self._units = [1.0]
        self._least = 0.0
        self._weight = FIRST_WEIGHT

    @property
    def unit(self) -> float:
        """The objective's."""
        return self._units[0]

    def observe(self, outcome: Outcome) -> None:
        if not outcome.ok:
            return
        given = outputs(outcome)
        if not self._first:
            self._first, self._changes = given, [[] for _ in given]
            self._units = [1.0, *(abs(g) or 1.0 for g in given[1:])]
        for i, (output, first) in enumerate(zip(given, self._first, strict=True)):
            if output != first and len(self._changes[i]) < self._enough:
                self._changes[i].append(abs(output - first))
                # Not the mean or the range: some solvers mark a bad design with 1e32.
                self._units[i] = median_low(self._changes[i])
                self._least = min(self._changes[0], default=0.0)

    def excess(self, outcome: Outcome) -> float:
        """The sum of the violations, each in its constraint's unit."""
        if outcome.feasible or not outcome.ok:
            return outcome.violation
        pairs = zip(outputs(outcome)[1:], self._units[1:], strict=True)
        return min(sum(max(g, 0.0) / unit for g, unit in pairs), HUGE)

    def merit(self, outcome: Outcome) -> float:
        if not outcome.ok:
            return math.inf
        return outcome.value + self._weight * self.unit * self.excess(outcome)

    def improves(self, new: Outcome, old: Outcome, step: float) -> bool:
        """The test of sufficient decrease, f(y + αp) < f(y) − γα²."""
        return self.merit(old) - self.merit(new) > DECREASE * self._least * step**2

    def stiffen(self, outcome: Outcome, step: float) -> None:
        """Raise the weight if the search is closing in on an infeasible design."""
        if self.excess(outcome) > 4 * step:
            self._weight = min(4 * self._weight, LAST_WEIGHT)
