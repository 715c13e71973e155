"""OpenFOAM: mesh, map a warm start, solve in serial or with MPI, and read force coefficients."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import ClassVar

from pydantic import Field

from adapters.adapter import Context, Design, RunFailed, Settings, SetupError, Shape, Value
from adapters.command import CommandAdapter, StepSettings
from adapters.command.settings import Command
from adapters.outputs import Output
from adapters.plan import PLACEHOLDERS, RESTART_FOLDER, InputFile
from adapters.solvers import naca

# openfoam.com writes coefficient.dat since v1906; before that, and openfoam.org, forceCoeffs.dat.
# A folder is named for the time at which each start began.
_COEFFICIENTS = "postProcessing/{}/*/*[Cc]oeff*.dat"
_DIVERGED = 1e9

_DECOMPOSITION = f"""\
FoamFile {{ version 2.0; format ascii; class dictionary; object decomposeParDict; }}
numberOfSubdomains {PLACEHOLDERS["ranks"]};
method simple;
simpleCoeffs {{ n ({PLACEHOLDERS["ranks"]} 1 1); delta 0.001; }}
"""


class OpenFoamSettings(naca.FoilSettings):
    template: str = Field(min_length=1)
    restart: list[str] = Field(["constant/polyMesh", "system", "[0-9]*"])
    mesh: list[StepSettings] = Field([StepSettings(command=["blockMesh"])])
    application: str = "simpleFoam"
    wrapper: Command | None = None  # is given the solver's command, and runs it
    parallel: bool = False
    forces: str = "forceCoeffs"  # the name of the function object
    tail: float | None = Field(None, gt=0, le=1)
    scatter: float | None = Field(None, gt=0)
    naca: bool = False  # write foil.dat


class OpenFoamAdapter(CommandAdapter):
    settings_model: ClassVar[type[Settings]] = OpenFoamSettings
    settings: OpenFoamSettings
    not_in_setup = frozenset({"forces", "tail", "scatter"})

    def __init__(self, settings: OpenFoamSettings, context: Context) -> None:
        self._foil = naca.Foil(settings, context) if settings.naca else None
        super().__init__(settings, context)
        if settings.parallel:
            self.case.files.setdefault("system/decomposeParDict", InputFile.of(_DECOMPOSITION))
        if settings.wrapper and not (settings.command or settings.steps):
            self.finder.program(settings.application, ".", "application")

    def default_steps(self) -> Sequence[StepSettings]:
        settings = self.settings
        mapping = ["mapFields", RESTART_FOLDER, "-consistent", "-sourceTime", "latestTime"]
        solver = [settings.application]
        if settings.parallel:
            solver = ["{{ launcher }}", settings.application, "-parallel"]
        solve = [StepSettings(command=[*(settings.wrapper or ()), *solver])]
        if settings.parallel:
            solve.insert(0, StepSettings(command=["decomposePar"]))
            solve.append(StepSettings(command=["reconstructPar", "-latestTime"]))
        return [*settings.mesh, StepSettings(command=mapping, when="warm"), *solve]

    def default_outputs(self) -> Mapping[str, Output]:
        file = _COEFFICIENTS.format(self.settings.forces)
        tail, scatter = self.settings.tail, self.settings.scatter
        if scatter and not tail:
            raise SetupError("scatter", "it needs a tail")
        return {
            "cd": Output(file=file, column="Cd", tail=tail, scatter=scatter),
            "cl": Output(file=file, column="Cl", tail=tail),
        }

    def write(self, design: Design, files: dict[str, InputFile]) -> None:
        if self._foil:
            files[naca.FILE] = InputFile.of(self._foil.coordinates(design))

    def used_variables(self) -> frozenset[str]:
        return super().used_variables().union(self._foil.variables if self._foil else ())

    def shape(self, design: Design) -> Shape | None:
        return self._foil.shape(design) if self._foil else None

    def read(self, folder: Path) -> dict[str, Value]:
        outputs = super().read(folder)
        # Without floating-point traps, a diverging run ends well, with finite nonsense.
        for name in ("cd", "cl"):
            value = outputs[name]
            if isinstance(value, float) and abs(value) > _DIVERGED:
                file = self.reading.outputs[name].file
                raise RunFailed(f"{file}: the run has diverged: {name} is {value:g}")
        return outputs
