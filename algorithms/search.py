"""One search: a method held to its budget, with free repeats and a history that can be replayed."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any

import numpy as np

from algorithms.method import History, ModelMethod, Observation
from algorithms.problem import FAILED, Array, Outcome, Problem, Request
from algorithms.registry import make_method

Event = dict[str, Any]

# Free requests are capped, so that no search spins: this many, and ten for each paid one.
FREE_REQUESTS = 5000
# A model that proposes known designs this often in a row has nothing new to offer.
REPEATED_PROPOSALS = 3


@dataclass(eq=False)
class Trial:
    """A design that the search wants evaluated, in the user's units."""

    id: int
    x: Array
    request: Request
    cost: float
    origin: str  # method, answer, yield, retry or prior
    parent: int | None = None  # the trial whose run yields this one
    observation: Observation | None = None
    askers: list[Request] = field(default_factory=list)

    @property
    def level(self) -> int:
        return self.request.level


class Search:
    """Ask for trials, and tell their outcomes in any order.

    Every change is appended to `events` as plain JSON, and `restore` rebuilds a search from them.
    """

    def __init__(
        self, problem: Problem, method: str, seed: int = 0, options: Mapping[str, Any] | None = None
    ) -> None:
        self.problem = problem
        self.history = History()
        self.trials: list[Trial] = []
        self.events: list[Event] = []
        self._recipe = (method, seed, options or {})
        self._known: dict[tuple[int, bytes], Trial] = {}
        # Decimal, so that thirty runs of 0.1 cost exactly 3.
        self._spent = self._budget = Decimal(0)
        self._refunds = 0
        self._begin(problem.start)

    @property
    def fitted(self) -> bool:
        """Whether asking fits a model, and so may take a while."""
        return isinstance(self.method, ModelMethod)

    def limit(self, budget: float, workers: int = 1) -> None:
        """Set or change the budget, and the number of runs that can go at once."""
        least = self.problem.levels[-1].cost
        if not least <= budget < math.inf:
            raise ValueError(f"budget must be finite and cover one finest run ({least:g})")
        if (budget, workers) != (self.history.budget, self.history.workers):
            self._record({"event": "limits", "budget": float(budget), "workers": workers})

    def ask(self, n: int = 1) -> list[Trial]:
        """Up to n trials, each followed by those it yields. None, with none pending, is the end."""
        first = len(self.trials)
        for _ in range(n):
            request = self._next()
            if request is not None and self._fits(request.level, self._reserve):
                self._issue(request, "method")
                continue
            if not self.history.pending:
                self._close(request)
            break
        return self.trials[first:]

    def tell(
        self, trial: int, outcome: Outcome, *, free: bool = False, extra: Event | None = None
    ) -> None:
        """Take an outcome in the user's units. A `free` trial was refused before it was run."""
        if trial not in self.history.pending:
            raise ValueError(f"trial {trial} is not pending")
        refund = {"free": True} if free else {}
        self._record({"event": "tell", "id": trial, **_encode(outcome), **refund, **(extra or {})})

    def learn(self, x: Array, level: int, outcome: Outcome, extra: Event | None = None) -> None:
        """Take a result that was paid for elsewhere, unless this search has asked for it."""
        if (level, x.tobytes()) not in self._known:
            self._issue(Request(self.problem.boxes[level].to_unit(x), level), "prior", x=x)
            self.tell(self.trials[-1].id, outcome, extra=extra)

    def retry(self, trial: int) -> Trial:
        """Ask again, free, for a design that failed."""
        failed = self.trials[trial]
        self._issue(Request(failed.request.u, failed.level), "retry", x=failed.x)
        return self.trials[-1]

    def best(self) -> Trial | None:
        """The method's choice among the feasible designs evaluated on the finest level."""
        feasible = {
            seen: trial
            for trial in self._known.values()
            if (seen := trial.observation)
            and trial.level == self.problem.finest
            and seen.outcome.feasible
        }
        if not feasible:
            return None
        return feasible[self.method.pick(sorted(feasible, key=lambda seen: seen.outcome.value))]

    def restore(self, events: Sequence[Event]) -> bool:
        """Rebuild from events. False if the method took another path, and was begun anew."""
        rebases = [i for i, event in enumerate(events) if event["event"] == "rebase"]
        for i, event in enumerate(events):
            if rebases and i < rebases[-1]:
                self._following = False
            self._apply(event)
        if self._following:
            return True
        start = next(self._observed(), self.problem.start)
        self._record({"event": "rebase", "u": start.tolist()})
        return False

    def _begin(self, start: Array) -> None:
        problem = self.problem
        if not np.array_equal(start, problem.start):
            problem = replace(problem, box=replace(problem.box, start=problem.box.from_unit(start)))
        name, seed, options = self._recipe
        self.method = make_method(name, problem, self.history, seed, options)
        self._queue: deque[Request] = deque()
        self._following = True
        self._repeats = 0
        # On a single level, a sequential method's answer has been run already.
        confirms = self.fitted or self.problem.finest > 0
        self._reserve = self._cost(self.problem.finest) if confirms else Decimal(0)
        for trial in self.trials:
            trial.askers.clear()

    def _cost(self, level: int) -> Decimal:
        return Decimal(repr(float(self.problem.levels[level].cost)))

    def _fits(self, level: int, reserve: Decimal = Decimal(0)) -> bool:
        return self._spent + self._cost(level) + reserve <= self._budget

    def _design(self, request: Request) -> Array:
        return self.problem.boxes[request.level].from_unit(request.u)

    def _find(self, request: Request) -> Trial | None:
        return self._known.get((request.level, self._design(request).tobytes()))

    def _spinning(self, free: int) -> bool:
        return free > FREE_REQUESTS + 10 * (len(self.trials) - self._refunds)

    def _next(self) -> Request | None:
        if self._spinning(self._refunds) or self._spinning(self._repeats):
            return None
        if not self.fitted:
            return self._queue[0] if self._queue else None
        if any(self._fits(level, self._reserve) for level in range(len(self.problem.levels))):
            for _ in range(REPEATED_PROPOSALS):
                proposed = self.method.ask()
                if not proposed or not self._find(proposed[0]):
                    return proposed[0] if proposed else None
        return None

    def _close(self, held: Request | None) -> None:
        """Spend what was kept back: on the answer, or else on the method's own finest run."""
        finest = self.problem.finest
        if not self._fits(finest) or self._spinning(self._refunds - len(self.problem.levels)):
            return
        for u in (*self.method.answers(), *self._observed(), self.problem.start):
            request = Request(u, finest)
            known = self._find(request)
            if known is None:
                self._issue(request, "answer")
                return
            if known.observation and known.observation.outcome.feasible:
                break
        if held is not None and held.level == finest:
            self._issue(held, "method")

    def _observed(self) -> Iterator[Array]:
        """Feasible designs, from the finest level down and the best first."""
        found = [
            seen
            for seen in self.history.observations
            if seen.outcome.feasible and len(seen.u) == self.problem.dimension
        ]
        return (seen.u for seen in sorted(found, key=lambda s: (-s.level, s.outcome.value)))

    def _issue(self, request: Request, origin: str, x: Array | None = None) -> None:
        if not np.isfinite(request.u).all():
            raise ArithmeticError(f"{self._recipe[0]} asked for a design that is not finite")
        level = self.problem.levels[request.level]
        paid = origin in ("method", "answer")
        event: Event = {
            "event": "ask",
            "id": len(self.trials),
            "level": request.level,
            "u": request.u.tolist(),
            "x": (self._design(request) if x is None else x).tolist(),
            "cost": float(level.cost) if paid else 0.0,
            "origin": origin,
        }
        if paid and level.yields:
            event["yields"] = [k for k in level.yields if not self._find(Request(request.u, k))]
        if request.note is not None:
            event["note"] = dict(request.note)
        self._record(event)

    def _record(self, event: Event) -> None:
        self.events.append(event)
        self._apply(event)

    def _apply(self, event: Event) -> None:
        match event["event"]:
            case "limits":
                self._budget = Decimal(repr(event["budget"]))
                self.history.budget, self.history.workers = event["budget"], event["workers"]
            case "ask":
                self._asked(event)
            case "tell":
                self._told(event)
            case "rebase":
                self._begin(np.array(event["u"]))
            case _:
                return
        self.history.spent = float(self._spent)
        self.history.spendable = float(self._budget - self._spent - self._reserve)
        self._advance()

    def _asked(self, event: Event) -> None:
        request = Request(np.clip(event["u"], 0.0, 1.0), event["level"])
        trial = Trial(event["id"], np.array(event["x"]), request, event["cost"], event["origin"])
        if trial.origin == "method" and not self.fitted and self._following:
            head = self._queue.popleft() if self._queue else None
            if head and head.level == trial.level and head.u.tolist() == event["u"]:
                trial.askers.append(head)
            else:
                self._following = False
        self._repeats = 0
        self._spent += Decimal(repr(trial.cost))
        self.history.note = event.get("note", self.history.note)
        self._add(trial)
        # Yielded trials follow from this one event, so a crash cannot part them from it.
        for level in event.get("yields", ()):
            free = Trial(len(self.trials), trial.x, Request(request.u, level), 0.0, "yield")
            free.parent = trial.id
            self._add(free)

    def _add(self, trial: Trial) -> None:
        place = (trial.level, trial.x.tobytes())
        replaced = self._known.get(place)
        if replaced and replaced.observation:
            self.history.observations.remove(replaced.observation)
        self._known[place] = trial
        self.trials.append(trial)
        self.history.pending[trial.id] = trial.request
        self.history.asked += 1

    def _told(self, event: Event) -> None:
        trial = self.trials[event["id"]]
        box = self.problem.boxes[trial.level]
        outcome = _decode(event, box.upper - box.lower)
        del self.history.pending[trial.id]
        trial.observation = Observation(
            trial.request.u, trial.level, outcome, trial.origin == "prior"
        )
        self.history.observations.append(trial.observation)
        if event.get("free"):
            self._spent -= Decimal(repr(trial.cost))
            self._refunds += 1
        if self._following:
            for request in trial.askers:
                self.method.tell(request, outcome)

    def _advance(self) -> None:
        """Run a replayed method up to its next new request.

        This follows every event, so the method's state depends on the events alone and not on
        when or how often it was asked.
        """
        while self._following and not self.fitted and not self._spinning(self._repeats):
            self._queue.extend(self.method.ask())
            known = self._find(self._queue[0]) if self._queue else None
            if known is None:
                return
            request = self._queue.popleft()
            self._repeats += 1
            if known.observation:
                self.method.tell(request, known.observation.outcome)
            else:
                known.askers.append(request)


def _encode(outcome: Outcome) -> Event:
    parts: Iterable[tuple[str, Array | None]] = (
        ("constraints", outcome.constraints),
        ("gradient", outcome.gradient),
        ("hessian", outcome.hessian),
    )
    arrays = {name: np.asarray(part, float) for name, part in parts if part is not None}
    if not outcome.ok or not all(np.isfinite(array).all() for array in arrays.values()):
        return {"value": None}
    return {"value": float(outcome.value)} | {k: a.tolist() for k, a in arrays.items() if a.size}


def _decode(event: Event, span: Array) -> Outcome:
    if event["value"] is None:
        return FAILED
    gradient, hessian = event.get("gradient"), event.get("hessian")
    return Outcome(
        event["value"],
        np.ravel(event.get("constraints", ())),
        None if gradient is None else np.reshape(gradient, span.shape) * span,
        None if hessian is None else np.reshape(hessian, span.shape * 2) * np.outer(span, span),
    )
