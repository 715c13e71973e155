"""A hull with known answers, and the adapters of the hull cases."""

import tomllib
from importlib.resources import files

import numpy as np

from adapters.adapter import Context


def wigley():
    """L = 1, L/B = 10 and B/T = 1.6, with a wall-sided freeboard."""
    x, z = np.meshgrid(np.linspace(0.5, -0.5, 161), [0.02, *np.linspace(0, -1 / 16, 41)])
    return np.array([x, 0.05 * (1 - 4 * x**2) * (1 - (16 * np.minimum(z, 0)) ** 2), z])


def case_adapter(kind, case, folder, **changes):
    """The adapter of one of `towtank init`'s cases."""
    campaign = tomllib.loads((files("orchestrator") / f"examples/{case}/campaign.toml").read_text())
    start = {n: [0.0] * v["size"] if "size" in v else 0.0 for n, v in campaign["variables"].items()}
    keys = {k: v for k, v in campaign["solver"].items() if k not in ("adapter", "timeout")}
    return kind(kind.settings_model(**keys | changes), Context(folder, "level", {}, start))
