"""The least that drives `Pools`: one pool, named "p"."""

import itertools
import os
import subprocess

import psutil

from orchestrator.errors import TowtankError
from orchestrator.pools import Pools, PoolSpec
from tests.lab import wait_for
from tests.runs.bench import prepared


def stand_in(monkeypatch, folder, name, script):
    """Put a program of our own first on the path."""
    program = folder / "bin" / name
    program.parent.mkdir(exist_ok=True)
    program.write_text(f"#!/bin/bash\n{script}\n")
    program.chmod(0o755)
    monkeypatch.setenv("PATH", f"{program.parent}{os.pathsep}{os.environ['PATH']}")


def worker_of(folder):
    return psutil.Process(folder.start().pid).parent()


def squeue(*options):
    return subprocess.check_output(["squeue", "-h", "-o", "%i", *options], text=True).split()


class Rig:
    _numbers = itertools.count()

    def __init__(self, folder, **keys):
        self.folder, self.state = folder, folder / "state"
        self.notices, self.said, self.sent = [], [], []
        spec = {"p": PoolSpec(**keys)}
        self.pools = Pools(spec, self.state, folder, self.notices.append, self.said.append)

    def until(self, condition, seconds=120):
        return wait_for(lambda: self.pools.check() or condition(), seconds)

    def slot(self, seconds=1.0):
        self.pools.want("p", 1, seconds)
        return self.until(lambda: self.pools.take("p", seconds))

    def send(self, *steps, seconds=1.0, **plan):
        slot = self.slot(seconds)
        folder = prepared(self.folder / f"run-{next(self._numbers)}", *steps, **plan)
        self.sent.append(folder)
        self.pools.send(slot, folder)
        return folder

    def heard_of(self, folder):
        self.until(lambda: folder in self.notices)
        return folder

    def run(self, *steps, **how):
        return self.heard_of(self.send(*steps, **how))

    def jobs(self):
        return tuple(self.pools.jobs()["p"].values())

    def failure(self, seconds=1.0):
        try:
            self.pools.want("p", 1, seconds)
            self.until(lambda: False)
        except TowtankError as error:
            return str(error)

    def leave(self):
        self.pools.__exit__(None, None, None)

    def close(self):
        for folder in self.sent:
            folder.cancel()
        self.leave()
