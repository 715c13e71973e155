"""Which levels to run, and whether each still helps."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from algorithms.auto import tuning
from algorithms.auto.encoding import Encoding
from algorithms.auto.model import RegionModel
from algorithms.auto.regions import thinned_region
from algorithms.auto.runs import RunTable
from algorithms.problem import Array, Problem


def choose_levels(problem: Problem) -> list[int]:
    """A few levels, evenly spread in the logarithm of their cost."""
    costs = np.log([level.cost for level in problem.levels])
    span = costs[-1] - costs.min()
    chosen = [problem.finest]
    count = min(tuning.MOST_LEVELS, 2 + int(span / math.log(tuning.LEVEL_SPACING)))
    for wanted in np.linspace(costs.min(), costs[-1], count)[:-1]:
        level = int(np.abs(costs - wanted).argmin())
        if np.abs(costs[chosen] - costs[level]).min() > math.log(tuning.LEAST_COST_RATIO):
            chosen.append(level)
    return sorted(chosen)


def pairs(runs: RunTable, level: int, finest: int) -> tuple[Array, Array]:
    """The values on both levels of the first designs that were run on both."""
    coarse = runs[runs.ok & (runs.level == level)]
    fine = runs[np.flatnonzero(runs.ok & (runs.level == finest))[: 2 * tuning.PAIRS]]
    row, column = np.nonzero(fine.u[:, :1] == coarse.u[:, 0])
    same = (fine.u[row] == coarse.u[column]).all(axis=1)
    return coarse.values[column[same]], fine.values[row[same]]


def first_step_agrees(coarse: Array, fine: Array) -> bool:
    """Whether two levels' values change alike from their first pair to their second."""
    if len(fine) < 2:
        return False
    a, b = coarse[1] - coarse[0], fine[1] - fine[0]
    least, most = np.minimum(abs(a), abs(b)), np.maximum(abs(a), abs(b))
    return bool(((np.sign(a) == np.sign(b)) & (most < tuning.STEP_RATIO * least)).all())


def lie_on_a_line(coarse: Array, fine: Array) -> bool:
    """Whether two levels' values do so nearly that chance is an unlikely cause."""
    if not (np.ptp(coarse, 0) * np.ptp(fine, 0)).all():
        return False
    return all(
        np.corrcoef(a / np.ptp(a), b / np.ptp(b))[0, 1] > tuning.AGREEMENT
        for a, b in zip(coarse.T, fine.T, strict=True)
    )


def aligned(runs: RunTable, levels: list[int]) -> RunTable:
    """The runs on `levels`, each level's values brought to the mean and spread of the last's."""
    runs = runs[np.isin(runs.level, levels)]
    values = runs.values.copy()
    for level in levels[:-1]:
        coarse, fine = pairs(runs, level, levels[-1])
        if len(coarse):
            rows, spreads = runs.level == level, (fine.std(axis=0), coarse.std(axis=0))
            varies = (np.minimum(*spreads) > 0) & (len(coarse) > 2)
            factor = np.divide(*spreads, out=np.ones(len(varies)), where=varies)
            values[rows] = (values[rows] - coarse.mean(axis=0)) * factor + fine.mean(axis=0)
    return replace(runs, values=values)


def likelihood_gains(encoding: Encoding, runs: RunTable, levels: list[int]) -> dict[int, float]:
    """What each level's runs add to the log likelihood of the values on the last of `levels`.

    Of several objectives, the one that gains most counts.
    """
    agreed = {k: first_step_agrees(*pairs(runs, k, levels[-1])) for k in levels[:-1]}
    runs = aligned(runs[runs.ok], levels)
    runs = replace(runs, violation=np.zeros(len(runs)))
    fine = runs[runs.level == levels[-1]]
    centre, cell = fine.u[fine.order[0]].clip(0, 1), tuning.REVIEW_CELL
    region = thinned_region("", fine, centre, 1.0, tuning.REVIEW_FINE_RUNS, cell)
    alone = _finest_log_losses(RegionModel(encoding, region, {}, 0))
    found = {}
    for level in levels[:-1]:
        if len(coarse := runs[runs.level == level]) >= 3:
            coarse = thinned_region("", coarse, centre, 1.0, tuning.REVIEW_COARSE_RUNS, cell).runs
            both = RegionModel(encoding, replace(region, runs=coarse + region.runs), {}, 0)
            found[level] = float((alone - _finest_log_losses(both)).max())
            found[level] += tuning.STEP_GAIN * agreed[level]  # of scale, which aligning hides
    return found


def _finest_log_losses(model: RegionModel) -> Array:
    finest = model.successes.level == model.levels[-1]
    return np.array(
        [
            process.conditional_log_loss(int(finest.sum())) - transform.log_slopes[finest][1:].sum()
            for process, (transform,) in model.objectives
        ]
    )
