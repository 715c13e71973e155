"""The thin-ship solver as a program: a Plot3D hull in, JSON out."""

from __future__ import annotations

import argparse
import json
import sys
from pathlib import Path

from adapters.hull.michell import DENSITY, GRIDS, VISCOSITY, resistance
from adapters.hull.plot3d import parse_plot3d


def main() -> None:
    parser = argparse.ArgumentParser("python -m adapters.hull.solver", description=__doc__)
    parser.add_argument("hull", type=Path, help="half hull in metres, with the waterline at z = 0")
    parser.add_argument("result", type=Path, help="the JSON file to write")
    parser.add_argument("--froude", type=float, required=True)
    parser.add_argument("--grid", type=int, choices=GRIDS, default=1, help="1 is the finest")
    parser.add_argument("--density", type=float, default=DENSITY)
    parser.add_argument("--viscosity", type=float, default=VISCOSITY)
    given = parser.parse_args()
    if not (0.05 <= given.froude <= 2 and given.density > 0 and given.viscosity > 0):
        parser.error("--froude must be from 0.05 to 2, and --density and --viscosity positive")
    try:
        nodes = parse_plot3d(given.hull.read_bytes())
        outputs = resistance(nodes, given.froude, given.grid, given.density, given.viscosity)
    except (OSError, ValueError) as error:
        sys.exit(f"{given.hull}: {error}")
    given.result.write_text(json.dumps(outputs, indent=1) + "\n")
    print(f"grid {given.grid}, Fr {given.froude:g}: resistance {outputs['resistance']:.6f} N")


if __name__ == "__main__":
    main()
