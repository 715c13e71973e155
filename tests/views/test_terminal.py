"""`status`, `check`, `show` and `checkout`, on real runs."""

import json
import os
import shutil
import signal
import subprocess
from contextlib import closing

import pytest

from orchestrator import InputError
from orchestrator.campaign.pool_spec import PoolSpec
from orchestrator.formatting import size
from orchestrator.store.database import Database
from orchestrator.store.schema import runs
from orchestrator.store.store import Store
from orchestrator.views import usage
from orchestrator.views.stored_runs import cores_of
from tests.lab import alive, wait_for
from tests.views.commands import towtank, towtank_json

HISTORY = r"printf '# iter f g\n1 9 0\n2 4 0\n3 2 0\n4 1' > out.dat"


def set_in_store(lab, **values):
    with closing(Database(lab.campaign().address)) as database:
        Store(database).update([runs.c.id.is_not(None)], **values)


def test_status_lists_a_run_with_its_outputs_so_far_and_needs_no_driver(lab):
    lab.edit('column = "f" }', 'column = "f", tail = 0.6 }').hook(HISTORY)
    lab.hold()
    driver = lab.start("run")
    wait_for(lambda: list(lab.folder.glob("runs/*/out.dat")))
    driver.kill()
    driver.wait()
    (run,) = wait_for(lambda: [r for r in towtank_json("status", lab.file)["runs"] if r["outputs"]])
    assert run["outputs"] == {"f": 3, "g": 0}  # the half-written row is no value
    assert (run["design"], run["level"], run["condition"]) == ({"x": 0.5, "y": 0}, "fine", None)
    assert run["folder"].endswith(run["id"][:12]) and run["seconds"] > 0 and run["host"]
    assert f"{run['id'][:12]}  fine" in towtank("status", lab.file)
    assert towtank_json("status", lab.file)["core_hours"]["spent"] >= run["seconds"] / 3600
    assert (
        "has not ended"
        in towtank_json("checkout", lab.file, run["id"], lab.bench / "so far")["notes"][0]
    )

    supervisor = json.loads((lab.folder / run["folder"] / ".towtank/started.json").read_text())[
        "pid"
    ]
    os.kill(supervisor, signal.SIGKILL)
    wait_for(lambda: not alive(supervisor))
    before = sorted(lab.folder.glob("runs/*/.towtank/*"))
    assert towtank_json("status", lab.file)["runs"] == []
    assert sorted(lab.folder.glob("runs/*/.towtank/*")) == before


def test_core_hours_and_disk_before_during_and_after(lab, monkeypatch):
    lab.edit("budget = 8", "budget = 3").hook("head -c 1000000 /dev/zero > field")
    assert towtank_json("check", lab.file)["core_hours"]["expected"] is None
    assert not list(lab.folder.glob("towtank.db*"))
    lab.evaluate({"x": 0.5, "y": 0})
    set_in_store(lab, seconds=1800.0, shape="slurm 2x8 queue=long")
    found = towtank_json("check", lab.file)
    assert found["core_hours"] == {"spent": 8, "saved": 0, "expected": 24}
    assert found["disk"]["expected"] == pytest.approx(3e6, rel=0.02)
    assert "about 24 expected" in towtank("check", lab.file)

    lab.campaign().run()
    set_in_store(lab, seconds=1800.0, shape="slurm 2x8 queue=long")
    found = towtank_json("status", lab.file)
    assert found["core_hours"] == {"spent": 24, "saved": 8, "expected": 0}
    assert found["disk"]["used"] == pytest.approx(3e6, rel=0.02) and not found["disk"]["sampled"]
    lab.edit("budget = 3", "budget = 13")
    assert "core-hours: 24 spent, 8 saved by the cache, about 80 " in towtank("status", lab.file)

    monkeypatch.setattr(usage, "_ALWAYS_MEASURED", 1)
    monkeypatch.setattr(usage, "_PATIENCE", -1)
    assert "disk: about 3" in towtank("status", lab.file)

    (lab.folder / "case" / "solve.sh").unlink()
    assert towtank_json("status", lab.file)["core_hours"] == {
        "spent": 24,
        "saved": 8,
        "expected": None,
    }
    (lab.folder / "towtank.db").write_text("no store" * 1000)
    found = towtank_json("status", lab.file)
    assert (found["state"], found["core_hours"], found["runs"]) == ("finished", None, [])


def test_the_cores_of_a_run():
    pool = PoolSpec(kind="slurm", walltime="1h", cores=32, runs_per_job=4, threads=2, queue="a1x9")
    assert (cores_of(pool.shape), cores_of("")) == (8, 1)


def test_sizes():
    assert [size(n) for n in (0, 999, 999_600, 1.5e9, 2e15)] == [
        "0 B",
        "999 B",
        "1 MB",
        "1.5 GB",
        "2e+03 TB",
    ]


def test_check_shows_every_rendered_input_whole(lab):
    (lab.folder / "case" / "long.txt.j2").write_text("a line of text\n" * 900 + "x is {{ x }}\n")
    (lab.folder / "case" / "grid.txt.j2").write_text("{{ cells }} cells\n")
    brief = towtank("check", lab.file)
    assert "--whole" in brief and "x is 0.5" not in brief and "grid.txt" not in brief
    whole = towtank("check", lab.file, "--whole", "--level", "coarse")
    assert "x is 0.5" in whole and "--- grid.txt\n10 cells" in whole and "awk" not in whole
    assert towtank_json("check", lab.file, "--whole")["files"]["long.txt"].count("\n") == 901


def test_show_after_eval_and_beside_a_search(lab):
    lab.edit("budget = 8", "budget = 1")
    with pytest.raises(InputError, match="nothing has been evaluated"):
        towtank("show", lab.file)
    towtank("eval", lab.file, lab.table((1, 1), (0.25, 0), (-1, 0)))

    def shown(*which):
        return towtank_json("show", lab.file, *which)["design"]["x"]

    assert [shown(), shown("best"), shown("last"), shown(1)] == [0.25, 0.25, -1, 1]
    assert towtank_json("show", lab.file, 2)["origin"]["run"]
    lab.campaign().run()
    assert [shown(), shown("last"), shown(1), shown("eval:1")] == [0.5, 0.5, 0.5, 1]
    lab.evaluate({"x": 1, "y": 1})  # all from the cache
    assert [shown("last"), shown("best")] == [1, 0.5]
    with pytest.raises(InputError, match="there are 1"):
        shown("eval:2")


def test_checkout_of_a_whole_a_pruned_and_a_deleted_folder(lab, tmp_path):
    (lab.folder / "case" / "where.txt.j2").write_text("{{ x }} in {{ run_folder }}/mesh\n")
    (lab.folder / "case" / "mesh").write_text("nodes" * 1000)
    lab.hook('ln -s "$PWD/mesh" link; mkfifo pipe; head -c 9000 /dev/zero > field; chmod 444 field')
    (found,) = lab.evaluate({"x": 0.25, "y": 0})
    lab.hook("")
    run, copy = lab.folder / found.folder, tmp_path / "new" / "by hand"
    summary = towtank_json("checkout", lab.file, "last", copy)
    assert json.loads((copy / "towtank-evaluation.json").read_text())["outputs"] == found.outputs
    assert (copy / "out.dat").read_text() == (run / "out.dat").read_text()
    assert (copy / "where.txt").read_text() == f"0.25 in {copy}/mesh\n"
    assert (copy / "link").resolve() == copy / "mesh" and not (copy / "mesh").samefile(run / "mesh")
    assert not (copy / ".towtank").exists() and (copy / "field").stat().st_mode & 0o200

    for target in (copy, run / "inner", lab.folder / "case" / "inner", lab.file):
        with pytest.raises(InputError, match="name a"):
            towtank("checkout", lab.file, "last", target)

    set_in_store(lab, pruned=True)
    (run / "mesh").write_text("")
    assert "pruned" in towtank_json("checkout", lab.file, 1, tmp_path / "pruned")["notes"][0]
    assert (tmp_path / "pruned" / "mesh").read_text() == "nodes" * 1000

    shutil.rmtree(run)
    anew = tmp_path / "anew"
    anew.mkdir()
    assert "inputs alone" in towtank_json("checkout", lab.file, found.run, anew)["notes"][0]
    subprocess.run(
        summary["commands"]["."][0],
        cwd=anew,
        env=os.environ | {"BENCH": str(lab.bench)},
        check=True,
    )
    assert (anew / "out.dat").read_text() == (copy / "out.dat").read_text()

    (lab.folder / "case" / "mesh").write_text("another")
    with pytest.raises(InputError, match="no longer gives the same inputs"):
        towtank("checkout", lab.file, "best", tmp_path / "changed")
    assert not (tmp_path / "changed").exists() and not list(tmp_path.glob(".*.part"))


def test_checkout_names_a_python_that_can_be_run(lab, tmp_path):
    launch = '"{{ python }}", "-c", "import os, sys; os.execv(sys.argv[1], sys.argv[1:])"'
    lab.edit('["./solve.sh"', f'[{launch}, "./solve.sh"').edit("budget = 8", "budget = 1")
    lab.campaign().run()
    copy = tmp_path / "copy"
    (command,) = towtank_json("checkout", lab.file, "last", copy)["commands"]["."]
    (copy / "out.dat").unlink()
    subprocess.run(command, cwd=copy, env=os.environ | {"BENCH": str(lab.bench)}, check=True)
    assert (copy / "out.dat").exists()
