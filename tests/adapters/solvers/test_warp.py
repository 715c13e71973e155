import os
import shutil
import sys

import f90nml
import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

from adapters.adapter import DesignRefused, RunFailed, SetupError
from adapters.hull.generated import generated_hull
from adapters.hull.plot3d import format_plot3d, parse_plot3d
from adapters.solvers.warp import WarpAdapter
from orchestrator import Campaign
from tests.adapters import running
from tests.adapters.hull.hulls import case_adapter
from tests.adapters.running import example, run

NAMELIST = """\
! our own, with the keys that the adapter reads
&MAIN_PARAMETERS igeomod = 1, ngrid = 7, igrid = 1 /
&GRID_PARAMETERS filenamei = 'other.x', filenameo = 'grid.x', inode = 1, jnode = 1 /
&PROBLEM_PARAMETERS ndv = 2, nbox = 4 /
&PANCA_PARAMETERS shiplen = 5.72, ztrasla = -6.2 /
&CONSTRAINTS
  lpp = 'y', beam = 'n', disp = 'y', bcheck = 'y', brange = -5., 5., dcheck = 'y', drange = -5., 5.
  ZC_ycheck = 'y', ZC_ymin = 5.5, ZC_zcheck = 'y', ZC_zmin = 2., ZC_inode = 1 19, ZC_jnode = 19 29
/
&NUMBER_FROUDE nfr = 1 /
&FREE_WARP trimoff = 'y', sinkoff = 'y', conv = 0.1, fr = 0.2, iobj = 1 /
"""
OUTPUTS = {
    "objective.out": " #Grid level,U grid,objective,constraints(1,2)\n 7 12. 50.5 -1 -.9 -.2 -2\n",
    "force-dyn.out": " # Fr Rw_pi Rw_wc Rf\n 2.8E-01 1.85E+01 1.2E+01 3.2E+01\n",
    "coef-stat.out": " # Fr SinkG Trim\n 2.8E-01 -1.0E-03 2.0E-03\n",
    "free-warp.log": " # It DSink% DTrim%\n  1 100.0 100.0\n  2 0.05 0.02\n\n\n",
}
# Works where WARP does, and cleans up as it does.
STAND_IN = f"""\
import os, pathlib
os.system("mkdir CPU000 && cp -fr *.* CPU000/")
os.chdir("CPU000")
for name, text in {OUTPUTS | {"gri001.tru": "scratch"}!r}.items():
    pathlib.Path(name).write_text(text)
os.system("sh ../../../scripts/clean.sh")
"""


@pytest.fixture
def make(tmp_path):
    nodes = 25 * generated_hull()
    nodes[2] += 6.2
    (tmp_path / "own.x").write_text(format_plot3d(nodes))
    (tmp_path / "SBDF.nml").write_text(NAMELIST)
    own = {"hull": "own.x", "grid": 7, "command": [sys.executable, "-c", STAND_IN], "version": "1"}
    return lambda case="warp-14", **keys: case_adapter(WarpAdapter, case, tmp_path, **own | keys)


def results(folder, **changes):
    (folder / "warp/case/CPU000").mkdir(parents=True, exist_ok=True)
    for name, text in OUTPUTS.items():
        for old, new in changes.values():
            text = text.replace(old, new)
        (folder / "warp/case/CPU000" / name).write_text(text)
    return folder


def test_warp_would_build_the_hull_that_we_checked(make):
    warp, x = make(grid=3), np.linspace(-0.2, 0.2, 14)
    plan = warp.plan({"x": x.tolist()})
    files = {name.rpartition("/")[2]: file.content for name, file in plan.files.items()}
    namelist = f90nml.reads(files["SBDF.nml"].decode())
    assert dict(namelist["main_parameters"]) == {"igeomod": 2, "ngrid": 7, "igrid": 3}
    assert list(namelist["grid_parameters"].values()) == ["hull.x", "grid.x", 71, 29]
    assert (namelist["problem_parameters"]["ndv"], namelist["free_warp"]["fr"]) == (14, 0.28)
    values, modes, variances = (
        np.loadtxt(files[name].splitlines())
        for name in ("variables.inp", "eigenvecto.out", "alfak.out")
    )
    moves = modes @ (values * np.sqrt(3 * variances[:, 2]))
    built = parse_plot3d(files["hull.x"]) + moves.reshape(3, 29, 71)
    built[1:] = np.maximum(built[1], 0), built[2] - 6.2
    assert built == approx(warp.family.changed(x)[0], abs=1e-8)
    assert plan.unlimited_stack


def test_a_shapes_boxes_reach_warp_as_modes(make, tmp_path):
    make()
    box = {"box": [[20, 0, -1], [120, 15, 9]], "points": [3, 1, 2]}
    keys = {"namelist": "SBDF.nml", "grid": 7, "command": [sys.executable, "-c", STAND_IN]}
    shape = {"read": "own.x", "mirror": "y", "ffd": {"x": box}}
    design = {"x": [0.2, 0.1, 0.0, -0.1, -0.2, 0.1]}
    warp = running.make(tmp_path, WarpAdapter, start=design, shape=shape, version="1", **keys)
    outputs = warp.read(folder := run(warp))
    modes, values = (
        np.loadtxt(folder / "warp/case" / n) for n in ("eigenvecto.out", "variables.inp")
    )
    built = 25 * generated_hull() + (modes @ values).reshape(3, 29, 71)
    assert abs(modes @ values).max() > 0.05
    held = warp.family.held(built).reshape(3, -1).T + np.array([0, 0, 6.2])
    assert held == approx(warp.surface(design).points, abs=1e-6)
    assert (outputs["resistance"], outputs["shape.volume"]) == approx(
        (50.5, 0.549 * 25**3), rel=1e-3
    )


def test_the_clean_up_script_is_ours_and_inside_the_run(make, tmp_path):
    (tmp_path / "scripts").mkdir()
    (tmp_path / "scripts/clean.sh").write_text("rm objective.out\n")
    warp = make()
    outputs = warp.read(folder := run(warp))
    assert not (folder / "warp/case/CPU000/gri001.tru").exists()
    assert set(outputs) == warp.output_names()
    assert list(outputs.values()) == [50.5, -1, -0.9, -0.2, -2, 18.5, 12, 32, -0.001, 0.002]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("-.2", "0.03"), "infeasible: dome_width_constraint is 0.03"),
        (("50.5", "1.00000003E+32"), "negative or NaN"),
        (("50.5", "NaN"), "not a finite number"),
        (("0.02", "0.7"), "sinkage or trim still changes by 0.7%"),
    ],
)
def test_exit_0_is_not_taken_for_success(make, tmp_path, change, message):
    warp = make(overrides={"FREE_WARP": {"trimoff": "n"}})
    assert warp.read(results(tmp_path))["resistance"] == 50.5
    with pytest.raises(RunFailed, match=message):
        warp.read(results(tmp_path, change=change))


def test_columns_follow_the_checks_that_are_on(make, tmp_path):
    outputs = make(overrides={"CONSTRAINTS": {"bcheck": "n"}}).read(results(tmp_path))
    assert "beam_constraint" not in outputs
    assert outputs["draft_constraint"] == -1


@pytest.mark.parametrize(
    ("k", "value", "message"),
    [(1, -3.0, "beam changes"), (11, -4.0, "draft changes"), (12, -2.0, "dome's width")],
)
def test_an_infeasible_hull_is_not_launched(make, k, value, message):
    with pytest.raises(DesignRefused, match=message):
        make().plan({"x": (value * np.eye(14)[k]).tolist()})


def test_a_search_stays_clear_of_a_limit_that_warp_measures_otherwise(make):
    adapter = make()

    def design(value):
        return {"x": (value * np.eye(14)[11]).tolist()}

    def draft(value):
        return next(
            limit.excess for limit in adapter.limits(design(value)) if limit.name == "draft"
        )

    close = design(
        brentq(lambda value: draft(value) + 0.018, -4, 0)
    )  # WARP has refused such a hull
    assert adapter.known(close).margins["draft"] > 0
    assert adapter.plan(close).steps


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"overrides": {"FREE_WARP": {"froude": 0.3}}},
            "overrides.FREE_WARP.froude: .*no such key",
        ),
        ({"overrides": {"main_parameters": {"IGRID": 3}}}, "igrid: the adapter sets this key"),
        ({"overrides": {"NUMBER_FROUDE": {"nfr": 2}}}, "nfr must be 1"),
        ({"overrides": {"PROBLEM_PARAMETERS": {"nbox": 2}}}, "nbox must be at least 4"),
        ({"overrides": {"CONSTRAINTS": {"ZC_inode": [1, 99]}}}, r"zc_inode = \[1, 99\]"),
        ({"overrides": {}, "namelist": "own.x"}, "needs ztrasla"),
        ({"namelist": "absent.nml"}, "namelist: .*does not exist"),
        ({"command": ["absent-warp"]}, "command: .*was not found"),
        ({"steps": [["L2-Sea"]]}, "steps: it has no use here"),
    ],
)
def test_a_wrong_set_up_names_its_key(make, keys, message):
    with pytest.raises(SetupError, match=message):
        make(**keys)


def test_a_comment_in_the_namelist_does_not_change_the_key(make, tmp_path):
    before = make("warp-6")
    (tmp_path / "SBDF.nml").write_text("! tried on Monday\n" + NAMELIST, newline="\r\n")
    start = before.context.start
    assert make("warp-6").plan(start) == before.plan(start)
    assert make("warp-6", overrides={"FREE_WARP": {"fr": 0.3}}).setup() != before.setup()


def test_the_recorded_run(make, shared_data, tmp_path):
    shutil.copytree(shared_data / "outputs/warp_g7", tmp_path / "warp/case/CPU000")
    outputs = make(overrides={"FREE_WARP": {"sinkoff": "n"}}).read(tmp_path)
    assert outputs["resistance"] == 48.9337769
    assert outputs["dome_width_constraint"] == -0.10763526
    assert outputs["wave_cut_resistance"] == 11.8393927


@pytest.mark.skipif(not os.environ.get("TOWTANK_WARP"), reason="TOWTANK_WARP names no program")
@pytest.mark.slow
def test_the_real_program(shared_data, tmp_path):
    shutil.copytree(shared_data / "dtmb5415", tmp_path / "case")
    program = ('["L2-Sea"]', f'["{os.path.realpath(os.environ["TOWTANK_WARP"])}"]')
    campaign = Campaign.load(example("warp-14", tmp_path / "case", program))
    design = {"x": [0.3, -0.5, *[0.1] * 12]}
    original, changed = campaign.evaluate([{"x": [0.0] * 14}, design], level="G7")
    assert original.outputs["resistance"] == approx(48.9338, abs=0.005)
    assert abs(changed.outputs["resistance"] - 48.9338) > 0.5

    ours = [limit.excess for limit in campaign.level().adapter.limits(design)[1:]]
    theirs = [value for name, value in changed.outputs.items() if name.endswith("_constraint")]
    assert ours == approx(theirs, abs=0.01)
