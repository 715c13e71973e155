import math

import pytest
from pydantic import ValidationError

from adapters.adapter import RunFailed, SetupError
from adapters.python import PythonAdapter
from orchestrator import Campaign
from orchestrator.errors import TowtankError
from tests.adapters.running import example, hashed, make, outputs, write


def function(folder, source, name="model", **more):
    write(folder, {f"{name}.py": source})
    return make(folder, PythonAdapter, function=f"{name}:f", **more)


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("def f(n, x): return x * n", {"value": 2}),
        ("def f(design): return design['x'] * design['n']", {"value": 2}),
        ("def f(**given): return {'g': (given['x'], 1), 'status': 'fine'}", {"g": [0.5, 1]}),
        ("f = lambda x, n: print('noise') or 0.1 + 0.2", {"value": 0.30000000000000004}),
        ("import os\ndef f(x, n): os.chdir('/'); return n", {"value": 4}),
    ],
)
def test_ways_to_call_and_to_return(tmp_path, source, expected):
    assert outputs(function(tmp_path, source, parameters={"n": 4})) == expected


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ("return 1 / (x - 0.5)", "^model.py, line 2: ZeroDivisionError"),
        ("raise SystemExit(0)", "line 2: SystemExit"),
        ("return float('nan')", "returned value: 'nan' is not a finite"),
        ("return {'a': 1, 'b': [1, float('inf')]}", "returned b: 'inf'"),
        ("return None", "returned value: null is not a number"),
        ("return 1j", "complex"),
        ("import os; os._exit(0)", "result.json: the file was not written"),
    ],
)
def test_a_failed_design_has_its_reason(tmp_path, body, reason):
    with pytest.raises(RunFailed, match=reason):
        outputs(function(tmp_path, f"def f(x):\n    {body}\n"))


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("def g(x): ...", "has no function 'f'"),
        ("\ndef f(x:", "model.py, line 2"),
        ("def f(x, y): ...", "needs 'y'"),
        ("def f(y=1): ...", "no argument 'x'"),
    ],
)
def test_a_wrong_set_up_is_named_without_importing(tmp_path, source, cause):
    with pytest.raises(SetupError, match=cause):
        function(tmp_path, source + "\nraise SystemExit")


def test_a_missing_module(tmp_path):
    with pytest.raises(SetupError, match="neither beside the campaign file nor installed"):
        make(tmp_path, PythonAdapter, function="gone:f")
    with pytest.raises(ValidationError, match="module:name"):
        make(tmp_path, PythonAdapter, function="model.py:f")
    assert make(tmp_path, PythonAdapter, function="gone:f", remote=True, version="1").identity()


def test_a_missing_library_stops_the_campaign_and_fails_no_design(tmp_path):
    file = example("python", tmp_path, ("workers = 2", "workers = 1"))
    write(tmp_path, {"wing.py": "import no_such_library\ndef lifting_line(design): ..."})
    with pytest.raises(TowtankError, match="No module named 'no_such_library'"):
        Campaign.load(file).run()


def test_the_hashed_source_is_what_runs(tmp_path):
    siblings = {"lib/__init__.py": "from .inner import A", "lib/inner.py": "A = 1", "other.py": ""}
    source = (
        "from pathlib import Path\nimport lib\n"
        "def f(x): return lib.A + float(Path(__file__).with_name('data').read_text())"
    )
    mine = function(write(tmp_path / "a", siblings | {"data": "10"}), source)
    yours = function(write(tmp_path / "b", siblings | {"other.py": "B = 1"}), source)
    assert hashed(mine) == hashed(yours)
    edited = function(write(tmp_path / "a", {"lib/inner.py": "A = 2"}), source)
    assert hashed(edited) != hashed(mine)
    assert edited.setup() != mine.setup()
    assert (outputs(mine), outputs(edited)) == ({"value": 11}, {"value": 12})


def test_a_version_stands_for_the_source(tmp_path):
    old = function(tmp_path, "def f(x): return 1", version="1")
    new = function(tmp_path, "def f(x): return 2", version="1")
    assert hashed(old) == hashed(new)
    assert outputs(new) == {"value": 2}


@pytest.mark.parametrize("name", ["adapters", "algorithms", "json", "token"])
def test_the_user_s_module_may_have_any_name(tmp_path, name):
    assert outputs(function(tmp_path, "def f(x): return 3", name)) == {"value": 3}


def test_an_installed_module_counts_by_its_source(tmp_path, monkeypatch):
    site = write(tmp_path / "site", {"lab/__init__.py": "", "lab/m.py": "from sibling import f"})
    write(site, {"sibling.py": "def f(x): return 7"})
    monkeypatch.syspath_prepend(site)
    monkeypatch.setenv("PYTHONPATH", str(site))
    adapter = make(tmp_path, PythonAdapter, function="lab.m:f")
    assert outputs(adapter) == {"value": 7}
    assert {site / "lab/m.py", site / "sibling.py"} < set(adapter.outside_files())


def test_the_wing_case(tmp_path):
    campaign = Campaign.load(example("python", tmp_path, ("workers = 2", "workers = 1")))
    (wing,) = campaign.evaluate([{"taper": 0.35, "twist": 0}])
    # A taper near 0.35 comes within 1.5% of the elliptic wing.
    assert 1 < wing.outputs["induced_drag"] / (0.5**2 / (8 * math.pi)) < 1.015
