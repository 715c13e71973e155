"""The geometric constraints that WARP's namelist asks for."""

from __future__ import annotations

import numpy as np

from adapters.shapes.geometry import Array
from adapters.shapes.limits import Limit, change_limit
from adapters.shapes.modes import node_range
from adapters.solvers.warp.namelist import Namelist

# The checks that CONSTRAINTS turns on, in the order of their columns.
_CHECKS = {
    "bcheck": ["beam"],
    "dcheck": ["draft"],
    "xgcheck": ["xg_lower", "xg_upper"],
    "xcfcheck": ["xcf_lower", "xcf_upper"],
    "zc_ycheck": ["dome_width"],
    "zc_zcheck": ["dome_height"],
}

# WARP measures on its own panels, in single precision. Searches end on limits, so they are kept
# this share of each inside it: a little more than the two ways differed by on 558 hulls.
CLEARANCES = {"beam": 0.002, "draft": 0.035, "dome_width": 0.0001, "dome_height": 0.0004}


class Constraints:
    """WARP's geometric checks, by its own definitions, made here without a launch."""

    def __init__(self, namelist: Namelist, nodes: Array) -> None:
        group = "CONSTRAINTS"
        on = [check for check in _CHECKS if namelist.says(group, check) == "y"]
        self.names = [f"{name}_constraint" for check in on for name in _CHECKS[check]]
        if namelist.number("PROBLEM_PARAMETERS", "nbox") < len(self.names):
            raise namelist.mistake(f"nbox must be at least {len(self.names)}, for its checks")
        self.holds = namelist.says(group, "lpp") == namelist.says(group, "disp") == "y"
        self.holds_beam = namelist.says(group, "beam") != "n"
        # WARP allows the upper end of a range both ways.
        self._changes = {
            name: abs(namelist.numbers(group, f"{name[0]}range", 2)[1]) / 100
            for name in ("beam", "draft")
            if f"{name[0]}check" in on
        }
        if 0 in self._changes.values():
            raise namelist.mistake("brange and drange must not end at 0")
        self._least = {
            name: namelist.number(group, f"zc_{axis}min")
            for name, axis in (("width", "y"), ("height", "z"))
            if f"zc_{axis}check" in on
        }
        try:
            self._dome = tuple(
                node_range(key, [int(n) for n in namelist.numbers(group, key, 2)], count)
                for key, count in zip(("zc_jnode", "zc_inode"), nodes.shape[1:], strict=True)
                if self._least
            )
        except ValueError as error:
            raise namelist.mistake(str(error)) from None

    def limits(self, original: Array, changed: Array, final: Array) -> list[Limit]:
        # The beam is the widest of the whole grid, and the draft includes the dome.
        now, before = ({"beam": h[1].max(), "draft": h[2].min()} for h in (final, original))
        limits = [change_limit(n, now[n], before[n], most) for n, most in self._changes.items()]
        # WARP measures the dome both before and after it restores the displacement.
        y, z = (np.array([changed[axis][self._dome], final[axis][self._dome]]) for axis in (1, 2))
        sizes = {"width": 2 * y.max(), "height": np.ptp(z)}
        return limits + [
            Limit(
                f"dome_{name}",
                1 - sizes[name] / least,
                f"the dome's {name} is {sizes[name]:.4g}, under {least:g}",
            )
            for name, least in self._least.items()
            if least > 0
        ]
