"""Hulls with known answers, and a way to run a plan without the orchestrator."""

import os
import subprocess
import sys
import tomllib
from importlib.resources import files

import numpy as np

from adapters.adapter import Context
from adapters.plan import PLACEHOLDERS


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


def run(plan, folder):
    for name, file in plan.files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(file.content)
    stack = ["sh", "-c", 'ulimit -s unlimited; exec "$@"', "sh"] if plan.unlimited_stack else []
    for step in plan.steps:
        argv = [word.replace(PLACEHOLDERS["python"], sys.executable) for word in step.argv]
        env = os.environ | plan.env
        subprocess.run(stack + argv, cwd=folder / step.cwd, env=env, check=True)
    return folder
