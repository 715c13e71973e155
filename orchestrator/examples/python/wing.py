"""Prandtl's lifting line for a straight, tapered and twisted wing."""

import numpy as np

ASPECT_RATIO = 8.0
LIFT = 0.5


def lifting_line(taper: float, twist: float, stations: int) -> dict[str, float]:
    """Return a dict of outputs, or one number. An exception marks the design as failed."""
    theta = np.arange(1, stations + 1) * np.pi / (2 * stations)
    outboard = np.cos(theta)
    chord = 2 * (1 - (1 - taper) * outboard) / (ASPECT_RATIO * (1 + taper))  # over the span
    n = 2 * np.arange(stations) + 1
    sines = np.sin(np.outer(theta, n))
    matrix = sines * (2 / (np.pi * chord[:, None]) + n / np.sin(theta)[:, None])

    # The loading is linear in the angle of attack, so it is trimmed to the lift at once.
    by_twist = np.linalg.solve(matrix, np.radians(twist) * outboard)
    by_angle = np.linalg.solve(matrix, np.ones(stations))
    series = by_twist + by_angle * (LIFT / (np.pi * ASPECT_RATIO) - by_twist[0]) / by_angle[0]
    return {
        "induced_drag": np.pi * ASPECT_RATIO * n @ series**2,
        "peak_lift": (4 * sines @ series / chord).max(),
    }
