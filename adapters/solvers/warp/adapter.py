"""Writes the inputs of WARP, and reads its results."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from adapters.adapter import (
    Context,
    Design,
    DesignRefused,
    Known,
    RunFailed,
    SetupError,
    Shape,
    Surface,
    Value,
)
from adapters.command import CommandAdapter, CommandSettings
from adapters.hull.family import body_plan, surface_of
from adapters.hull.geometry import (
    Coefficients,
    GeometrySettings,
    check_parameters,
    make_family,
    read_file,
)
from adapters.hull.plot3d import format_plot3d, nodes_of
from adapters.outputs import Output
from adapters.plan import InputFile, Plan
from adapters.shapes.files import parse_shape
from adapters.shapes.formats.numbers import format_rows
from adapters.shapes.geometry import Array
from adapters.shapes.limits import Limit, margins, refuse_breaches
from adapters.shapes.run_shape import STEP, RunShape
from adapters.shapes.settings import ShapeSettings
from adapters.solvers.warp.constraints import CLEARANCES, Constraints
from adapters.solvers.warp.namelist import Entry, Namelist, Overrides
from adapters.solvers.warp.shape_modes import ShapeModes

# WARP works in CPU000 and ends by running ../../../scripts/clean.sh, whatever lies there.
# From two folders down, that is the script which we put in the run folder.
_CASE = "warp/case"
_RESULTS = f"{_CASE}/CPU000"
_CLEAN_UP = """\
# WARP runs this in CPU000. It removes scratch files and copies of inputs, 15 MB or more.
rm -f gri001.* psuni.* preRAW.* eta-raw.plt geom.plt *grid.plt* fsgrid.grd GNUfs.dat griddiff.kle
rm -f intfr.*.plt cs*.dat carena_0.dat norm.dat confine.* tatra*.* tatout* eigenvecto.out hull.x
"""
_OBJECTIVE = f"{_RESULTS}/objective.out"
_DISCARDED = 1e31  # WARP writes 1e32 for a negative or undefined coefficient

_OTHER_OUTPUTS = {
    "pressure_resistance": ("force-dyn.out", "Rw_pi"),
    "wave_cut_resistance": ("force-dyn.out", "Rw_wc"),
    "friction_resistance": ("force-dyn.out", "Rf"),
    "sinkage": ("coef-stat.out", "SinkG"),
    "trim": ("coef-stat.out", "Trim"),
}


class WarpSettings(CommandSettings, GeometrySettings):
    hull: str | None = None  # else `shape.read`
    namelist: str
    grid: int = Field(ge=1, le=7)
    overrides: Overrides = Field({})
    unlimited_stack: bool = True  # WARP's arrays are on the stack


class WarpAdapter(CommandAdapter):
    settings_model = WarpSettings
    settings: WarpSettings
    not_in_setup = frozenset({"hull", "namelist", "overrides", "patches", "modes", "variances"})

    def __init__(self, settings: WarpSettings, context: Context) -> None:
        for key in ("steps", "template", "stdin"):
            if getattr(settings, key):
                raise SetupError(key, "it has no use here; `command` names the L2-Sea program")
        check_parameters(settings, context.parameters)
        namelist = Namelist(context.folder, settings.namelist, settings.overrides)
        shape = settings.shape and settings.shape.with_defaults(read=settings.hull)
        key, name = ("shape.read", shape.read) if shape else ("hull", settings.hull)
        if name is None:
            raise SetupError(key, "is missing")
        nodes = read_file(context, key, name, lambda data: nodes_of(parse_shape(data, name)))
        waterline = -namelist.number("PANCA_PARAMETERS", "ztrasla")
        self._constraints = Constraints(namelist, nodes)
        self._coefficients: Coefficients | ShapeModes
        if shape:
            self._coefficients = ShapeModes(
                settings, shape, context, nodes, waterline, self._constraints
            )
            self.family = self._coefficients.family
        else:
            self._coefficients = Coefficients(settings, context)
            self.family = make_family(nodes, waterline, settings, self._coefficients.context)
        if namelist.number("NUMBER_FROUDE", "nfr") != 1:
            raise namelist.mistake("nfr must be 1: a run has one Froude number")
        if namelist.number("MAIN_PARAMETERS", "ngrid") < settings.grid:
            raise SetupError("grid", f"{settings.namelist} has fewer grids, by its ngrid")
        free = "n" in [namelist.says("FREE_WARP", key).lower() for key in ("sinkoff", "trimoff")]
        self._tolerance = namelist.number("FREE_WARP", "conv") if free else None
        self._inputs = self._constant_inputs(namelist, nodes, settings.grid)
        super().__init__(
            settings.model_copy(update={"command": settings.command or ["L2-Sea"]}), context
        )

    def _constant_inputs(self, namelist: Namelist, nodes: Array, grid: int) -> dict[str, InputFile]:
        count, _, nj, ni = self.family.modes.shape
        ours: dict[str, dict[str, Entry]] = {
            "MAIN_PARAMETERS": {"igeomod": 2, "igrid": grid},
            "GRID_PARAMETERS": {"filenamei": "hull.x", "inode": ni, "jnode": nj},
            "PROBLEM_PARAMETERS": {"ndv": count},
        }
        texts = {
            "SBDF.nml": namelist.text(ours),
            "hull.x": format_plot3d(nodes),
            "eigenvecto.out": format_rows(self.family.modes.reshape(count, -1).T),
            # Our modes are scaled already, and WARP multiplies each by √(3·variance).
            "alfak.out": "# lower, upper, variance\n" + f"-1 1 {1 / 3}\n" * count,
        }
        inputs = {f"{_CASE}/{name}": InputFile.of(text) for name, text in texts.items()}
        return inputs | {"scripts/clean.sh": InputFile.of(_CLEAN_UP)}

    def make_shape(self, shape: ShapeSettings) -> RunShape:
        assert isinstance(self._coefficients, ShapeModes)
        return self._coefficients.run_shape

    def plan(self, design: Design) -> Plan:
        plan = super().plan(design)
        steps = (step if step == STEP else replace(step, cwd=_CASE) for step in plan.steps)
        return replace(plan, steps=tuple(steps))

    def default_outputs(self) -> Mapping[str, Output]:
        names = ["resistance", *self._constraints.names]
        return {name: Output(file=_OBJECTIVE, column=k) for k, name in enumerate(names, 3)} | {
            name: Output(file=f"{_RESULTS}/{file}", column=column)
            for name, (file, column) in _OTHER_OUTPUTS.items()
        }

    def write(self, design: Design, files: dict[str, InputFile]) -> None:
        refuse_breaches(self.limits(design))
        values = self._coefficients(design)
        files |= self._inputs
        files[f"{_CASE}/variables.inp"] = InputFile.of("".join(f"{v!r}\n" for v in values))

    def limits(self, design: Design) -> list[Limit]:
        changed, thickness = self.family.changed(self._coefficients(design))
        final = self._final(changed)
        return [thickness, *self._constraints.limits(self.family.original, changed, final)]

    def known(self, design: Design) -> Known:
        try:
            own = margins(self.limits(design))
        except DesignRefused:
            own = dict.fromkeys(margins(self._limits_at_zero()), 1.0)
        own = {name: excess + CLEARANCES.get(name, 0.0) for name, excess in own.items()}
        known = super().known(design)
        return replace(known, margins={**known.margins, **own})

    def _limits_at_zero(self) -> list[Limit]:
        return self.limits({n: np.zeros_like(v).tolist() for n, v in self.context.start.items()})

    def _final(self, changed: Array) -> Array:
        """The hull as WARP scales it."""
        if not self._constraints.holds:
            return changed
        nodes = self.family.held(changed)
        if self._constraints.holds_beam:
            narrowing = self.family.original[1].max() / nodes[1].max()
            nodes[1] *= narrowing
            nodes[2] /= narrowing
        return nodes

    def read(self, folder: Path) -> dict[str, Value]:
        """WARP exits with 0 in each of these cases, and in two gives a plausible resistance."""

        def last(file: str, column: int | str) -> float:
            return float(np.ravel(Output(file=file, column=column).read(folder))[0])

        if last(_OBJECTIVE, 3) >= _DISCARDED:
            raise RunFailed(f"{_OBJECTIVE}: 1e32 means that a coefficient was negative or NaN")
        for column, name in enumerate(self._constraints.names, 4):
            if (excess := last(_OBJECTIVE, column)) > 0:
                raise RunFailed(f"{_OBJECTIVE}: the hull is infeasible: {name} is {excess:.3g}")
        if self._tolerance is not None:
            log = f"{_RESULTS}/free-warp.log"
            if (change := max(last(log, "DSink%"), last(log, "DTrim%"))) > self._tolerance:
                raise RunFailed(f"{log}: sinkage or trim still changes by {change:.3g}%")
        return super().read(folder)

    def rules(self) -> Mapping[str, Any]:
        rules = dict(super().rules())
        return rules | {"": [rules.get(""), self._constraints.names, self._tolerance]}

    def setup(self) -> Mapping[str, str]:
        namelist = {"namelist": self._inputs[f"{_CASE}/SBDF.nml"].digest}
        return {**super().setup(), **self._coefficients.setup(self.family), **namelist}

    def used_variables(self) -> frozenset[str]:
        return self.run_shape.variables if self.run_shape else frozenset(self.context.start)

    def shape(self, design: Design) -> Shape:
        changed, _ = self.family.changed(self._coefficients(design))
        return body_plan(self._final(changed), self.family.particulars)

    def surface(self, design: Design) -> Surface:
        changed, _ = self.family.changed(self._coefficients(design))
        return super().surface(design) or surface_of(self._final(changed), self.context.start)
