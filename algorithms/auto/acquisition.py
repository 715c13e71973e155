"""Acquisition functions, which say where a run is wanted."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import erfcx, ndtr

from algorithms.auto import tuning
from algorithms.auto.maximize import Ascent, Candidates, Score, maximize
from algorithms.auto.model import RegionModel
from algorithms.front import undominated_boxes
from algorithms.problem import Array


def log_expected_improvement(mean: Array, deviation: Array, incumbent: float) -> Array:
    """Of Jones et al. (1998), in the form of Ament et al. (2023), which does not underflow."""
    t = (incumbent - mean) / deviation
    size = np.abs(t)
    capped = np.minimum(size, 1e4)
    tail = np.log1p(-capped * math.sqrt(math.pi / 2) * erfcx(capped / math.sqrt(2)))
    tail -= t * t / 2 + math.log(2 * math.pi) / 2
    return np.asarray(
        np.log(deviation) + np.where(t > 0, np.log(size + np.exp(tail) + 1e-300), tail)
    )


class HypervolumeImprovement:
    """Its expectation for independent normal objectives, box by box (Yang et al., 2019).

    Volumes are in units of `span`.
    """

    def __init__(self, values: Array, reference: Array, span: Array) -> None:
        self._reference, self._span = reference, span
        lower, upper = undominated_boxes((values - reference) / span, np.zeros(len(span)))
        # Boxes share few bounds, so each objective's are looked up from a short list.
        self._bounds = [
            np.unique(np.maximum(pair, -1e30), return_inverse=True)
            for pair in np.stack([lower.T, upper.T], axis=1)
        ]

    def __call__(self, mean: Array, deviation: Array) -> Array:
        mean = (mean - self._reference) / self._span
        deviation = np.maximum(deviation / self._span, 1e-12)
        volumes = np.ones(1)
        for k, (bounds, (lower, upper)) in enumerate(self._bounds):
            t = (bounds[:, None] - mean[:, k]) / deviation[:, k]
            density = np.exp(-np.minimum(t * t, 1400.0) / 2) / math.sqrt(2 * math.pi)
            below = deviation[:, k] * (t * ndtr(t) + density)  # the expected improvement on each
            volumes = volumes * np.maximum(below[upper] - below[lower], 0.0)
        return np.asarray(volumes.sum(axis=0))


def rank_by_expected_improvement(
    model: RegionModel,
    incumbent: float | None,
    rng: np.random.Generator,
    spacing: float,
    inflation: float = 1.0,
) -> Candidates:
    """With no `incumbent`, by the chance of feasibility. `inflation` multiplies the uncertainty."""
    if incumbent is None and not model.constrained:
        taken = model.to_z(model.region.runs.u)
        return maximize(model, lambda z: cdist(z, taken).min(axis=1), [], rng)
    if incumbent is None:
        return maximize(model, _score(model, None, spacing), [(model.log_feasibility, None)], rng)

    def gain(z: Array) -> Array:
        mean, deviation = model.predict(z)
        return log_expected_improvement(mean, inflation * deviation, incumbent)

    ascents: list[Ascent] = [(gain, tuning.ASCENT_MARGIN)]
    if model.constrained and model.region.local:
        # Along a limit the improvement has a narrow ridge, which the mean leads on to.
        ascents.insert(0, (lambda z: -model.mean(z), tuning.EDGE_MARGIN))
    return maximize(model, _score(model, gain, spacing), ascents, rng)


def expected_gain(
    model: RegionModel, value: float, ranked: Candidates, incumbent: float | None = None
) -> float:
    """Of the best candidate over `value`, in the objective's units.

    `incumbent` is the transformed value that the candidates were ranked against, if it is another.
    """
    if incumbent is None:
        incumbent = float(model.transform(np.array(value)))
    return float(value - model.transform.undo(incumbent - np.exp(min(ranked.score[0], 50.0))))


def rank_by_gain(
    model: RegionModel, gain: Score, rng: np.random.Generator, spacing: float, centres: Array
) -> Candidates:
    """By the logarithm of any expected gain."""
    ascents = [(gain, tuning.ASCENT_MARGIN)]
    return maximize(model, _score(model, gain, spacing), ascents, rng, centres)


def _score(model: RegionModel, gain: Score | None, spacing: float) -> Score:
    """A log gain, times the chance of feasibility (Schonlau, 1998).

    Points keep `spacing` times the region's diagonal from the finest level's runs.
    """
    runs = model.region.runs
    taken = model.to_z(runs.u[runs.level == model.levels[-1]])
    # The next value of an integer is a new design, however many values it has.
    stretch = np.where(model.encoding.discrete, 1e6, 1.0)
    least = max(spacing * float(np.linalg.norm(model.upper - model.lower)), 1e-6)

    def score(z: Array) -> Array:
        crowded = cdist(z * stretch, taken * stretch).min(axis=1) < least
        return np.asarray((gain(z) if gain else 0.0) + model.log_feasibility(z) - 1e30 * crowded)

    return score


def rank_by_prediction(
    model: RegionModel,
    rng: np.random.Generator,
    margin: float = tuning.PREDICTION_MARGIN,
    predict: Score | None = None,
) -> Candidates:
    """By the model's mean or by `predict`, among the points that are likely to be feasible."""

    def gain(z: Array) -> Array:
        return -(predict or model.mean)(z)

    def score(z: Array) -> Array:
        if not model.constrained:
            return gain(z)
        return np.asarray(gain(z) + 1e3 * np.minimum(model.margins(z, 0.8 * margin), 0).sum(axis=1))

    return maximize(model, score, [(gain, margin)], rng)


class Differences:
    """The joint uncertainty of `contenders` against `best`, and of a run at each site and level."""

    def __init__(self, model: RegionModel, best: Array, contenders: Array, sites: Array) -> None:
        process, levels, count = model.objective, len(model.levels), len(contenders) + 1
        z = np.vstack([best, contenders, *[sites] * levels])
        level = np.append(np.full(count, levels - 1), np.repeat(np.arange(levels), len(sites)))
        covariance = process.covariance(model.points(z, level))
        variance = covariance.diagonal()
        spread = np.maximum(variance[1:count] + variance[0] - 2 * covariance[0, 1:count], 1e-30)
        self._links = (covariance[1:count, count:] - covariance[0, count:]) / spread[:, None] ** 0.5
        self._runs, self._noise = covariance[count:, count:], process.noise[level[count:]] ** 2
        self._shape = levels, len(sites)

    def explained(self) -> Array:
        """By level and site: the summed shares of the differences' variances a run explains."""
        seen = np.maximum(self._runs.diagonal(), 0) + self._noise
        shares = np.minimum(self._links**2 / seen, 1.0)
        return np.asarray(shares.sum(axis=0).reshape(self._shape))

    def observe(self, level: int, site: int) -> None:
        """Count a run as made."""
        k = level * self._shape[1] + site
        weights = self._runs[k] / (max(self._runs[k, k], 0.0) + self._noise[k])
        self._links = self._links - np.outer(self._links[:, k], weights)
        self._runs = self._runs - np.outer(self._runs[:, k], weights)
