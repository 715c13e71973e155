"""SU2: options of a .cfg file in; coefficients and an adjoint gradient out."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import ClassVar, Literal

from pydantic import Field

from adapters.adapter import Context, Design, RunFailed, Settings, SetupError, Value
from adapters.command import CommandAdapter, CommandSettings, StepSettings
from adapters.command.inputs import input_file, read_text
from adapters.command.settings import Word
from adapters.outputs import Output
from adapters.plan import InputFile

_SIDES = {"lower": 0, "upper": 1}
_GRADIENT = "of_grad.dat"

# Each program reads what the one before it wrote, and the adjoint leaves the flow's history alone.
_FLOW = {
    "MATH_PROBLEM": "DIRECT",
    "TABULAR_FORMAT": "CSV",
    "CONV_FILENAME": "history",
    "RESTART_FILENAME": "restart_flow.dat",
}
_ADJOINT = {
    "MATH_PROBLEM": "DISCRETE_ADJOINT",
    "RESTART_SOL": "NO",
    "CONV_FILENAME": "history_adjoint",
    "SOLUTION_FILENAME": "restart_flow.dat",
    "RESTART_ADJ_FILENAME": "restart_adjoint.dat",
    "SOLUTION_ADJ_FILENAME": "restart_adjoint.dat",
    "GRAD_OBJFUNC_FILENAME": _GRADIENT,
}


class Su2Settings(CommandSettings):
    config: str
    mesh: str
    options: dict[str, Word | Literal[False]] = Field({})  # false takes an option out
    bumps: dict[str, Literal["lower", "upper"]] = Field({})  # vector variables, and their sides
    adjoint: bool = False


class Su2Adapter(CommandAdapter):
    settings_model: ClassVar[type[Settings]] = Su2Settings
    settings: Su2Settings
    not_in_setup = frozenset({"config", "mesh"})

    def __init__(self, settings: Su2Settings, context: Context) -> None:
        self._bumps = _bumps_in_order(settings, context)
        config, mesh = (
            context.folder / os.path.expanduser(name)  # noqa: PTH111
            for name in (settings.config, settings.mesh)
        )
        self._config = _parse(read_text(config, "config"), config.name)
        if not mesh.exists():
            raise SetupError("mesh", f"{settings.mesh} is missing; supply your own mesh there")
        super().__init__(settings, context)
        self._mesh = f"mesh{mesh.suffix}"
        self.case.files[self._mesh] = input_file(mesh, "mesh")
        self._options = {}
        for name, value in settings.options.items():
            if name.upper() in (*_FLOW, "MESH_FILENAME"):
                raise SetupError(f"options.{name}", "the adapter sets this option itself")
            self._config.pop(name.upper(), None)
            if value is not False:
                self._options[name.upper()] = self.templates.compile(value, f"options.{name}")
        if self._bumps and "DV_MARKER" not in {*self._config, *self._options}:
            raise SetupError("config", f"{config.name} needs DV_MARKER, the surface to deform")

    def default_steps(self) -> Sequence[StepSettings]:
        programs = [("SU2_DEF", "deform")] if self._bumps else []
        programs += [("SU2_CFD", "flow")]
        if self.settings.adjoint:
            programs += [("SU2_CFD_AD", "adjoint"), ("SU2_DOT_AD", "adjoint")]
        return [StepSettings(command=["{{ launcher }}", p, f"{name}.cfg"]) for p, name in programs]

    def default_outputs(self) -> Mapping[str, Output]:
        outputs = {name: Output(file="history.csv", column=name.upper()) for name in ("cd", "cl")}
        if self.settings.adjoint:
            outputs["gradient"] = Output(file=_GRADIENT, column=1, vector=True)
        return outputs

    def write(self, design: Design, files: dict[str, InputFile]) -> None:
        given = {name: self.templates.render(text, design) for name, text in self._options.items()}
        flow = {**self._config, **given, **_FLOW, "MESH_FILENAME": self._mesh}
        fields = re.findall(r"\w+", flow.get("HISTORY_OUTPUT", "ITER RMS_RES"))
        flow["HISTORY_OUTPUT"] = f"({', '.join(dict.fromkeys([*fields, 'AERO_COEFF']))})"
        if self._bumps:
            bumps = [bump for name in self._bumps for bump in self._spread(name, design[name])]
            flow |= {
                "DV_KIND": ", ".join(["HICKS_HENNE"] * len(bumps)),
                "DV_PARAM": "; ".join(place for place, _ in bumps),
                "DV_VALUE": ", ".join(repr(height) for _, height in bumps),
                "MESH_OUT_FILENAME": "deformed.su2",
            }
            files["deform.cfg"] = _format(flow)
            flow |= {"MESH_FILENAME": "deformed.su2", "MESH_FORMAT": "SU2"}
        files["flow.cfg"] = _format(flow)
        if self.settings.adjoint:
            # The projection differentiates about the deformed shape, whatever the heights are.
            heights = ", ".join(["0.001"] * len(bumps))
            adjoint = {"OBJECTIVE_FUNCTION": "DRAG", **flow, **_ADJOINT, "DV_VALUE": heights}
            # The flow's residuals and coefficients do not exist in an adjoint run.
            for name in ("CONV_FIELD", "HISTORY_OUTPUT", "SCREEN_OUTPUT"):
                adjoint.pop(name, None)
            files["adjoint.cfg"] = _format(adjoint)

    def setup(self) -> Mapping[str, str]:
        return {**super().setup(), "config": _format(self._config).digest}

    def used_variables(self) -> frozenset[str]:
        return super().used_variables() | set(self._bumps)

    def read(self, folder: Path) -> dict[str, Value]:
        outputs = super().read(folder)
        gradient = outputs.get("gradient")
        if self.settings.adjoint and isinstance(gradient, list):
            wanted = sum(self._bumps.values())
            if len(gradient) != wanted:
                raise RunFailed(f"{_GRADIENT}: it has {len(gradient)} values for {wanted} bumps")
        return outputs

    def _spread(self, name: str, heights: Value) -> list[tuple[str, float]]:
        """A variable's bumps, evenly spaced along its side: SU2's parameters, and the height."""
        assert isinstance(heights, list)
        side = _SIDES[self.settings.bumps[name]]
        return [
            (f"({side}, {i / (len(heights) + 1)!r})", height) for i, height in enumerate(heights, 1)
        ]


def _bumps_in_order(settings: Su2Settings, context: Context) -> dict[str, int]:
    """How many bumps each variable has, in the order that the optimizer expects of a gradient."""
    for name in settings.bumps:
        if not isinstance(context.start.get(name), list):
            raise SetupError(f"bumps.{name}", "it must name a vector variable, one with a size")
    if settings.adjoint and (others := [n for n in context.start if n not in settings.bumps]):
        raise SetupError(
            "adjoint", f"it gives a gradient for bumps only, and not for {others[0]!r}"
        )
    start = context.start.items()
    return {n: len(v) for n, v in start if n in settings.bumps and isinstance(v, list)}


def _parse(text: str, file: str) -> dict[str, str]:
    """Options by name. `%` begins a comment, and a backslash continues a line."""
    options: dict[str, str] = {}
    held = ""
    for number, raw in enumerate([*text.split("\n"), ""], 1):
        line = held + raw.partition("%")[0].strip()
        held = line.removesuffix("\\") + " " if line.endswith("\\") else ""
        if held or not line:
            continue
        name, equals, value = (part.strip() for part in line.partition("="))
        if not equals or name.upper() in options:
            cause = f"{name} is set twice" if equals else "it is not NAME= value"
            raise SetupError("config", f"{file}, line {number}: {cause}")
        options[name.upper()] = value
    return options


def _format(options: Mapping[str, str]) -> InputFile:
    return InputFile.of("".join(f"{name}= {value}\n" for name, value in options.items()))
