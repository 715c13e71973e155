"""The `naca-openfoam` case: how many designs converge, what warm starts save, and a short campaign.

python benchmarks/openfoam_foil.py FOLDER [converge] [warm] [campaign]

It takes about 15 CPU minutes. FOLDER keeps the runs, so a second call repeats none.
"""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import sys
import tempfile
from importlib.resources import files
from pathlib import Path
from statistics import mean

from scipy.stats import qmc, spearmanr

from orchestrator import Campaign
from orchestrator.campaign.evaluation import Evaluation

DESIGNS = 20
COLD_DESIGNS = 6
BUDGET = 12


def campaign(folder: Path, name: str, *edits: tuple[str, str]) -> Campaign:
    case = Path(str(files("orchestrator") / "examples/naca-openfoam"))
    shutil.copytree(case, folder, dirs_exist_ok=True)
    text = (case / "campaign.toml").read_text().replace("workers = 2", "workers = 1")
    for old, new in edits:
        text = re.sub(old, new, text)
    (folder / f"{name}.toml").write_text(text)
    return Campaign.load(folder / f"{name}.toml")


def work(run: Evaluation) -> tuple[int, float]:
    """The solver's iterations and CPU seconds, over all of its legs."""
    log = Path(str(run.folder), "stdout.log").read_text()
    legs = re.findall(r"ExecutionTime = (\S+) s.*\s+End", log)
    return int(re.findall(r"settled after (\d+)", log)[0]), sum(map(float, legs))


def mapping_seconds(warm: Campaign, run: Evaluation) -> float:
    """The CPU time of a run's mapFields step, repeated on a copy of its folder."""
    plan = warm.level().adapter.plan(run.design)
    (step,) = (step for step in plan.steps if step.when == "warm")
    env = os.environ | {name: value for name, value in plan.env.items() if value}
    with tempfile.TemporaryDirectory() as copy:
        shutil.copytree(str(run.folder), copy, dirs_exist_ok=True)
        before = sum(os.times()[2:4])
        subprocess.run(step.argv, cwd=copy, env=env, check=True, capture_output=True)
        return sum(os.times()[2:4]) - before


def summary(runs: list[Evaluation]) -> str:
    good = [run for run in runs if run.status == "ok"]
    iterations, seconds = zip(*map(work, good), strict=True)
    return (
        f"{len(good)} of {len(runs)} converged; a run takes {mean(iterations):.0f} iterations, "
        f"{mean(seconds):.1f} s of solver CPU"
    )


def main(folder: Path, parts: list[str]) -> None:
    no_search = (r"\[algorithm\][^\[]*", "")
    warm = campaign(folder, "warm", no_search)
    box = warm.level().space.box
    points = qmc.scale(qmc.LatinHypercube(3, seed=0).random(DESIGNS), box.lower, box.upper)
    designs = [dict(zip(warm.spec.variables, map(float, x), strict=True)) for x in points]
    if "converge" in parts:
        runs = {level.name: warm.evaluate(designs, level.name) for level in warm.levels}
        for name, found in runs.items():
            pairs = zip(found, runs["fine"], strict=True)
            drags = [
                (a.outputs["cd"], b.outputs["cd"]) for a, b in pairs if a.outputs and b.outputs
            ]
            print(f"{name}: {summary(found)}; rank correlation {spearmanr(drags).statistic:.3f}")
            print(*(f"  {r.design}: {r.reason}\n" for r in found if r.reason), end="")
    if "warm" in parts:
        cold = campaign(folder, "cold", no_search, (r"warm_start = .*", ""))
        few = designs[:COLD_DESIGNS]
        warm.evaluate(few, "coarse")
        started, unstarted = warm.evaluate(few), cold.evaluate(few)
        print(f"fine, warm: {summary(started)}\nfine, cold: {summary(unstarted)}")
        print(f"mapFields: {mean(mapping_seconds(warm, run) for run in started):.1f} s of CPU")
        for a, b in zip(started, unstarted, strict=True):
            print(f"  cd {a.outputs.get('cd')} warm, {b.outputs.get('cd')} cold")
    if "campaign" in parts:
        search = campaign(folder, "search", (r"budget = \d+", f"budget = {BUDGET}"))
        (start,) = search.evaluate([search.level().space.start])
        status = search.run()
        print(f"NACA 4412: {start.outputs}\nbest: {status.best}")
        print(f"{status.evaluations} runs, {status.failed} failed, cost {status.cost:g}")


if __name__ == "__main__":
    main(Path(sys.argv[1]).absolute(), sys.argv[2:] or ["converge", "warm", "campaign"])
