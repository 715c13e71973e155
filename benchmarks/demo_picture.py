"""Remakes the README's picture: the top of the demo's report, as Chromium shows it.

python benchmarks/demo_picture.py
"""

from __future__ import annotations

import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

PICTURE = Path(__file__).parents[1] / "docs" / "images" / "demo.png"
WIDTH, HEIGHT = 1240, 628  # the heading, the four figures and the first two charts
SCALE = 1.5


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        subprocess.run([sys.executable, "-m", "orchestrator", "demo"], cwd=scratch, check=True)
        (page,) = Path(scratch).glob("*/*-report.html")
        shot = Path(scratch, "shot.png")
        options = [
            *("--headless", "--no-sandbox", "--hide-scrollbars", "--disable-lcd-text"),
            "--disable-background-networking",
            f"--window-size={WIDTH},{2 * HEIGHT}",
            f"--force-device-scale-factor={SCALE}",
            f"--user-data-dir={scratch}/profile",
            f"--screenshot={shot}",
        ]
        subprocess.run(["chromium", *options, page.as_uri()], check=True, capture_output=True)
        top = Image.open(shot).convert("RGB").crop((0, 0, WIDTH * SCALE, HEIGHT * SCALE))
    PICTURE.parent.mkdir(parents=True, exist_ok=True)
    top.quantize(256, Image.Quantize.MAXCOVERAGE).save(PICTURE, optimize=True)
    print(f"{PICTURE}: {PICTURE.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main()
