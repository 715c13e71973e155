"""Kills drivers, workers and PostgreSQL at random, and counts runs lost, repeated or misread.

python -m benchmarks.faults [KILLS [SEED]]
"""

import sys
import tempfile
from contextlib import closing
from pathlib import Path

from tests.faults import torment
from tests.lab import Lab
from tests.postgres import Postgres


def main(kills: int = 200, seed: int = 0) -> None:
    with tempfile.TemporaryDirectory() as scratch, closing(Postgres()) as postgres:
        store = postgres.new_database()
        labs = [Lab(Path(scratch, name), Path(scratch, "bench"), store) for name in "ab"]
        try:
            print(torment(labs, postgres, kills, seed))
        finally:
            for lab in labs:
                lab.close()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
