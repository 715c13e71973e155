"""The `naca-xfoil` case as functions for `algorithms.minimize`. Each call runs XFOIL.

foil = foil_problem()
minimize(foil.functions, foil.bounds, costs=foil.costs, budget=45)
"""

from __future__ import annotations

import math
import os
import subprocess
import tempfile
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from importlib.resources import files
from pathlib import Path

from adapters.adapter import Context, RunFailed
from adapters.solvers.xfoil import XfoilAdapter, XfoilSettings
from algorithms.problem import Array


@dataclass(frozen=True)
class FoilProblem:
    """Lists are coarsest level first. Values are drag coefficients, or NaN if unconverged."""

    functions: list[Callable[[Array], float]]
    bounds: list[tuple[float, float]]  # position, thickness, camber
    costs: list[float]
    start: list[float]  # NACA 4412
    original: float  # its drag on the finest level


def foil_problem() -> FoilProblem:
    case = files("orchestrator") / "examples/naca-xfoil/campaign.toml"
    campaign = tomllib.loads(case.read_text())
    variables, levels = campaign["variables"], campaign["levels"]
    start = {name: variable["start"] for name, variable in variables.items()}
    solver = {k: v for k, v in campaign["solver"].items() if k not in ("adapter", "timeout")}

    def drag(adapter: XfoilAdapter, x: Array) -> float:
        return _drag(adapter, tuple(zip(variables, map(float, x), strict=True)))

    context = Context(Path(), "", {}, start)
    adapters = [XfoilAdapter(XfoilSettings(**solver, **lv["solver"]), context) for lv in levels]
    return FoilProblem(
        functions=[partial(drag, adapter) for adapter in adapters],
        bounds=[(variable["lower"], variable["upper"]) for variable in variables.values()],
        costs=[float(level["cost"]) for level in levels],
        start=list(start.values()),
        original=_drag(adapters[-1], tuple(start.items())),
    )


@cache
def _drag(adapter: XfoilAdapter, design: tuple[tuple[str, float], ...]) -> float:
    plan = adapter.plan(dict(design))
    (step,) = plan.steps
    env = {name: value for name, value in {**os.environ, **plan.env}.items() if value is not None}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for file, given in plan.files.items():
            assert isinstance(given.content, bytes)
            (folder / file).write_bytes(given.content)
        try:
            stdin = (step.stdin or "").encode()
            run = subprocess.run(
                step.argv, input=stdin, cwd=folder, env=env, capture_output=True, timeout=60
            )
            (folder / step.stdout).write_bytes(run.stdout)
            drag = adapter.read(folder)["cd"]
        except (RunFailed, subprocess.TimeoutExpired):
            return math.nan
    return drag if run.returncode in step.accept and isinstance(drag, float) else math.nan
