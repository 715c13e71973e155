"""The built-in solver's accuracy and speed on each grid: python benchmarks/hull_solver.py"""

from __future__ import annotations

import math
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.integrate import quad

from adapters.hull.generated import generated_hull
from adapters.hull.michell import GRIDS, resistance
from adapters.hull.plot3d import format_plot3d

FROUDES = (0.25, 0.3, 0.35, 0.4, 0.5)
BEAM, DRAFT, AREA = 0.1, 1 / 16, 0.148791  # of a Wigley hull of length 1
REPEATS = 10


def exact_wigley(froude: float) -> float:
    """Cw from Michell's integral, whose inner integrals have a closed form for this hull."""
    k = 1 / froude**2

    def integrand(u: float) -> float:
        secant = math.hypot(1, u)
        a, b = k * secant / 2, k * secant**2 * DRAFT
        along = 2 * BEAM * (math.sin(a) - a * math.cos(a)) / a**2
        down = DRAFT * (1 / b - 2 * (1 - (1 + b) * math.exp(-b)) / b**3)
        return (along * down) ** 2 * secant

    return float(8 * k**2 / (math.pi * AREA) * quad(integrand, 0, 100, limit=2000, epsabs=0)[0])


def program_seconds(grid: int) -> float:
    """The CPU time of one run as a campaign makes it."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "hull.x").write_text(format_plot3d(generated_hull()))
        command = [sys.executable, "-P", "-m", "adapters.hull.solver", "hull.x", "result.json"]
        command += ["--froude=0.28", f"--grid={grid}"]
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        for _ in range(REPEATS):
            subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
        return (sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before) / REPEATS


def main() -> None:
    x, z = np.meshgrid(np.linspace(0.5, -0.5, 161), [0.02, *np.linspace(0, -DRAFT, 41)])
    wigley = np.array([x, BEAM / 2 * (1 - 4 * x**2) * (1 - (np.minimum(z, 0) / DRAFT) ** 2), z])
    exact = {froude: exact_wigley(froude) for froude in FROUDES}
    hull = generated_hull()
    print(f"Wigley at Fr 0.35: exact Cw {exact[0.35]:.4e}, published 1.2486e-03\n")
    print("| Grid | Cells | Wigley, worst error | Generated hull, N | Solution, ms | Run, s |")
    print("|---|---|---|---|---|---|")
    for grid, (along, down) in GRIDS.items():
        worst = max(abs(resistance(wigley, fr, grid)["cw"] / cw - 1) for fr, cw in exact.items())
        start = time.process_time()
        values = [resistance(hull, 0.28, grid)["resistance"] for _ in range(REPEATS)]
        solution = 1000 * (time.process_time() - start) / REPEATS
        print(
            f"| {grid} | {along} × {down} | {worst:.2%} | {values[0]:.2f} | {solution:.1f} "
            f"| {program_seconds(grid):.2f} |"
        )


if __name__ == "__main__":
    main()
