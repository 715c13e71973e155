import shutil
import sys

import pytest
from pydantic import ValidationError

from adapters.adapter import RunFailed, SetupError
from orchestrator import Campaign
from tests.adapters.running import example, hashed, make, outputs, run, write

OUT = {"outputs": {"f": {}}}
ECHO = '#!/bin/sh\necho "$1"\n'


def test_steps_with_input_environment_logs_and_exit_codes(tmp_path, monkeypatch):
    monkeypatch.setenv("GONE", "9")
    steps = [
        ["mkdir", "sub"],
        {"command": ["cat"], "stdin": "{{ x }}\n", "stdout": "a"},
        {"command": ["sh", "-c", "echo $N$GONE > b; exit 3"], "cwd": "sub", "exit_codes": 3},
    ]
    rules = {"a": {"file": "a"}, "b": {"file": "sub/b"}}
    env = {"N": "{{ n }}", "GONE": False}
    adapter = make(tmp_path, steps=steps, env=env, outputs=rules, parameters={"n": 4})
    assert outputs(adapter) == {"a": 0.5, "b": 4}


def test_arguments_stay_text_and_vectors_spread(tmp_path):
    command = ["echo", "{{ v }}", "{{ name }}", 3, "${#a}"]
    adapter = make(
        tmp_path, command=command, start={"v": [1.0, 2.0]}, parameters={"name": "a; $(b)"}, **OUT
    )
    argv = adapter.plan({"v": [0.1, 1e-20]}).steps[0].argv
    assert argv == ("echo", "0.1", "1e-20", "a; $(b)", "3", "${#a}")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "command: give"),
        ({"command": ["true"], "steps": [["true"]]}, "steps: give either"),
        ({"command": ["true"], "outputs": {}}, "outputs: say where"),
        ({"command": ["no-such-solver"]}, "command: the solver 'no-such-solver' was not found"),
        ({"command": ["echo 1"]}, "no shell"),
        ({"steps": [["true"], ["./slove.sh"]]}, r"steps\[1\]: the solver './slove.sh'"),
        ({"command": ["sh", "gone.sh"]}, "the script 'gone.sh' was not found"),
        ({"command": ["{{ x }}"]}, "uses no variable"),
        ({"command": ["./crlf.sh"]}, "CRLF"),
        ({"command": ["sh", "crlf.sh"]}, "CRLF"),
        ({"command": ["./plain.sh"]}, "chmod"),
        ({"command": ["./bare"], "template": "case"}, "lacks a line like #!"),
        ({"command": ["true"], "template": "gone"}, "template: .* is missing"),
        ({"command": ["true"], "track": ["gone"]}, "track: .* does not exist"),
        ({"command": ["true"], "env": {"PATH": "/opt:$PATH"}}, "no shell fills in"),
        ({"command": ["true"], "forbid": "("}, "forbid: .* not a regular expression"),
        ({"command": ["true"], "outputs": {"f": {"file": "../f"}}}, "outputs.f.file: .*inside"),
        ({"command": ["true"], "outputs": {"f": {"file": "{{ x }}"}}}, "not the variable 'x'"),
        ({"steps": [{"command": ["true"], "stdout": "/tmp/log"}]}, "inside the run"),
    ],
)
def test_a_wrong_set_up_is_named(tmp_path, settings, message):
    write(tmp_path, {"crlf.sh": "#!/bin/sh\r\n", "plain.sh": "#!/bin/bash\n", "case/bare": "ls"})
    (tmp_path / "crlf.sh").chmod(0o755)
    with pytest.raises(SetupError, match=message):
        make(tmp_path, **OUT | settings)


def test_a_command_in_one_string_is_explained(tmp_path):
    with pytest.raises(ValidationError, match="list of arguments"):
        make(tmp_path, command="./solve.sh 1", **OUT)


def test_a_solver_that_only_the_nodes_have_needs_a_version(tmp_path):
    with pytest.raises(SetupError, match="give its `version`"):
        make(tmp_path, command=["solver9"], remote=True, **OUT)
    adapter = make(tmp_path, command=["solver9"], remote=True, version="9", **OUT)
    assert adapter.identity() == {"version": "9"}
    with pytest.raises(SetupError, match="not found"):
        make(tmp_path, command=["solver9"], version="9", **OUT)


def test_a_program_that_an_earlier_step_builds(tmp_path):
    write(tmp_path, {"case/source": ECHO})
    steps = [["cp", "source", "built"], ["./built", "{{ x }}"]]
    assert outputs(make(tmp_path, template="case", steps=steps, **OUT)) == {"f": 0.5}


COMMANDS = [
    lambda folder: ["./solve.sh"],
    lambda folder: ["solve.sh"],
    lambda folder: ["sh", "solve.sh"],
    lambda folder: ["env", "A=1", "./solve.sh"],
    lambda folder: ["{{ launcher }}", "{{ campaign_folder }}/solve.sh"],
    lambda folder: [str(folder / "solve.sh")],
    lambda folder: ["sh", str(folder / "solve.sh")],
]


@pytest.mark.parametrize("command", COMMANDS)
def test_a_solver_counts_by_content_and_not_by_place(tmp_path, command):
    def adapter(name, script, **more):
        folder = write(tmp_path / name, {"solve.sh": script})
        return make(folder, command=[*command(folder), "{{ x }}"], **OUT, **more)

    mine, yours, edited = adapter("a", ECHO), adapter("b c", ECHO), adapter("d", ECHO + "#")
    assert outputs(yours) == {"f": 0.5}
    assert (hashed(mine), mine.setup()) == (hashed(yours), yours.setup())
    assert hashed(mine) != hashed(edited)
    assert tmp_path / "a/solve.sh" in mine.outside_files()
    assert hashed(adapter("e", ECHO, version="1")) == hashed(adapter("f", ECHO + "#", version="1"))


@pytest.mark.parametrize(
    ("settings", "file", "counts"),
    [
        ({"command": ["mysolver"]}, "bin/mysolver", True),
        ({"command": ["nice", "-n", "5", "mysolver"]}, "bin/mysolver", True),
        ({"command": ["sh", "-c", "A=1 mysolver in > out"]}, "bin/mysolver", True),
        ({"command": [sys.executable, "main.py"]}, "helper.py", True),
        ({"command": ["cat", "mesh.dat"]}, "mesh.dat", True),
        ({"command": ["cat", "--mesh={{ campaign_folder }}/mesh.dat"]}, "mesh.dat", False),
        ({"command": ["true"], "track": ["bin"], "version": "1"}, "bin/mysolver", True),
        ({"command": ["true"], "track": ["*.dat"]}, "mesh.dat", True),
        ({"command": ["tee", "{{ campaign_folder }}/calls.log"]}, "calls.log", False),
        ({"command": ["tee", "mesh.dat"], "outputs": {"f": {"file": "*.dat"}}}, "mesh.dat", False),
    ],
)
def test_which_files_count(tmp_path, settings, file, counts):
    write(tmp_path, {"bin/mysolver": ECHO, "main.py": "import helper", "helper.py": ""})
    write(tmp_path, {"mesh.dat": "1", "calls.log": "1"})
    settings = {"env": {"PATH": "{{ campaign_folder }}/bin:/usr/bin:/bin"}} | OUT | settings
    before = hashed(make(tmp_path, **settings))
    write(tmp_path, {file: (tmp_path / file).read_text() + "# edited"})
    assert (hashed(make(tmp_path, **settings)) != before) == counts


@pytest.mark.parametrize("name", ["calls.json", "coef.txt", "tables"])
def test_data_named_by_its_full_path_counts_only_if_tracked_and_the_user_is_told(tmp_path, name):
    def adapter(who, **more):
        folder = write(tmp_path / who, {"calls.json": "1", "coef.txt": "1", "tables/a": "1"})
        return make(folder, command=["cat", str(folder / name)], **OUT, **more)

    (note,) = adapter("a").notes()
    assert f"{name} is not in the cache key" in note
    mine, yours = adapter("a", track=[name]), adapter("b", track=[name])
    assert not mine.notes()
    assert hashed(mine) == hashed(yours)


def test_a_mesh_named_by_its_full_path_counts_without_being_tracked(tmp_path):
    def key(mesh):
        write(tmp_path, {"hull.msh": mesh})
        return hashed(make(tmp_path, command=["cat", str(tmp_path / "hull.msh")], **OUT))

    assert key("1") != key("22")


def test_only_what_a_run_is_given_shapes_its_key(tmp_path):
    def adapter(n, unused, **more):
        parameters = {"n": n, "unused": unused}
        more = {"outputs": {"f": {"file": "f{{ unused }}"}}, **more}
        return make(tmp_path, command=["echo", "{{ x }}{{ n }}"], parameters=parameters, **more)

    one, same, other = adapter(1, 1), adapter(1, 2, forbid="a"), adapter(2, 1)
    assert (hashed(one), one.setup()) == (hashed(same), same.setup())
    assert one.rules() != same.rules()
    assert hashed(one) != hashed(other)
    assert one.setup() != other.setup()


def test_required_and_forbidden_patterns(tmp_path):
    def read(**rules):
        script = "echo 1; echo 'a warning' >&2; echo End > own.log"
        return outputs(make(tmp_path, command=["sh", "-c", script], **OUT, **rules))

    assert read(require=[{"pattern": "^End$", "file": "*.log"}], forbid="error") == {"f": 1}
    with pytest.raises(RunFailed, match=r"stdout.log, stderr.log: the required 'End' is missing"):
        read(require="End")
    with pytest.raises(RunFailed, match=r"stderr.log, line 1: .*forbidden.*'a warning'"):
        read(forbid="warn")


def stage(folder, grid, **more):
    rules = {"outputs": {"f": {"file": "f{{ grid }}", "column": "f"}}, "require": "all done"}
    forbid = ["diverged", "grid {{ grid }} stalled"]
    return make(folder, command=["true"], parameters={"grid": grid}, forbid=forbid, **rules | more)


def test_a_coarse_stage_stands_when_a_finer_one_diverges(tmp_path):
    write(tmp_path, {"f3": "f\n3\n", "f2": "f\nNaN\n", "f1": "f\n", "stdout.log": "diverged\n"})
    assert stage(tmp_path, 3).read_stage(tmp_path) == {"f": 3}
    assert [stage(tmp_path, grid).reached(tmp_path) for grid in (2, 1, 0)] == [True, False, False]
    write(tmp_path, {"stdout.log": "grid 3 stalled\nstarting 1\n"})
    assert stage(tmp_path, 1, begins="starting {{ grid }}").reached(tmp_path)
    with pytest.raises(RunFailed, match="stalled"):
        stage(tmp_path, 3).read_stage(tmp_path)


def test_an_old_result_of_another_stage_is_never_read(tmp_path):
    write(tmp_path, {"case/f3": "f\n3\n", "case/f2": "f\n2\n"})
    coarse, fine = (stage(tmp_path, grid, template="case") for grid in (3, 2))
    with pytest.raises(RunFailed, match="old result"):
        coarse.read_stage(run(fine))
    assert not fine.reached(run(coarse))


def test_the_starter_case_and_a_colleague_s_copy_share_their_runs(tmp_path):
    store = ('name = "starter"', f'store = "sqlite:///{tmp_path}/team.db"')
    file = example("command", tmp_path / "mine", store, ("workers = 2", "workers = 1"))
    shutil.copytree(file.parent, tmp_path / "yours")
    design = {"camber": 0.02, "thickness": 0.07}
    (mine,) = Campaign.load(file).evaluate([design])
    assert mine.outputs == pytest.approx({"cd": 0.006 + 4.84 / 30000, "cl": 0.32})
    (yours,) = Campaign.load(tmp_path / "yours").evaluate([design])
    assert (yours.reused, yours.outputs) == (True, mine.outputs)
