import numpy as np
import pytest

from adapters.adapter import RunFailed, SetupError
from adapters.solvers.naca import outline
from adapters.solvers.xfoil import XfoilAdapter
from orchestrator import Campaign
from tests.adapters.running import example, hashed, make, outputs, write
from tests.needs import need_program

NACA_4412 = {"camber": 0.04, "position": 0.4, "thickness": 0.12}
LOG = """\
   5   rms: 0.5000E-06   max: -.3000E-05   D at   64  1
       a = -1.250      CL =  0.6000
      Cm = -0.1000     CD =  0.00712   =>   CDf =  0.00600    CDp =  0.00112
      9.000    2.4355   0.007123   0.000000   0.000000   0.000000    0.0500     #
"""


def xfoil(folder, **more):
    given = {"start": NACA_4412, "reynolds": 8.41e6, "lift": 0.6, "command": ["true"]}
    return make(folder, XfoilAdapter, **given | more)


def test_the_outline_has_its_camber_and_thickness():
    points = np.array(outline(**NACA_4412))
    upper, lower = points[160::-1], points[160:]
    mean = (upper + lower) / 2
    assert np.linalg.norm(upper - lower, axis=1).max() == pytest.approx(0.12, rel=1e-3)
    assert mean[mean[:, 1].argmax()] == pytest.approx([0.4, 0.04], rel=0.02)
    assert mean[-1] == pytest.approx([1, 0])


def test_a_fixed_dimension_gives_the_same_run_as_a_variable(tmp_path):
    one = xfoil(tmp_path, start={"camber": 0.04}, position=0.4, thickness=0.12)
    assert hashed(one) == hashed(xfoil(tmp_path))
    assert one.used_variables() == {"camber"}
    assert one.shape({"camber": 0.04}).curves == [outline(**NACA_4412)]
    assert one.setup() != xfoil(tmp_path, panels=60).setup()
    for wrong in ({"start": {"camber": 0.04}}, {"position": 0.4}):
        with pytest.raises(SetupError, match="position: it must be either"):
            xfoil(tmp_path, **wrong)


def test_reads_a_converged_point(tmp_path):
    found = xfoil(tmp_path).read(write(tmp_path, {"stdout.log": LOG}))
    assert found == {"cd": 0.007123, "cl": 0.6, "cm": -0.1, "alpha": -1.25}


@pytest.mark.parametrize(
    ("log", "cause"),
    [
        (LOG + " VISCAL:  Convergence failed\n", "line 5: XFOIL did not converge"),
        (LOG.replace("0.5000E-06", "0.5000E-02"), "stopped early"),
        (LOG.replace("0.5000E-06", "NaN"), "not a finite"),
        (LOG.replace("0.6000", "0.4000"), "ended at CL 0.4"),
        (LOG.replace(" 0.00112", "-0.00112"), "unphysical"),
        (LOG.replace(" 2.4355", "72.5000"), "unphysical"),
        (" Cannot open display...aborting\n", "nothing matches"),
    ],
)
def test_an_unconverged_point_is_no_result(tmp_path, log, cause):
    with pytest.raises(RunFailed, match=cause):
        xfoil(tmp_path).read(write(tmp_path, {"stdout.log": log}))


def test_the_recorded_output(tmp_path, shared_data):
    log = (shared_data / "outputs/xfoil_naca4412_n120_tripped.stdout").read_bytes()
    assert xfoil(tmp_path).read(write(tmp_path, {"stdout.log": log}))["cd"] == 0.008115


@pytest.mark.slow
def test_the_real_program(tmp_path, monkeypatch):
    monkeypatch.setenv("DISPLAY", ":99")
    adapter = xfoil(tmp_path, command=[need_program("xfoil")], panels=120)
    assert outputs(adapter)["cd"] == pytest.approx(0.008115, abs=2e-6)


@pytest.mark.slow
def test_a_whole_campaign_unconverged_runs_and_all(tmp_path):
    need_program("xfoil")
    status = Campaign.load(example("naca-xfoil", tmp_path)).run()
    assert (status.state, status.best.level) == ("finished", "fine")
    assert status.failed > 0
    assert status.cost <= 45
    assert status.best.outputs["cd"] < 0.85 * 0.008144
