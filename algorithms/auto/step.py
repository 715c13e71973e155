"""One decision, made from the history, the last note and this step's random numbers alone."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from algorithms.auto import noise
from algorithms.auto.acquisition import LIKELY, Pool, improving, lowest, worth
from algorithms.auto.basins import Descent
from algorithms.auto.levels import PAIRS, aligned, ladder, misleading
from algorithms.auto.opening import Opening
from algorithms.auto.regions import MOST_RUNS, Region, local_size, neighbourhood, survey
from algorithms.auto.runs import Runs
from algorithms.auto.surrogate import Surrogate
from algorithms.method import History
from algorithms.problem import Array, Problem, Request

ZOOMS = (0.2, 0.06, 0.02)
RIVALS = 24


class Step:
    def __init__(
        self, problem: Problem, history: History, runs: Runs, rng: np.random.Generator
    ) -> None:
        self.problem, self.history, self.everything, self.rng = problem, history, runs, rng
        self.note = dict(history.note)
        self.costs = np.array([level.cost for level in problem.levels])
        self.ladder = ladder(problem)
        self.fine = runs[runs.ok & (runs.level == problem.finest)]
        self._choose_levels()

    def propose(self, opening: Opening) -> Request | None:
        for request in self._wishes(opening):
            if self._affordable(request.level) and self._is_new(request.u, request.level):
                return Request(request.u, request.level, self.note)
        return None

    def answers(self) -> list[Array]:
        if self.note.get("noisy") or not len(self.fine):
            model = self.whole()
            pool = lowest(model, self.rng, 1.5)
        else:
            descent = Descent(self.fine, self.note)
            model = self._near(descent)
            pool = improving(model, self._bar(model, descent.best), self.rng, 0.0)
        designs = (u for u in model.to_unit(pool.z) if self._is_new(u, self.problem.finest))
        return [u for u, _ in zip(designs, range(1), strict=False)]

    def whole(self) -> Surrogate:
        """The model of the whole box."""
        centre = self.runs.u[self.runs.order[0]] if not len(self.fine) else self._best()
        if self.note.get("noisy"):
            centre = np.array(self.note.get("centre", centre))
            return self._model(survey("wide", self.runs, centre, 1.0, MOST_RUNS, 0.0))
        size = min(MOST_RUNS, (60 + 12 * len(centre)) * min(2, len(self.levels)))
        return self._model(survey("wide", self.runs, centre, 1.0, size, 0.01))

    def _choose_levels(self) -> None:
        runs, finest = self.everything, self.problem.finest
        self.levels, self.runs = [finest], runs
        if finest:
            working = set(runs.level[runs.ok].tolist())
            tried = np.bincount(runs.level[runs.value == np.inf], minlength=finest + 1)
            broken = {k for k in range(finest) if working and k not in working and tried[k] >= 3}
            self.ladder = [level for level in self.ladder if level not in broken]
            given = set(runs.level[runs.prior & runs.ok].tolist())
            self.known = sorted({*self.ladder, *given})
            self.levels = [k for k in self.known if k not in self.note.get("dropped", ())]
            self.runs = aligned(runs, self.levels)

    def _wishes(self, opening: Opening) -> Iterator[Request]:
        """Requests, the most wanted first."""
        budget, runs = self.history.budget, self.everything
        if len(self.ladder) > 1:
            yield from opening.paired(runs, self.ladder, budget)
        if self.problem.finest:
            self._review_levels()
        usable = [level for level in self.levels if level in self.ladder]
        yield from opening.spread(runs, usable[0], budget)
        if self.runs.ok.sum() > 1:
            if len(self.fine) and "twin" in self.note and "noisy" not in self.note:
                verdict = noise.shown(self.fine, self.note["twin"])
                if verdict is not None:
                    self.note["noisy"] = verdict
            yield from self._noisy() if self.note.get("noisy") else self._exact()
        for level in (*usable, *self.ladder, *range(self.problem.finest)):
            yield Request(opening.point(runs, level), level)

    def _review_levels(self) -> None:
        count = len(self.fine)
        if len(self.known) > 1 and count >= max(PAIRS, 1.4 * self.note.get("reviewed", 0)):
            self.note["dropped"] = misleading(aligned(self.everything, self.known), self.known)
            self.note["reviewed"] = count
            self._choose_levels()

    def _exact(self) -> Iterator[Request]:
        if not len(self.fine):
            model = self.whole()
            yield from self._placed(model, improving(model, None, self.rng, 0.01), True)
            return
        descent = Descent(self.fine, self.note)
        draw, dimension = self.rng.random(), self.problem.dimension
        ending = self.history.spendable < 0.08 * self.history.budget
        confirm = self._confirmation_due(2.0)
        wide = min(0.35, 1.4 / dimension)
        settled = descent.best_is_settled
        if (
            confirm
            or (ending and not settled)
            or draw > (2 if settled else 1) * wide * (0.8 if settled else 1)
        ):
            if not ending and not (settled and self.rng.random() < 0.08):
                descent.advance(self.rng)
            model, lead, apart = self._near(descent), descent.lead, 1e-4
        else:
            lead, apart = descent.best, 0.005
            if settled and self.rng.random() < 0.6:
                zoom = int(self.rng.integers(len(ZOOMS)))
                size = 40 + 10 * dimension
                region = survey(
                    f"zoom{zoom}", self.runs, self._best(), ZOOMS[zoom], min(size, 150), 0.04
                )
                model, apart = self._model(region), 0.02
            else:
                model = self.whole()
        if "twin" not in self.note and noise.suspected(model, self.fine):
            self.note["twin"] = descent.best
            yield Request(noise.twin(self._best()), self.problem.finest)
        bar = self._bar(model, lead, believing=not confirm)
        pool = improving(model, bar, self.rng, apart)
        if (
            model.region.name == "near"
            and bar is not None
            and self.note.get("descent")
            and self.note["descent"][1] == lead
        ):
            own = float(model.warp(self.fine.value[lead]))
            gain = np.exp(min(pool.score[0], 50.0)) + own - bar
            expected = self.fine.value[lead] - model.warp.undo(own - gain)
            descent.review(float(expected), model.region.radius)
        yield from self._placed(model, pool, confirm)

    def _noisy(self) -> Iterator[Request]:
        model = self.whole()
        low = lowest(model, self.rng)
        best = low.z[0]
        self.note["centre"] = np.round(model.to_unit(best), 4).tolist()
        if self._confirmation_due(8.0):
            yield Request(model.to_unit(best), self.problem.finest)
        pool = improving(model, float(model.predict(best[None])[0][0]), self.rng, 0.0)
        order = np.argsort(-pool.score - self.rng.gumbel(size=len(pool.z)))[:RIVALS]
        rivals = np.vstack([pool.z[0], pool.z[order]])
        sources = np.vstack(
            [rivals, np.clip(2 * rivals[::2] - best, model.lower, model.upper), best]
        )
        table = worth(model, best, rivals, sources, np.ones(len(rivals)))
        table *= np.exp(model.log_chance(sources)) / self._prices(model)[:, None]
        for index in np.argsort(-table, axis=None):
            level, source = np.unravel_index(index, table.shape)
            if model.levels[level] in self.ladder:
                yield Request(model.to_unit(sources[source]), int(model.levels[level]))

    def _placed(self, model: Surrogate, pool: Pool, finest: bool) -> Iterator[Request]:
        """The best candidates, each on the levels in the order of their worth for their cost."""
        for z in pool.z[:10]:
            levels = [self.problem.finest]
            if len(model.levels) > 1 and not finest:
                centre = model.to_z(model.region.centre)
                table = worth(model, centre, z[None], z[None], np.ones(1))[:, 0]
                levels = model.levels[np.argsort(-table / self._prices(model))].tolist()
            for level in (*levels, *self.levels):
                if level in self.ladder:
                    yield Request(model.to_unit(z), level)

    def _prices(self, model: Surrogate) -> Array:
        # A model holds only so many runs, so a level that is nearly free is not worth thousands.
        return np.asarray(
            np.maximum(self.costs[model.levels], min(self.history.budget / 600, self.costs[-1] / 4))
        )

    def _bar(self, model: Surrogate, lead: int, believing: bool = False) -> float | None:
        """The warped value to improve on; None while nothing is feasible."""
        if self.fine.violation[lead] > 0:
            return None
        bar = float(model.warp(self.fine.value[lead]))
        runs, region = model.region.runs, model.region
        # Pending runs, and coarse ones, are believed to give what the model predicts.
        rows = np.isnan(runs.value) & (runs.level == self.problem.finest)
        if believing:
            rows = np.isnan(runs.value) | (
                (runs.level < self.problem.finest) & (runs.violation == 0)
            )
        rows &= np.abs(runs.u - region.centre).max(axis=1) <= region.radius
        if rows.any():
            z = model.to_z(runs.u[rows])
            means = model.objective.mean(model.objective.finest(z))[:, 0]
            bar = float(means[model.log_chance(z) > LIKELY].min(initial=bar))
        return bar

    def _near(self, descent: Descent) -> Surrogate:
        radius = descent.radius(
            self.runs[(self.runs.level == self.problem.finest) & ~np.isnan(self.runs.value)]
        )
        size = min(MOST_RUNS, local_size(self.problem.dimension) * min(2, len(self.levels)))
        return self._model(neighbourhood(self.runs, self.fine.u[descent.lead], radius, size))

    def _model(self, region: Region) -> Surrogate:
        return Surrogate(region, self.note, len(self.history.observations))

    def _best(self) -> Array:
        return np.asarray(self.fine.u[self.fine.order[0]])

    def _confirmation_due(self, multiple: float) -> bool:
        """Whether the coarse runs since the last finest one have cost `multiple` times as much."""
        level = self.everything.level[~self.everything.prior]
        since = level[np.flatnonzero(level == self.problem.finest).max(initial=-1) + 1 :]
        floor = min(self.history.budget / 600, self.costs[-1] / 4)
        return bool(np.maximum(self.costs[since], floor).sum() >= multiple * self.costs[-1])

    def _affordable(self, level: int) -> bool:
        return bool(self.costs[level] <= self.history.spendable * (1 + 1e-12))

    def _is_new(self, u: Array, level: int) -> bool:
        runs, box = self.everything, self.problem.box
        close = runs.u[(runs.level == level) & (runs.distances(u) < 1e-3)]
        # In the user's units, where a large offset leaves fewer digits.
        return not len(close) or not (box.from_unit(close) == box.from_unit(u)).all(axis=1).any()
