"""What one proposal knows. It follows from the history and the last note, so a search resumes."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from algorithms.auto import tuning
from algorithms.auto.encoding import Encoding
from algorithms.auto.failures import SuccessModel
from algorithms.auto.levels import aligned, choose_levels, likelihood_gains
from algorithms.auto.model import RegionModel
from algorithms.auto.regions import Region, thinned_region
from algorithms.auto.runs import RunTable
from algorithms.method import SearchHistory
from algorithms.problem import Array


class SearchState:
    """The runs, the levels, and the models fitted to them.

    `all_runs` holds every run, `runs` those on the trusted levels with their values aligned, and
    `fine` the finest level's successes, whose rows never change. `chosen_levels` are worth their
    cost, `levels` are modelled and trusted, and `usable` are both. `note` is journalled with the
    proposal, and carries fitted parameters and decisions to the next.
    """

    def __init__(
        self, encoding: Encoding, history: SearchHistory, all_runs: RunTable, seed: int
    ) -> None:
        self.encoding, self.history, self.all_runs, self._seed = encoding, history, all_runs, seed
        self.problem = problem = encoding.problem
        self.note = dict(history.note)
        self.finest = problem.finest
        self.fine = all_runs[np.isfinite(all_runs.violation) & (all_runs.level == self.finest)]
        costs = np.array([level.cost for level in problem.levels])
        floor = min(
            history.budget / tuning.MOST_COARSE_RUNS, tuning.HIGHEST_PRICE_FLOOR * costs[-1]
        )
        self.prices = np.maximum(costs, floor)
        good = np.bincount(all_runs.level[all_runs.ok], minlength=len(costs))
        bad = np.bincount(all_runs.level[all_runs.failed], minlength=len(costs))
        broken = (good == 0) & (bad >= tuning.BROKEN_AFTER)
        self.chosen_levels = [
            k for k in choose_levels(problem) if k == self.finest or not broken[k]
        ]
        self._modelled = sorted(
            {*self.chosen_levels, *np.flatnonzero(good >= tuning.PAIRS).tolist()}
            & {*self.chosen_levels, *all_runs.level[all_runs.prior].tolist()}
        )
        self._select_trusted_runs()

    @property
    def best(self) -> Array:
        """The best run on the finest level, or else on any."""
        runs = self.fine if len(self.fine) else self.runs
        return np.asarray(runs.u[runs.order[0]].clip(0, 1))

    @property
    def near_end(self) -> bool:
        return self.history.spendable < tuning.FINAL_SHARE * self.history.budget

    @property
    def follows_gradients(self) -> bool:
        return any(gradient is not None for gradient in self.fine.gradients)

    def without_pending(self) -> SearchState:
        runs, history = self.all_runs[~self.all_runs.pending], replace(self.history, note=self.note)
        return SearchState(self.encoding, history, runs, self._seed)

    def review_levels(self) -> None:
        """Drop the levels that mislead, and take back those that no longer seem to."""
        count, levels = len(self.fine), self._modelled
        due = max(tuning.PAIRS, tuning.REVIEW_GROWTH * self.note.get("reviewed", 0))
        if len(levels) > 1 and count >= due:
            keep, sure = tuning.KEEP_LEVEL_GAIN, tuning.SURE_LEVEL_GAIN
            dropped = self.note.get("dropped", ())
            gains = likelihood_gains(self.encoding, self.all_runs, levels)
            self.note["dropped"] = [k for k in gains if gains[k] < (sure if k in dropped else keep)]
            doubtful = any(keep <= gain < sure for gain in gains.values())
            self.note["doubt"] = doubtful and count < tuning.DOUBTFUL_PAIRS
            self.note["reviewed"] = count
            self._select_trusted_runs()

    def model(self, region: Region, *, refit: bool = False) -> RegionModel:
        """With `refit`, its parameters are fitted even if that is not yet due."""
        region = replace(region, refit_after=0) if refit else region
        results = int((~self.runs.pending).sum())
        finest = (region.runs.level[region.runs.ok] == self.finest).any()
        success = self._finest_success if finest else self._success
        return RegionModel(self.encoding, region, self.note, results, success)

    def forget_fits(self) -> None:
        for name in [name for name in self.note if "/" in name]:
            del self.note[name]

    def global_model(self, *, refit: bool = False) -> RegionModel:
        """The model of the whole box."""
        if self.note.get("noisy"):  # close runs average out noise, so they are not thinned
            centre, size, cell = np.array(self.note.get("centre", self.best)), tuning.MOST_RUNS, 0.0
        elif self.problem.objectives > 1:
            centre, size, cell = self.best, tuning.FRONT_RUNS, tuning.FRONT_SPACING
        else:
            size = self.model_size(tuning.count(tuning.GLOBAL_RUNS, self.problem.dimension))
            centre, cell = self.best, tuning.GLOBAL_CELL
        return self.model(thinned_region("wide", self.runs, centre, 1.0, size, cell), refit=refit)

    def model_size(self, size: int) -> int:
        """How many runs to fit to, where one level alone would take `size`."""
        return min(tuning.MOST_RUNS, size * min(2, len(self.levels)))

    def worth_per_cost(self, model: RegionModel, z: Array, worth: Array) -> Array:
        """`worth`, by level and point, times the chance of success and over the price.

        It is -1 on levels that are not to be run.
        """
        table = worth / self.prices[model.levels, None]
        for row, level in enumerate(model.levels):
            if success := self._finest_success if level == self.finest else self._success:
                table[row] *= ndtr(success.probit(model.to_unit(z), level))
        return np.where(np.isin(model.levels, self.usable)[:, None], table, -1.0)

    def levels_by_worth(self, model: RegionModel, z: Array, worth: Array) -> list[int]:
        """The levels to run one point on, the most worth for its cost first."""
        worth = self.worth_per_cost(model, z, worth)[:, 0]
        return [int(model.levels[k]) for k in np.argsort(-worth) if worth[k] >= 0]

    def finest_run_due(self, multiple: float, share: float = 1.0) -> bool:
        """Whether the coarse runs since the last finest one have cost `multiple` times as much, or
        all of them `share` of the budget."""
        level = self.all_runs.level[~self.all_runs.prior]
        finest_cost = (level == self.finest).sum() * self.problem.levels[-1].cost
        if self.finest and self.history.spent - finest_cost >= share * self.history.budget:
            return True
        since = level[np.flatnonzero(level == self.finest).max(initial=-1) + 1 :]
        free = np.isin(since[: self.finest], self.problem.levels[-1].yields)
        cost = self.prices[since].sum() - self.prices[since[: self.finest][free]].sum()
        return bool(cost >= multiple * self.prices[-1])

    def can_run(self, u: Array, level: int) -> bool:
        """Whether a design is new to the level, and allowed."""
        runs, box, decode = self.all_runs, self.problem.box, self.encoding.decode
        close = runs.u[(runs.level == level) & (runs.distances(u) < 1e-3)]
        # In the user's units, where a large offset leaves fewer digits.
        if (box.from_unit(decode(close)) == box.from_unit(decode(u))).all(axis=1).any():
            return False
        return self.encoding.allows(u, level)

    @cached_property
    def _success(self) -> SuccessModel | None:
        return self._success_model("failures", self.runs[~self.runs.pending])

    @cached_property
    def _finest_success(self) -> SuccessModel | None:
        """Coarse levels often fail where the finest does not, so it gets a few tries of its own."""
        runs = self.runs
        own = runs.failed & (runs.level == self.finest)
        if own.sum() >= tuning.OWN_FAILURES or not len(self.fine) or own.sum() == runs.failed.sum():
            return self._success
        return self._success_model("own failures", runs[runs.ok | own])

    def _success_model(self, name: str, ended: RunTable) -> SuccessModel | None:
        if not ended.failed.any():
            return None
        chosen_at, pattern = self.note.get(name, (0, 0))
        if chosen_at <= len(ended) < tuning.PATTERN_GROWTH * chosen_at:
            return SuccessModel(ended, self.best, pattern)
        models = (SuccessModel(ended, self.best, k) for k in range(len(tuning.FAILURE_PATTERNS)))
        best = max(models, key=lambda model: model.log_likelihood)
        self.note[name] = [len(ended), best.pattern]
        return best

    def _select_trusted_runs(self) -> None:
        self.levels = [k for k in self._modelled if k not in self.note.get("dropped", ())]
        self.usable = [k for k in self.levels if k in self.chosen_levels]
        self.runs = aligned(self.all_runs, self.levels) if self.finest else self.all_runs
        # Runs on a dropped level do not count, so the search takes the path it would without it.
        self.rng = np.random.default_rng([self._seed, len(self.runs)])
