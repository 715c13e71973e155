"""Two campaigns on one store, whose drivers, workers and database are killed at random."""

import random
import time
from collections import Counter
from contextlib import closing, suppress

import psutil

from orchestrator.store.database import Database
from orchestrator.store.store import Store
from tests.lab import wait_for


def torment(labs, postgres, kills, seed):
    """What happened, counted from the solver's own log and from the store."""
    chance = random.Random(seed)
    for lab in labs:
        lab.edit('"cs-dfn"', '"sample"').edit("workers = 1", "workers = 2")
        lab.edit("budget = 8", "budget = 100000")
    labs[0].hook("sleep 0.$(( $$ % 4 ))")
    drivers = [lab.start("run") for lab in labs]
    dealt = Counter()
    while dealt.total() < kills:
        # Most faults should strike amid work, and some while a driver starts.
        if chance.random() < 0.75:
            launched = len(labs[0].log())
            wait_for(lambda launched=launched: len(labs[0].log()) > launched)
        time.sleep(chance.uniform(0, 0.6))
        which = chance.randrange(len(labs))
        assert drivers[which].poll() is None, drivers[which].communicate()[1]
        fault = chance.choices(["driver", "worker", "database"], [5, 3, 2])[0]
        if fault == "driver":
            drivers[which].kill()
            drivers[which].communicate()
            drivers[which] = labs[which].start("run")
        elif fault == "database":
            postgres.stop()
            time.sleep(chance.uniform(0, 0.5))
            postgres.start()
        elif workers := psutil.Process(drivers[which].pid).children():
            with suppress(psutil.NoSuchProcess):
                chance.choice(workers).kill()
        else:
            continue
        dealt[fault] += 1
    for lab, driver in zip(labs, drivers, strict=True):
        driver.kill()
        driver.communicate()
        # Just enough to finish what has been asked for.
        lab.edit("budget = 100000", f"budget = {max(lab.campaign().status().cost, 1)}")
    for lab in labs:
        lab.cli("run")
    return _account(labs) | dict(dealt)


def _account(labs):
    started = Counter(labs[0].launches())
    finished = {entry[:2] for entry in labs[0].log("end")}
    with closing(Database(labs[0].campaign().address)) as database:
        stored = {tuple(run.design.values()) for run in Store(database).find() if run.readings}
    answers = [e for lab in labs for e in lab.campaign().evaluations()]
    return {
        "launches": started.total(),
        "repeated": started.total() - len(started),
        "lost": len(finished - stored),
        "misread": sum(e.outputs.get("g") != e.design["x"] + e.design["y"] for e in answers),
        "answers": len(answers),
    }
