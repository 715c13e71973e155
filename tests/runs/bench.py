"""Run folders and a real supervisor, with no pool."""

import json
import os
import subprocess
import time

from adapters.plan import Plan, Step
from orchestrator.runs import RunFolder, supervisor
from orchestrator.runs.placement import Placement
from tests.lab import wait_for

# Leaves its pid, and goes on once the test makes the file `go`.
HELD = "echo $$ >> pids; while [ ! -e go ]; do sleep 0.05; done; echo done"


def shell(script, **step):
    return Step(("bash", "-c", script), **step)


def prepared(path, *steps, timeout=None, start_by=None, warm=(), files=None, **plan):
    folder = RunFolder(path)
    steps = tuple(shell(step) if isinstance(step, str) else step for step in steps)
    folder.prepare(
        Plan(files or {}, steps, **plan),
        timeout=timeout,
        start_by=start_by or time.time() + 600,
        about={"design": {"x": 1.5}},
        warm=warm,
    )
    return folder


def pids(folder, count=1):
    """Of the run's processes, once that many have written theirs."""
    file = folder.path / "pids"
    wait_for(lambda: file.exists() and file.read_text().count("\n") >= count)
    return [int(word) for word in file.read_text().split()]


def release(folder):
    (folder.path / "go").touch()


def output(folder):
    return (folder.path / "stdout.log").read_text()


class Supervised:
    def __init__(self, campaign, env=None, hosts=("localhost",), **placement):
        self.process = subprocess.Popen(
            supervisor.command(Placement(str(campaign), list(hosts), **placement)),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=os.environ | (env or {}),
            start_new_session=True,
        )

    def send(self, folder):
        print(json.dumps(str(folder.path)), file=self.process.stdin, flush=True)
        return folder

    def answer(self):
        return json.loads(self.process.stdout.readline())

    def run(self, folder):
        self.send(folder)
        assert self.answer() == ""
        return folder.receipt()

    def close(self):
        self.process.terminate()
        self.process.wait(30)
        self.process.stdin.close()
        self.process.stdout.close()
