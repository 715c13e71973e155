"""The functions behind `classic.PROBLEMS`."""

from __future__ import annotations

from math import cos, e, exp, pi, sin, sqrt

import numpy as np

from algorithms.problem import Array


def sphere(x: Array) -> float:
    return float(x @ x)


def freudenstein_roth(x: Array) -> float:
    a, b = map(float, x)
    return (a - 13 + ((5 - b) * b - 2) * b) ** 2 + (a - 29 + ((b + 1) * b - 14) * b) ** 2


def ackley(x: Array) -> float:
    return 20 + e - 20 * exp(-0.2 * sqrt(x @ x / len(x))) - exp(np.cos(2 * pi * x).mean())


def three_hump_camel(x: Array) -> float:
    a, b = map(float, x)
    return 2 * a**2 - 1.05 * a**4 + a**6 / 6 + a * b + b**2


def six_hump_camel(x: Array) -> float:
    a, b = map(float, x)
    return (4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + (4 * b**2 - 4) * b**2


def quartic(x: Array) -> float:
    a, b = map(float, x)
    return a**4 / 4 - a**2 / 2 + a / 10 + b**2 / 2


def beale(x: Array) -> float:
    a, b = map(float, x)
    return sum((c - a + a * b**k) ** 2 for k, c in ((1, 1.5), (2, 2.25), (3, 2.625)))


def schubert(x: Array, weight: float) -> float:
    a, b = (sum(i * cos((i + 1) * value + i) for i in range(1, 6)) for value in x)
    return a * b + weight * sphere(x + np.array([1.42513, 0.80032]))


def booth(x: Array) -> float:
    a, b = map(float, x)
    return (a + 2 * b - 7) ** 2 + (2 * a + b - 5) ** 2


def matyas(x: Array) -> float:
    a, b = map(float, x)
    return 0.26 * (a**2 + b**2) - 0.48 * a * b


def goldstein_price(x: Array) -> float:
    a, b = map(float, x)
    first = 19 - 14 * a + 3 * a**2 - 14 * b + 6 * a * b + 3 * b**2
    second = 18 - 32 * a + 12 * a**2 + 48 * b - 36 * a * b + 27 * b**2
    return (1 + (a + b + 1) ** 2 * first) * (30 + (2 * a - 3 * b) ** 2 * second)


def bukin_6(x: Array) -> float:
    a, b = map(float, x)
    return 100 * sqrt(abs(b - 0.01 * a**2)) + 0.01 * abs(a + 10)


def rosenbrock(x: Array) -> float:
    a, b = map(float, x)
    return 100 * (b - a**2) ** 2 + (a - 1) ** 2


def schaffer_2(x: Array) -> float:
    return 0.5 + (sin(x[0] ** 2 - x[1] ** 2) ** 2 - 0.5) / (1 + sphere(x) / 1000) ** 2


def schaffer_6(x: Array) -> float:
    return 0.5 + (sin(sqrt(sphere(x))) ** 2 - 0.5) / (1 + sphere(x) / 1000) ** 2


def easom(x: Array) -> float:
    return -cos(x[0]) * cos(x[1]) * exp(-sphere(x - pi))


def tube_holder(x: Array) -> float:
    return -4 * abs(sin(x[0]) * cos(x[1]) * exp(abs(cos(sphere(x) / 200))))


def treccani(x: Array) -> float:
    a, b = map(float, x)
    return a**2 * (a + 2) ** 2 + b**2


def tripod(x: Array) -> float:
    a, b = map(float, x)
    p, q = a >= 0, b >= 0
    return q * (1 + p) + abs(a + 50 * q * (1 - 2 * p)) + abs(b + 50 * (1 - 2 * q))


def exponential(x: Array) -> float:
    return -exp(-sphere(x) / 2)


def styblinski_tang(x: Array) -> float:
    return float(np.sum(x**4 - 16 * x**2 + 5 * x)) / 2


def cosine_mixture(x: Array) -> float:
    return float(np.sum(x**2 - 0.1 * np.cos(5 * pi * x)))


_HARTMAN_DEPTHS = np.array([1, 1.2, 3, 3.2])
_HARTMAN_3 = (
    np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]]),
    np.array([[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]]) / 1e4,
)
_HARTMAN_6 = (
    np.array(
        [
            [10, 3, 17, 3.5, 1.7, 8],
            [0.05, 10, 17, 0.1, 8, 14],
            [3, 3.5, 1.7, 10, 17, 8],
            [17, 8, 0.05, 10, 0.1, 14],
        ]
    ),
    np.array(
        [
            [0.1312, 0.1696, 0.5569, 0.0124, 0.8283, 0.5886],
            [0.2329, 0.4135, 0.8307, 0.3736, 0.1004, 0.9991],
            [0.2348, 0.1451, 0.3522, 0.2883, 0.3047, 0.6650],
            [0.4047, 0.8828, 0.8732, 0.5743, 0.1091, 0.0381],
        ]
    ),
)


def _hartman(x: Array, steepness: Array, centres: Array) -> float:
    return -float(_HARTMAN_DEPTHS @ np.exp(-np.sum(steepness * (x - centres) ** 2, axis=1)))


def hartman_3(x: Array) -> float:
    return _hartman(x, *_HARTMAN_3)


def hartman_6(x: Array) -> float:
    return _hartman(x, *_HARTMAN_6)


def levy_5(x: Array) -> float:
    return levy_10(1 + (x - 1) / 4)


def levy_10(x: Array) -> float:
    waves, gaps = 10 * np.sin(pi * x) ** 2, (x - 1) ** 2
    return pi / len(x) * float(waves[0] + gaps[:-1] @ (1 + waves[1:]) + gaps[-1])


def levy_15(x: Array) -> float:
    waves, gaps = np.sin(3 * pi * x) ** 2, (x - 1) ** 2
    last = gaps[-1] * (1 + sin(2 * pi * x[-1]) ** 2)
    return 0.1 * float(waves[0] + gaps[:-1] @ (1 + waves[1:]) + last)


def griewank(x: Array) -> float:
    return 1 + sphere(x) / 4000 - float(np.prod(np.cos(x / np.sqrt(np.arange(1, len(x) + 1)))))


def alpine(x: Array) -> float:
    return float(np.abs(x * np.sin(x) + 0.1 * x).sum())


def multi_modal(x: Array) -> float:
    return float(np.abs(x).sum() * np.abs(x).prod())


def dixon_price(x: Array) -> float:
    return float((x[0] - 1) ** 2 + np.arange(2, len(x) + 1) @ (2 * x[1:] ** 2 - x[:-1]) ** 2)


def colville(x: Array) -> float:
    a, b, c, d = map(float, x)
    valleys = 100 * (a**2 - b) ** 2 + (a - 1) ** 2 + (c - 1) ** 2 + 90 * (c**2 - d) ** 2
    return valleys + 10.1 * ((b - 1) ** 2 + (d - 1) ** 2) + 19.8 * (b - 1) * (d - 1)


_SHEKEL_WIDTHS = np.array([0.1, 0.2, 0.2, 0.4, 0.4, 0.6, 0.3, 0.7, 0.5, 0.5])
_SHEKEL_CENTRES = np.array(
    [
        [4, 1, 8, 6, 3, 2, 5, 8, 6, 7],
        [4, 1, 8, 6, 7, 9, 5, 1, 2, 3.6],
        [4, 1, 8, 6, 3, 2, 3, 8, 6, 7],
        [4, 1, 8, 6, 7, 9, 3, 1, 2, 3.6],
    ]
).T


def shekel(x: Array, wells: int) -> float:
    distances = np.sum((x - _SHEKEL_CENTRES[:wells]) ** 2, axis=1)
    return -float(np.sum(1 / (distances + _SHEKEL_WIDTHS[:wells])))
