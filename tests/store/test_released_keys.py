"""Adapters that write inputs themselves must go on writing the same bytes, or caches are lost."""

import os
import subprocess
import sys

import numpy as np
import pytest

from orchestrator import Campaign
from orchestrator.campaign.key import digest

FOIL = """
[variables]
camber = { lower = 0.02, upper = 0.06 }
[solver]
position = 0.4
thickness = 0.12
version = "1"
"""
CASES = {
    "python": '[variables]\nx = { lower = 0, upper = 1 }\n[solver]\nfunction = "model:f"',
    "hull": """
[variables]
x = { lower = 0, upper = 1 }
[solver]
froude = 0.28
patches.x = { p = 2, q = 1, amplitude = 0.02 }
""",
    "xfoil": FOIL + 'reynolds = 1e6\nlift = 0.6\ncommand = ["sh"]',
    "openfoam": FOIL + 'template = "case"\nnaca = true\napplication = "sh"\nmesh = [["sh"]]',
}
# Of the run, of its set-up, and of how it is read.
KEYS = {
    "python": ("ea96f7dbf7511211", "7bb1d01db9c097fa", "7197b7adc8db9cbf"),
    "hull": ("0b9f09bef959ea9b", "0dda3988239f8350", "35fb8df566b5bd63"),
    "xfoil": ("d4fb31ea91b43950", "9e82ea9bbe0e8344", "9a8d06f7b335e5da"),
    "openfoam": ("a921901a4ada72f0", "6f5f09c1809d9218", "ad0fb9c33361fde6"),
}


@pytest.mark.parametrize("adapter", CASES)
def test_the_keys_are_those_of_the_first_release(tmp_path, adapter):
    (tmp_path / "model.py").write_text("def f(x):\n    return x\n")
    (tmp_path / "case" / "system").mkdir(parents=True)
    (tmp_path / "case" / "system" / "controlDict").write_text("")
    (tmp_path / "campaign.toml").write_text(f'{CASES[adapter]}\nadapter = "{adapter}"\n')
    level = Campaign.load(tmp_path).level()
    case = level.case(level.space.start)
    assert (case.key[:16], level.setup_key[:16], digest(case.rules)[:16]) == KEYS[adapter]


def test_the_hull_has_the_same_keys_on_a_cpu_without_vector_units():
    found = np.show_config("dicts")["SIMD Extensions"].get("found", [])
    env = {**os.environ, "NPY_DISABLE_CPU_FEATURES": " ".join(found)}
    test = f"{__file__}::test_the_keys_are_those_of_the_first_release[hull]"
    command = [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", test]
    run = subprocess.run(command, env=env, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout
